// Runs IR kernels on each target: WebAssembly in f64 and in f32, and WebGPU.
import { afterAll } from 'vitest';
import { times } from '../../src/ir/algebra.ts';
import { kernel } from '../../src/ir/control.ts';
import { LaneDifferentiator } from '../../src/ir/lane-derivatives.ts';
import { listField, struct, vectorField } from '../../src/ir/struct.ts';
import { TASK } from '../../src/ir/task.ts';
import { findGpu } from '../../src/platform/dawn.ts';
import { ownInput } from '../../src/runtime/frame.ts';
import { writeTask } from '../../src/runtime/pass.ts';
import { SEQUENCES } from '../../src/runtime/program.ts';
import { compile } from '../../src/runtime/cpu/compile.ts';
import { Machine } from '../../src/runtime/cpu/machine.ts';
import { WebGpuDevice } from '../../src/runtime/webgpu/device.ts';

export const TARGETS = ['f64', 'f32', 'webgpu'];

/** The value of the `backend` option for each back end. */
export const BACKENDS = ['cpu', 'webgpu'];

/** What `secondOrder` gives, found as the host's routines in f64 find it. */
export function inLanes(value, point) {
  const packed = new LaneDifferentiator(point, 2);
  return { gradient: packed.gradients([value])[0], hessian: packed.hessian(value) };
}

let opened;
afterAll(async () => (await opened)?.destroy());

/** This file's WebGPU device. Not having one is a failure. */
export function gpuDevice() {
  return (opened ??= findGpu(true).then(({ adapter, advice }) => {
    if (!adapter) throw new Error(`The tests need a WebGPU device. ${advice}`);
    return adapter.requestDevice();
  }));
}

const NO_RECORDS = { values: new Float64Array(1), offsets: Int32Array.of(0, 1), header: 0, stride: 1, longest: 1 };
const ORDER = { origin: 0, replicate: 0, round: 0 };

/** Each launch is one subject of the packed, with its inputs. Returns each launch's results. */
async function launchAll(target, program, packed, launches) {
  const pass = { packed, seed: 1, members: launches.map(({ subject }) => subject) };
  if (target !== 'webgpu') {
    const machine = new Machine(await compile(program, target), packed);
    return launches.map(({ subject, inputs }, slot) => {
      writeTask(pass, ORDER, slot, 0, machine.task);
      machine.load(subject);
      machine.inputs.set(inputs);
      machine.run();
      return machine.results.slice();
    });
  }
  const size = program.header * SEQUENCES;
  const [tasks, results] = [new Uint32Array(launches.length * TASK.size), new Float32Array(launches.length * size)];
  launches.forEach(({ subject }, slot) =>
    writeTask(pass, ORDER, slot, packed.offsets[subject], tasks.subarray(slot * TASK.size)),
  );
  const inputs = Float32Array.from(launches.flatMap((launch) => launch.inputs));
  const batch = { program, packed, steps: 1, table: new Uint32Array(0), tasks, inputs, results };
  await new WebGpuDevice(await gpuDevice()).run(batch);
  return launches.map((_, slot) => results.subarray(slot * size, (slot + 1) * size));
}

/**
 * The outputs of `build(inputs, frame)`, as result[subject][case][output]. Neighbouring lanes get different cases, so
 * their loops and branches part ways. `packedOf` is called once the kernel is built.
 */
export async function runOnSubjects(target, build, cases, packedOf) {
  const arity = cases[0].length;
  let outputs;
  const built = kernel((frame) => {
    const own = listField(SEQUENCES, struct({ values: vectorField(arity) }));
    outputs = build(ownInput(frame, 0, own).get('values'), frame);
    outputs.forEach((value, k) => frame.write(k, value));
  });
  const stages = [{ spread: { kind: 'whole' }, kernel: () => built }];
  const program = { inputs: SEQUENCES * arity, header: outputs.length, rows: 0, returnedRows: 0, stages };

  const packed = packedOf();
  const lanes = target === 'f64' ? 1 : SEQUENCES;
  const groups = times(Math.ceil(cases.length / lanes), (group) =>
    times(SEQUENCES, (lane) => cases[Math.min(group * lanes + lane, cases.length - 1)]).flat(),
  );
  const subjects = times(packed.offsets.length - 1, (subject) => subject);
  const launches = subjects.flatMap((subject) => groups.map((inputs) => ({ subject, inputs })));
  const results = await launchAll(target, program, packed, launches);
  return subjects.map((subject) =>
    cases.map((_, k) => {
      const own = results[subject * groups.length + Math.floor(k / lanes)];
      return outputs.map((_, output) => own[output * lanes + (k % lanes)]);
    }),
  );
}

/** The outputs of `build(inputs, frame)` for each case, which is a list of inputs. */
export async function runKernel(target, build, cases) {
  return (await runOnSubjects(target, build, cases, () => NO_RECORDS))[0];
}
