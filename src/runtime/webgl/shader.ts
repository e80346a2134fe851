/** One compiled fragment shader. gpu.js owns its program, textures and framebuffer. */
import { GPU, type IGPUKernelSettings } from 'gpu.js';
import { TARGETS, TILE } from './frame.js';

/** What gpu.js gives for a texture that stays on the device. Its declarations leave this method out. */
interface Target {
  renderRawOutput(): Float32Array;
}

type Draw = (reals: Float32Array, words: Float32Array) => Record<'result' | number, Target>;

/** Returns each target's texels, a fragment after another. */
export type Shader = (reals: Float32Array, words: Float32Array) => Float32Array[];

export const openGpu = (context: WebGL2RenderingContext): GPU =>
  new GPU({ mode: 'webgl2', canvas: context.canvas, context });

/**
 * gpu.js translates JavaScript, but has no unsigned words for the random numbers and caps every loop. So the kernel
 * goes in as a native function, and the JavaScript only hands its outputs to the targets.
 */
export function compileShader(gpu: GPU, source: string): Shader {
  const others = Array.from({ length: TARGETS - 1 }, (_, k) => k + 1);
  const settings = {
    output: [TILE.width, TILE.height],
    precision: 'single',
    tactic: 'precision',
    returnType: 'Array(4)',
    pipeline: true,
    dynamicArguments: true,
    injectedNative: `vec4 outputs[${TARGETS}];`,
    nativeFunctions: [
      { name: 'evaluate', source, argumentTypes: {}, returnType: 'Number' },
      { name: 'target', source: 'vec4 target(int k) { return outputs[k]; }' },
    ],
    subKernels: others.map((k) => ({
      name: `fill${k}`,
      source: `function fill${k}() { return target(${k}); }`,
      property: k,
    })),
  };
  const main = `function (reals, words) { evaluate(); ${others.map((k) => `fill${k}();`).join(' ')} return target(0); }`;
  const draw = gpu.createKernel(main as never, settings as IGPUKernelSettings) as unknown as Draw;
  return (reals, words) => {
    const targets = draw(reals, words);
    return [targets.result, ...others.map((k) => targets[k])].map((target) => target.renderRawOutput());
  };
}
