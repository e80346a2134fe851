/** In the worker: each kind of run, from the library's call to its report. */
import {
  explore,
  exploreReport,
  fit,
  readData,
  writeData,
  type DataSummary,
  type DataTable,
  type Model,
  type Table,
} from '../../../index.js';
import type { Estimates } from '../../../report/studies/estimates.js';
import { planBootstrap } from '../../../workflows/bootstrap/bootstrap.js';
import { summariseBootstrap } from '../../../workflows/bootstrap/summary.js';
import type { CommonOptions } from '../../../workflows/options.js';
import type { Plan } from '../../../workflows/replicates/plan.js';
import { ORIGINAL, type Replicate } from '../../../workflows/replicates/replicate.js';
import { runReplicates } from '../../../workflows/replicates/run.js';
import { replicateTable } from '../../../workflows/replicates/table.js';
import { estimatesOf } from '../../../workflows/replicates/tally.js';
import { search } from '../../../workflows/search/search.js';
import { DEFAULT_ALPHA, planStudy } from '../../../workflows/study/study.js';
import { summariseStudy } from '../../../workflows/study/summary.js';
import { tableLines } from '../../cli/file-text.js';
import type { Kind } from '../state/runs.js';
import { FINAL_DATA, type News, type Outcome, type Report, type RunRequest, type Settings } from './messages.js';
import { ProgressNews } from './progress.js';

type Performer = (
  model: Model,
  data: DataTable,
  settings: Settings,
  listeners: Pick<CommonOptions, 'onData' | 'onProgress'>,
) => Promise<{ outcome: Outcome; report: () => Promise<Report> }>;

const csvFiles = (tables: Readonly<Record<string, Table | undefined>>): Outcome['tables'] =>
  Object.fromEntries(
    Object.entries(tables).flatMap(([name, table]) =>
      table ? [[`${name}.csv`, [...tableLines(table)].join('')]] : [],
    ),
  );

/** Of the replicates with the most subjects, which are those that a summary describes. */
function replicateEstimates({ model, subjects }: Plan, done: readonly Replicate[]): Estimates {
  const fits = done
    .filter((own) => own.replicate !== ORIGINAL && own.subjects === subjects.at(-1))
    .map(({ fit }) => fit);
  return new Map(model.parameters.map((name, k) => [name, estimatesOf(fits, k).map(({ value }) => value)]));
}

const PERFORMERS: Readonly<Record<Kind, Performer>> = {
  async explore(model, data, settings, listeners) {
    const result = await explore(data, { ...settings, ...listeners, model });
    return {
      outcome: { kind: 'explore', result, tables: {} },
      report: async () => ({ html: await exploreReport(result) }),
    };
  },

  async fit(model, data, settings, listeners) {
    const fitted = await fit(model, data, { ...settings, ...listeners, details: true });
    const { details, ...result } = fitted;
    const { individuals, predictions, occasions, covariance } = details!;
    return {
      outcome: { kind: 'fit', result, tables: csvFiles({ individuals, predictions, occasions, covariance }) },
      async report() {
        const [{ diagnose }, { fitPage }, { fitWarnings }] = await Promise.all([
          import('../../../workflows/diagnostics/diagnose.js'),
          import('../../../report/fit/page.js'),
          import('../../../report/fit/warnings.js'),
        ]);
        const diagnostics = await diagnose(model, data, fitted, settings);
        return { html: fitPage(fitted, diagnostics), warnings: fitWarnings(fitted, diagnostics) };
      },
    };
  },

  async bootstrap(model, data, settings, listeners) {
    const options = { ...settings, ...listeners };
    const { plan, done, warnings } = await runReplicates(await planBootstrap(model, data, options), options);
    const result = summariseBootstrap(plan, done, settings.replicates!, warnings);
    return {
      outcome: { kind: 'bootstrap', result, tables: csvFiles({ replicates: replicateTable(plan, done) }) },
      async report() {
        const { bootstrapPage } = await import('../../../report/studies/bootstrap.js');
        return { html: bootstrapPage(result, replicateEstimates(plan, done), plan) };
      },
    };
  },

  async search(model, data, settings, listeners) {
    const { data: changed, ...result } = await search(model, data, { ...settings, ...listeners });
    return {
      outcome: { kind: 'search', result, tables: { ...(changed && { [FINAL_DATA]: writeData(changed) }) } },
      report: async () => ({ html: (await import('../../../report/search.js')).searchPage(result) }),
    };
  },

  async study(model, data, settings, listeners) {
    const options = { ...settings, ...listeners };
    const { plan, done, warnings } = await runReplicates(await planStudy(model, data, options), options);
    const result = summariseStudy(plan, done, settings.replicates!, settings.alpha ?? DEFAULT_ALPHA, warnings);
    return {
      outcome: { kind: 'study', result, tables: csvFiles({ replicates: replicateTable(plan, done) }) },
      async report() {
        const { studyPage } = await import('../../../report/studies/study.js');
        return { html: studyPage(result, replicateEstimates(plan, done), plan) };
      },
    };
  },
};

export async function perform(
  { kind, model, data, settings }: RunRequest,
  send: (news: News) => void,
): Promise<Report> {
  const table = readData(data.bytes, { source: data.name, model });
  const news = new ProgressNews(send, kind === 'fit');
  let summary: DataSummary | undefined;
  const { outcome, report } = await PERFORMERS[kind](model!, table, settings, {
    onData: (understood) => void (summary ??= understood),
    onProgress: (progress) => news.add(progress),
  }).finally(() => news.stop());
  send({ kind: 'outcome', outcome: { ...outcome, summary }, paths: news.paths });
  return report();
}
