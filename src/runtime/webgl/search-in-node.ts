/** What `#webgl` is in Node, which has no WebGL. */
import type { WebGlSearch } from '../accelerator.js';

export const findWebGl: (() => WebGlSearch) | undefined = undefined;
