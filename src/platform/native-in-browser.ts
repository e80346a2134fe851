import type { NativeHost } from './native-code.js';

export const nativeHost = (): NativeHost | undefined => undefined;
export const widestHost = nativeHost;
