/** Runs `study` or `bootstrap`: here, as one shard, or through Slurm. */
import type { Command } from 'commander';
import { InputError } from '../../../errors.js';
import { planBootstrap, type BootstrapOptions } from '../../../workflows/bootstrap/bootstrap.js';
import { summariseBootstrap, type BootstrapSummary } from '../../../workflows/bootstrap/summary.js';
import { requireWhole } from '../../../workflows/options.js';
import type { Experiment } from '../../../workflows/replicates/experiment.js';
import type { Plan } from '../../../workflows/replicates/plan.js';
import { inOrder, type Replicate } from '../../../workflows/replicates/replicate.js';
import {
  adopt,
  DEFAULT_REPLICATES,
  loadDone,
  runReplicates,
  type ReplicateOptions,
} from '../../../workflows/replicates/run.js';
import { replicateTable } from '../../../workflows/replicates/table.js';
import { selectionOf } from '../../../workflows/search/options.js';
import { DEFAULT_ALPHA, planStudy, type StudyOptions } from '../../../workflows/study/study.js';
import { summariseStudy, type StudySummary } from '../../../workflows/study/summary.js';

import { regimenOptions } from '../design-flags.js';
import { commonOptions, methodOptions } from '../flags.js';
import { designInputsOf, inputsOf, readModel } from '../inputs.js';
import { withProgress } from '../progress.js';
import { jsonText, tableLines } from '../file-text.js';
import { withStopping } from '../stopping.js';
import { printWarnings } from '../summary.js';
import { submissionText, submitMissing } from './cluster.js';
import { FOR_SBATCH, type BatchFlags } from './flags.js';
import { asksForGpu } from './sbatch-options.js';
import { StudyFolder } from './study-folder.js';
import { summaryText } from './text.js';

type Summary = StudySummary | BootstrapSummary;
type Summariser = (plan: Plan, done: readonly Replicate[], replicates: number, warnings: readonly string[]) => Summary;

function checkFlags(flags: BatchFlags): void {
  const needsFolder = (['shard', 'merge', 'slurm'] as const).find((name) => flags[name] !== undefined);
  if (needsFolder && flags.out === undefined)
    throw new InputError(`--${needsFolder} needs --out`, undefined, 'Name the folder that all the parts share.');
  const stray = FOR_SBATCH.find((name) => flags[name] !== undefined);
  if (stray && flags.slurm === undefined) throw new InputError(`--${stray} applies only with --slurm`);
  requireWhole('the number of Slurm jobs', flags.slurm, 1, 100_000);
  requireWhole('--throttle', flags.throttle, 1, 100_000);
}

/** A login node's devices say nothing of the compute nodes', so a submission or a merge does not try them. */
function backendFor(flags: BatchFlags, stored?: Plan): ReplicateOptions['backend'] {
  const { backend = 'auto', slurm, merge } = flags;
  if (backend !== 'auto') return backend;
  if (stored) return stored.backend;
  if (slurm === undefined && !merge) return backend;
  return asksForGpu(flags) ? 'webgpu' : 'cpu';
}

/** Each replicate is on disk once it has ended, so there is nothing to finish on a signal. */
async function interruptibly<T>(folder: StudyFolder | undefined, task: () => Promise<T>): Promise<T> {
  if (!folder) return task();
  const onStop = (): void =>
    console.error(`\nStopped. The finished replicates are in ${folder.name}, and the same command carries on.`);
  return withStopping(onStop, () => task().finally(() => folder.close()));
}

/** A shard that ends meanwhile may have had its fuller files replaced by these, so they are written until nothing is new. */
function publish(
  folder: StudyFolder,
  plan: Plan,
  replicates: number,
  summarise: (done: readonly Replicate[]) => Summary,
): Summary {
  for (let done = inOrder(folder.load()); ;) {
    // Another run may have been asked for more replicates since this one began.
    const own = done.filter(({ replicate }) => replicate <= replicates);
    const summary = summarise(own);
    if (own.length < done.length) return summary;
    folder.write('replicates.csv', tableLines(replicateTable(plan, done)));
    folder.write('result.json', [jsonText(summary)]);
    done = inOrder(folder.load());
    if (done.length === own.length) return summary;
  }
}

async function run(
  command: Command,
  given: readonly string[],
  planWith: (options: ReplicateOptions) => Promise<Experiment>,
  summariser: Summariser,
): Promise<void> {
  const flags = command.opts<BatchFlags>();
  const { replicates = DEFAULT_REPLICATES, shard, out, json } = flags;
  checkFlags(flags);
  const inputs = [...given, ...[command.opts<{ fit?: string }>().fit ?? []].flat()];
  const store = out === undefined ? undefined : new StudyFolder(out, inputs);
  const stored = store?.peek();
  if (flags.merge && !stored) throw new InputError('there is no study here to merge', { source: out! });
  const backend = backendFor(flags, stored);
  const options = {
    ...commonOptions(flags),
    ...methodOptions(flags),
    search: selectionOf(flags),
    replicates,
    shard,
    store,
    backend,
  };
  const experiment = await planWith(options);

  let outcome: Awaited<ReturnType<typeof runReplicates>>;
  if (flags.merge || flags.slurm !== undefined) {
    const plan = await adopt(experiment.plan, options);
    outcome = { plan, done: await loadDone(options), warnings: [...experiment.warnings] };
    const submission = flags.merge ? undefined : submitMissing(command, store!, plan, replicates);
    if (submission) {
      const warnings = [...experiment.warnings, ...submission.warnings];
      process.stdout.write(json ? jsonText({ ...submission, warnings }) : submissionText(submission, out!));
      return printWarnings({ warnings });
    }
  } else {
    outcome = await interruptibly(store, () =>
      withProgress((onProgress) => runReplicates(experiment, { ...options, onProgress })),
    );
  }
  const { plan, done, warnings } = outcome;
  const summarise = (own: readonly Replicate[]): Summary => summariser(plan, own, replicates, warnings);
  const summary = store ? publish(store, plan, replicates, summarise) : summarise(done);
  process.stdout.write(json ? jsonText(summary) : summaryText(summary));
  printWarnings(summary);
}

export function runStudy(command: Command): Promise<void> {
  const { fit, subjects, lloq, followUp, alpha } = command.opts<StudyOptions & { fit?: string }>();
  if (alpha !== undefined && fit === undefined) throw new InputError('--alpha applies only with --fit');
  const [{ model, inputs, data }, rival] = [designInputsOf(command), fit === undefined ? undefined : readModel(fit)];
  const own = { rival, subjects, lloq, followUp, alpha, ...regimenOptions(command.opts()) };
  return run(
    command,
    inputs,
    async (options) => planStudy(model, await data(), { ...options, ...own }),
    (plan, done, replicates, warnings) => summariseStudy(plan, done, replicates, alpha ?? DEFAULT_ALPHA, warnings),
  );
}

export function runBootstrap(command: Command): Promise<void> {
  const [{ model, inputs, data }, { stratify }] = [inputsOf(command), command.opts<BootstrapOptions>()];
  return run(
    command,
    inputs,
    async (options) => planBootstrap(model, await data(), { ...options, stratify }),
    summariseBootstrap,
  );
}
