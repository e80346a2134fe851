import { DEFAULT_WARM_UP } from '../conditional/mcmc/conditional-sampler.js';
import { SAMPLERS, type SamplerName } from '../conditional/mcmc/samplers.js';
import { chainSummary, type ChainSummaryFields } from '../conditional/mcmc/chain-summary.js';
import { PROPOSALS, type ProposalName } from '../conditional/modes/routines.js';
import { prepareProblem } from '../conditional/prepare.js';
import type { DataTable } from '../data/types.js';
import { InputError, quote } from '../errors.js';
import { trialOf } from '../estimation/trial.js';
import { readField } from '../ir/struct-host.js';
import type { Struct } from '../ir/struct.js';
import type { BackendInfo } from '../runtime/engine.js';
import { counted, listed } from '../text/wording.js';
import { bind } from './binding/bind.js';
import { notFiniteError } from './binding/not-finite.js';
import { conditionalDraws } from './conditional-draws.js';
import { chooseDevice } from './auto-device.js';
import { requireMemory, withEngine } from './engine.js';
import { checked, type Model } from './model.js';
import { DEFAULT_SEED, requireChoice, requireWhole, type CommonOptions } from './options.js';

/** One subject's draws. */
export interface Draws {
  readonly id: string;
  /** For each individual parameter, its values on the natural scale: all of the first chain, then the second, and so on. */
  readonly values: Readonly<Record<string, Float32Array>>;
  /** In a mixture, the class of each draw, from 1. */
  readonly classes?: Uint8Array;
}

export interface SampleOptions extends CommonOptions {
  readonly sampler?: SamplerName;
  readonly proposal?: ProposalName;
  /** The default is 4. */
  readonly chains?: number;
  /** Kept for each chain, after warm-up. The default is 1000. */
  readonly draws?: number;
  /** Transitions that tune the sampler and are not kept. Each sampler has its own default. */
  readonly warmUp?: number;
  /** The IDs to sample. The default is all. */
  readonly subjects?: readonly string[];
  /** Gets each subject's draws in turn. Nothing else keeps them. */
  readonly onDraws?: (draws: Draws) => void | Promise<void>;
}

export interface ParameterSummary {
  /** These three are on the natural scale. */
  readonly mode: number;
  readonly mean: number;
  readonly sd: number;
  /** The bulk effective sample size over all chains. */
  readonly ess: number;
  /** Rank-normalised split R-hat. Null if the chains never moved. */
  readonly rhat: number | null;
  /** The mean squared jump, on the Gaussian scale. */
  readonly msjd: number;
}

export interface SubjectSummary {
  readonly id: string;
  readonly acceptance: number;
  readonly mixed: boolean;
  /** Of the likelihood, with or without its gradient, tuning and warm-up included. */
  readonly evaluations: number;
  readonly parameters: Readonly<Record<string, ParameterSummary>>;
  /** In a mixture, the conditional probability of each class. The modes and the proposal are those of the likeliest. */
  readonly classProbabilities?: readonly number[];
  /** The Gaussian approximation that the sampler worked from, on the Gaussian scale and in the order of `parameters`. */
  readonly proposal: { readonly centre: readonly number[]; readonly covariance: readonly (readonly number[])[] };
}

export interface SampleResult {
  readonly format: 1;
  readonly sampler: SamplerName;
  readonly chains: number;
  readonly draws: number;
  /** For each individual parameter, the link from its natural scale to the Gaussian one. */
  readonly links: Readonly<Record<string, 'identity' | 'log' | 'logit' | 'probit'>>;
  readonly subjects: readonly SubjectSummary[];
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
}

/**
 * Chains have mixed below this R-hat, with this many effective draws or a twentieth of all. Only `auto` moves between
 * modes, so any other sampler has not if a subject's other modes hold more than this share of its mass.
 */
const MIXED = { rhat: 1.05, ess: 100, missedShare: 0.01 };
const BYTES_PER_DRAW = 64;

function summaryOf(
  id: string,
  layout: Struct<ChainSummaryFields>,
  names: readonly string[],
  words: Float64Array,
  size: number,
  sampler: SamplerName,
): SubjectSummary {
  const { at } = layout;
  const parameters = names.map((name, j): [string, ParameterSummary] => {
    const rhat = Number.isFinite(words[at.rhat + j]) ? words[at.rhat + j] : null;
    return [
      name,
      {
        mode: words[at.mode + j],
        mean: words[at.mean + j],
        sd: words[at.sd + j],
        ess: words[at.ess + j],
        rhat,
        msjd: words[at.msjd + j],
      },
    ];
  });
  // R-hat of a short run is above 1 by chance alone.
  const mixed =
    !(sampler !== 'auto' && words[at.otherShare] > MIXED.missedShare) &&
    parameters.every(
      ([, { ess, rhat }]) => rhat !== null && rhat < MIXED.rhat + 20 / size && ess >= Math.min(MIXED.ess, size / 20),
    );
  const proposal = { centre: readField(layout, 'centre', words), covariance: readField(layout, 'covariance', words) };
  return {
    id,
    acceptance: Math.min(1, words[at.acceptance]),
    mixed,
    evaluations: words[at.evaluations],
    parameters: Object.fromEntries(parameters),
    proposal,
  };
}

function chosen(ids: readonly string[], wanted: readonly string[] | undefined, source: string): number[] {
  if (!wanted) return [...ids.keys()];
  const [known, set] = [new Set(ids), new Set(wanted.map(String))];
  const unknown = [...set].find((id) => !known.has(id));
  if (unknown !== undefined)
    throw new InputError(
      `no subject with observations has the ID ${quote(unknown)}`,
      { source },
      `The IDs are ${listed(ids)}.`,
    );
  return [...ids.keys()].filter((subject) => set.has(ids[subject]));
}

/** Draws each subject's individual parameters from their conditional distribution, at a fixed theta. */
export async function sample(model: Model, data: DataTable, options: SampleOptions = {}): Promise<SampleResult> {
  requireChoice('sampler', options.sampler, SAMPLERS);
  requireChoice('proposal', options.proposal, PROPOSALS);
  requireWhole('chains', options.chains, 1, 1024);
  requireWhole('draws', options.draws, 1, 1_000_000);
  requireWhole('warm-up', options.warmUp, 0, 1_000_000);
  const {
    sampler = 'auto',
    chains = 4,
    draws = 1000,
    warmUp = DEFAULT_WARM_UP[sampler],
    seed = DEFAULT_SEED,
    onDraws,
  } = options;
  const parsed = checked(model, data, options);
  const names = parsed.effects.map(({ name }) => name);
  if (names.length === 0)
    throw new InputError(
      'the model has no individual parameter to sample',
      { source: model.source },
      'Declare one with "individual".',
    );

  return withEngine(options, async (engine) => {
    const { problem, space, warnings } = await bind(engine, parsed, data, options, 'likelihood');
    const [wanted, size, population] = [
      chosen(problem.ids, options.subjects, data.source),
      chains * draws,
      space.population(space.start),
    ];
    requireMemory(size * (names.length + 4) * BYTES_PER_DRAW, 'Ask for fewer chains or draws.');
    const prepared = await prepareProblem(problem, options.proposal ?? 'linearised');
    await chooseDevice(
      engine,
      options,
      {
        model: problem.model,
        entries: (problem.timeline.action.length * (wanted.length / problem.ids.length) * size) / 1000,
      },
      () => trialOf(engine, prepared, space, wanted.length),
    );

    const subjects: SubjectSummary[] = [];
    const layout = chainSummary(names.length);
    const plan = { sampler, chains, draws, warmUp, seed, keeps: onDraws ? 'draws' : 'summaries' } as const;
    for await (const chunk of conditionalDraws(engine, prepared, space, plan, wanted)) {
      const lost = chunk.subjects.filter((_, index) =>
        Number.isNaN(chunk.summaries[index * layout.size + layout.at.mode]),
      );
      if (lost.length > 0) throw await notFiniteError(problem, population, lost);
      for (const [index, subject] of chunk.subjects.entries()) {
        await engine.pause();
        const summary = summaryOf(
          problem.ids[subject],
          layout,
          names,
          chunk.summaries.subarray(index * layout.size),
          size,
          sampler,
        );
        subjects.push({ ...summary, ...(chunk.probabilities && { classProbabilities: chunk.probabilities[index] }) });
        const valuesOf = (j: number): Float32Array =>
          chunk.draws!.slice((index * names.length + j) * size, (index * names.length + j + 1) * size);
        if (onDraws)
          await onDraws({
            id: problem.ids[subject],
            values: Object.fromEntries(names.map((name, j) => [name, valuesOf(j)])),
            ...(chunk.classes && { classes: chunk.classes[index].map((own) => own + 1) }),
          });
      }
      options.onProgress?.({ phase: 'sampling', fraction: subjects.length / wanted.length });
    }

    const stuck = subjects.filter(({ mixed }) => !mixed).map(({ id }) => id);
    // A model with occasions cannot take nuts.
    const other = sampler !== 'auto' ? 'auto' : parsed.occasionEffects.length === 0 && 'nuts';
    const advice = other ? `Try more --draws, or --sampler ${other}.` : 'Try more --draws.';
    if (stuck.length > 0)
      warnings.push(
        `The chains of ${counted(stuck.length, 'subject')} did not mix (${listed(stuck)}), so their summaries are not to be trusted. ${advice}`,
      );
    const links = Object.fromEntries(parsed.effects.map(({ name, link }) => [name, link]));
    return {
      format: 1,
      sampler,
      chains,
      draws,
      links,
      subjects,
      warnings: [...warnings, ...engine.warnings],
      backend: engine.info,
      seed,
    };
  });
}
