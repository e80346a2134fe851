/** The entry of a thread in Node that takes whole batches of a study or a bootstrap. */
import { parentPort, workerData } from 'node:worker_threads';
import { RelayedDevice, type RelayAnswer } from '../../runtime/webgpu/relay.js';
import { planBootstrap } from '../../workflows/bootstrap/bootstrap.js';
import { withEngine } from '../../workflows/engine.js';
import { listenerOn } from '../../workflows/replicates/experiment.js';
import { drain } from '../../workflows/replicates/queue.js';
import {
  failureOf,
  forwardingListener,
  type WorkerInput,
  type WorkerMessage,
} from '../../workflows/replicates/workers.js';
import { planStudy } from '../../workflows/study/study.js';

const { recipe, queue, original, gpu } = workerData as WorkerInput;
const send = (message: WorkerMessage): void => parentPort!.postMessage(message);

try {
  const options = { ...recipe.options, backend: 'cpu', threads: 1 } as const;
  const experiment = await (recipe.kind === 'study' ? planStudy : planBootstrap)(recipe.model, recipe.data, options);
  const warnings = await withEngine(options, async (engine) => {
    if (gpu) {
      const accelerator = new RelayedDevice(gpu.terms, (request) => send({ kind: 'device', request }));
      parentPort!.on('message', (answer: RelayAnswer) => accelerator.receive(answer));
      engine.gpu = { accelerator, info: gpu.info };
      engine.forgivesDevice = gpu.isForgiven;
    }
    const run = experiment.runner(engine, original);
    await drain(queue, run, (subjects) => listenerOn(engine, forwardingListener(subjects, send)));
    return engine.warnings;
  });
  send({ kind: 'finished', warnings });
} catch (error) {
  send({ kind: 'failed', failure: failureOf(error) });
}
