/** The entry of a thread in Node that takes whole batches of a study or a bootstrap. */
import { parentPort, workerData } from 'node:worker_threads';
import { planBootstrap } from '../../workflows/bootstrap/bootstrap.js';
import { withEngine } from '../../workflows/engine.js';
import { drain } from '../../workflows/replicates/queue.js';
import {
  failureOf,
  forwardingListener,
  type WorkerInput,
  type WorkerMessage,
} from '../../workflows/replicates/workers.js';
import { planStudy } from '../../workflows/study/study.js';

const { recipe, queue, original } = workerData as WorkerInput;
const send = (message: WorkerMessage): void => parentPort!.postMessage(message);

try {
  const options = { ...recipe.options, backend: 'cpu', threads: 1 } as const;
  const experiment = await (recipe.kind === 'study' ? planStudy : planBootstrap)(recipe.model, recipe.data, options);
  await withEngine(options, (engine) =>
    drain(queue, experiment.runner(engine, original), (subjects) => forwardingListener(subjects, send)),
  );
  send({ kind: 'finished' });
} catch (error) {
  send({ kind: 'failed', failure: failureOf(error) });
}
