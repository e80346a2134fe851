/** Looks for WebGL2 in a browser. The core imports this file as `#webgl`, so that Node never loads gpu.js. */
import { platform } from '#platform';
import { DeviceError } from '../../errors.js';
import type { WebGlSearch } from '../accelerator.js';

function newContext(): WebGL2RenderingContext | undefined {
  if (typeof OffscreenCanvas === 'undefined') return undefined;
  const context = new OffscreenCanvas(1, 1).getContext('webgl2', {
    antialias: false,
    powerPreference: 'high-performance',
  });
  return context?.getExtension('EXT_color_buffer_float') ? context : undefined;
}

/** A page may hold only a few contexts, so the one that asks is given up at once. */
export function findWebGl(): WebGlSearch {
  const probe = newContext();
  if (!probe)
    return { advice: 'It needs WebGL2 with float textures. Turn on the hardware acceleration of the browser.' };
  const unmasked = probe.getExtension('WEBGL_debug_renderer_info')?.UNMASKED_RENDERER_WEBGL;
  const renderer = String(probe.getParameter(unmasked ?? probe.RENDERER));
  probe.getExtension('WEBGL_lose_context')?.loseContext();
  return {
    renderer,
    async open(warn) {
      const { WebGlDevice } = await import('./device.js');
      const context = newContext();
      if (!context) throw new DeviceError('the browser refused a WebGL context. Reload the page, or use the CPU.');
      return new WebGlDevice(context, platform.yieldToEvents, warn);
    },
  };
}
