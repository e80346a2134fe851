import random from '../../shaders/random.wgsl';
import { structConstants } from '../../src/ir/struct-host.ts';
import { TASK } from '../../src/ir/task.ts';
import { SEQUENCES } from '../../src/runtime/program.ts';
import { declared } from '../../src/runtime/webgpu/shaders.ts';
import { TIMES, WARFARIN } from './cases.js';
import kernel from './hand-tuned.wgsl';
import { SUBJECT } from './scalar-baseline.js';

/** The struct `Subject` of the kernel, in which a vector of three is padded to four. */
function subjectWords() {
  const { observed, mean, omega, centre, scale } = SUBJECT;
  const columns = [0, 1, 2].flatMap((k) => [scale[k], scale[3 + k], scale[6 + k], 0]);
  return [...TIMES, ...observed, ...mean, 100, ...omega, WARFARIN.a, ...centre, 0, ...columns];
}

/** A task that runs hand-tuned.wgsl from upload to read-back, and gives the share of candidates that were accepted. */
export async function shaderTransitions(device, subjects, steps, stores) {
  const code =
    declared({ SEQUENCES, STEPS: steps, STORES: +stores, ...structConstants('TASK', TASK) }) + random + kernel;
  const compute = { module: device.createShaderModule({ code }), entryPoint: 'main' };
  const pipeline = await device.createComputePipelineAsync({ layout: 'auto', compute });

  const [words, chains] = [subjectWords(), subjects * SEQUENCES];
  const uploads = [
    Float32Array.from({ length: subjects * words.length }, (_, k) => words[k % words.length]),
    Uint32Array.from({ length: subjects * TASK.size }, (_, k) => (k % TASK.size === TASK.at.subject ? k : 0)),
  ];
  const { STORAGE, COPY_DST, COPY_SRC, MAP_READ } = globalThis.GPUBufferUsage;
  const results = new Float32Array(4 * chains + (stores ? 3 * chains * steps : 1));
  const sizes = [...uploads.map(({ byteLength }) => byteLength), 16 * chains, results.byteLength - 16 * chains];
  const buffers = sizes.map((size) => device.createBuffer({ size, usage: STORAGE | COPY_DST | COPY_SRC }));
  const readBack = device.createBuffer({ size: results.byteLength, usage: MAP_READ | COPY_DST });
  const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
  const group = device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });

  return async () => {
    uploads.forEach((data, k) => device.queue.writeBuffer(buffers[k], 0, data));
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, group);
    pass.dispatchWorkgroups(Math.ceil(chains / 64));
    pass.end();
    encoder.copyBufferToBuffer(buffers[2], 0, readBack, 0, sizes[2]);
    encoder.copyBufferToBuffer(buffers[3], 0, readBack, sizes[2], sizes[3]);
    device.queue.submit([encoder.finish()]);
    await readBack.mapAsync(globalThis.GPUMapMode.READ);
    results.set(new Float32Array(readBack.getMappedRange()));
    let accepted = 0;
    for (let chain = 0; chain < chains; chain++) accepted += results[4 * chain + 3];
    readBack.unmap();
    return accepted / (chains * steps);
  };
}
