import { describe, expect, test } from 'vitest';
import { DRIVER_HOME as INSTALLED_TO } from '../../scripts/driver.js';
import randomWgsl from '../../shaders/random.wgsl';
import { and, or, shl, shr, toInt, toReal } from '../../src/ir/ops.ts';
import { normalOf, threefry, uniformOf } from '../../src/ir/random.ts';
import { structConstants } from '../../src/ir/struct-host.ts';
import { TASK } from '../../src/ir/task.ts';
import { DRIVER_HOME } from '../../src/platform/vulkan.ts';
import { declared } from '../../src/runtime/webgpu/shaders.ts';
import { gpuDevice, runKernel, TARGETS } from '../support/kernels.js';
import { expectClose, grid, range } from '../support/numbers.js';
import { logNormalCdf } from '../support/references.js';

const ONES = Array(4).fill(0xffffffff);

/** Threefry-4x32-13 in the known-answer file of Random123: counter, key and result. */
const VECTORS = [
  [Array(4).fill(0), Array(4).fill(0), [0x531c7e4f, 0x39491ee5, 0x2c855a92, 0x3d6abf9a]],
  [ONES, ONES, [0xc4189358, 0x1c9cc83a, 0xd5881c67, 0x6a0a89e0]],
  [
    [0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344],
    [0xa4093822, 0x299f31d0, 0x082efa98, 0xec4e6c89],
    [0x4aa71d8f, 0x734738c2, 0x431fc6a8, 0xae6debf1],
  ],
];

// A kernel's inputs and outputs are reals, so a word travels as two halves.
const halves = (words) => words.flatMap((word) => [word >>> 16, word & 0xffff]);
const wordsOf = (inputs) =>
  range(inputs.length / 2, (k) => or(shl(toInt(inputs[2 * k]), 16), toInt(inputs[2 * k + 1])));

const WORDS = [0, 511, 512, 0xffffffff, ...grid(2 ** 12, 2 ** 32 - 2 ** 12, 200).map(Math.floor)];

/** Pairs of a uniform and a normal draw, one for each of `WORDS`. */
function expectQuantiles(pairs) {
  expect(pairs.map(([u]) => u)).toEqual(WORDS.map((word) => ((word >>> 9) + 0.5) / 2 ** 23));
  const tails = pairs.map(([u, z]) => logNormalCdf(u < 0.5 ? z : -z));
  expectClose(
    tails,
    pairs.map(([u]) => Math.log(Math.min(u, 1 - u))),
    3e-6,
  );
}

describe.each(TARGETS)('as IR in %s', (target) => {
  test('Threefry gives its published vectors', async () => {
    const build = (inputs) =>
      threefry(wordsOf(inputs.slice(0, 8)), wordsOf(inputs.slice(8))).flatMap((word) => [
        toReal(shr(word, 16)),
        toReal(and(word, 0xffff)),
      ]);
    const cases = VECTORS.map(([counter, key]) => halves([...counter, ...key]));
    expect(await runKernel(target, build, cases)).toEqual(VECTORS.map(([, , result]) => halves(result)));
  });

  test('words become uniforms inside (0, 1), and their normal quantiles', async () => {
    const build = (inputs) => wordsOf(inputs).flatMap((word) => [uniformOf(word), normalOf(uniformOf(word))]);
    const cases = WORDS.map((word) => halves([word]));
    expectQuantiles(await runKernel(target, build, cases));
  });
});

test('Threefry gives its published vectors when folded on the host', () => {
  for (const [counter, key, result] of VECTORS)
    expect(threefry(counter, key).map(({ value }) => value)).toEqual(result);
});

describe('shaders/random.wgsl', () => {
  /** Runs `body` once for each four words, with `words` and the index `k` in scope, and returns the words after it. */
  async function runShader(words, count, body) {
    const device = await gpuDevice();
    const code = `${randomWgsl}
      struct Frame { task_: u32, sequence_: u32 }
      ${declared(structConstants('TASK', TASK))}
      var<private> frame: Frame;
      var<private> task_buffer: array<u32, 9>;
      @group(0) @binding(0) var<storage, read_write> words: array<vec4u>;
      @compute @workgroup_size(1) fn main(@builtin(global_invocation_id) id: vec3u) { let k = id.x; ${body} }`;
    const pipeline = await device.createComputePipelineAsync({
      layout: 'auto',
      compute: { module: device.createShaderModule({ code }), entryPoint: 'main' },
    });
    const { STORAGE, COPY_SRC, COPY_DST, MAP_READ } = globalThis.GPUBufferUsage;
    const size = 4 * words.length;
    const buffer = device.createBuffer({ size, usage: STORAGE | COPY_SRC | COPY_DST });
    const readBack = device.createBuffer({ size, usage: MAP_READ | COPY_DST });
    device.queue.writeBuffer(buffer, 0, Uint32Array.from(words));
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    const entries = [{ binding: 0, resource: { buffer } }];
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(count);
    pass.end();
    encoder.copyBufferToBuffer(buffer, 0, readBack, 0, size);
    device.queue.submit([encoder.finish()]);
    await readBack.mapAsync(globalThis.GPUMapMode.READ);
    return readBack.getMappedRange().slice(0);
  }

  test('Threefry gives its published vectors', async () => {
    const words = VECTORS.flatMap(([counter, key]) => [...counter, ...key]);
    const bytes = await runShader(words, 3, 'words[2 * k] = threefry(words[2 * k], words[2 * k + 1]);');
    expect([...new Uint32Array(bytes)]).toEqual(VECTORS.flatMap(([, key, result]) => [...result, ...key]));
  });

  test('words become uniforms inside (0, 1), and their normal quantiles', async () => {
    const body = 'let u = uniform_of(words[k].x); words[k] = bitcast<vec4u>(vec4f(u, normal_of(u), 0, 0));';
    const words = WORDS.flatMap((word) => [word, 0, 0, 0]);
    const values = new Float32Array(await runShader(words, WORDS.length, body));
    expectQuantiles(WORDS.map((_, k) => [values[4 * k], values[4 * k + 1]]));
  });
});

test('npm test installs a driver where the library looks for one', () => {
  expect(INSTALLED_TO).toBe(DRIVER_HOME);
});
