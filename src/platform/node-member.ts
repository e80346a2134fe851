/** The entry of a thread in Node that takes whole batches of a study or a bootstrap. */
import { parentPort, workerData } from 'node:worker_threads';
import { planBootstrap } from '../api/bootstrap.js';
import { withEngine } from '../api/session.js';
import { planStudy } from '../api/study.js';
import { failureOf, tellerOf, type Commission, type News } from '../study/crew.js';
import { drain } from '../study/queue.js';

const { recipe, queue, original } = workerData as Commission;
const tell = (news: News): void => parentPort!.postMessage(news);

try {
  const options = { ...recipe.options, backend: 'cpu', threads: 1 } as const;
  const experiment = await (recipe.kind === 'study' ? planStudy : planBootstrap)(recipe.model, recipe.data, options);
  await withEngine(options, (engine) =>
    drain(queue, experiment.runner(engine, original), (subjects) => tellerOf(subjects, tell)),
  );
  tell({ kind: 'finished' });
} catch (error) {
  tell({ kind: 'failed', failure: failureOf(error) });
}
