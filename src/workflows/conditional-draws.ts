/**
 * Conditional draws for any model. In a mixture, each class has chains of its own, since a chain would almost never
 * leave its class. Each draw then takes its class by the subject's conditional probabilities, and its value from that chain.
 */
import { chainSummary, statisticsOf, writeStatistics } from '../conditional/mcmc/chain-summary.js';
import {
  ConditionalSampler,
  normalScores,
  type ChainPlan,
  type Chunk,
} from '../conditional/mcmc/conditional-sampler.js';
import { byClass } from '../conditional/population.js';
import type { Prepared } from '../conditional/prepare.js';
import { latticeSteps } from '../conditional/importance/lattice.js';
import type { Schedule } from '../estimation/e-step/expectation.js';
import { FitBatch } from '../estimation/e-step/fit-batch.js';
import type { ThetaSpace } from '../estimation/theta.js';
import { classAt, hostUniforms } from '../ir/host-random.js';
import { ChainDiagnostics } from '../math/chain-diagnostics.js';
import { toGaussian } from '../model/links.js';
import type { Engine } from '../runtime/engine.js';

export interface ClassedChunk extends Chunk {
  /** In a mixture, for each subject: the probability of each class, and the class of each draw, from 0. */
  readonly probabilities?: readonly (readonly number[])[];
  readonly classes?: readonly Uint8Array[];
}

/** The first pass finds the modes and corrects the proposals. The second leaves the probabilities good to about three digits. */
function* weighClasses({ start: theta }: ThetaSpace): Schedule<void> {
  for (const points of [32, 256])
    yield {
      theta,
      source: 'lattice',
      stride: 1,
      steps: latticeSteps(points),
      searchesEvery: points === 32 ? 1 : undefined,
    };
}

/** Puts the chunk of each class together into one. */
function merged(
  prepared: Prepared,
  plan: ChainPlan,
  diagnostics: ChainDiagnostics,
  chunks: readonly Chunk[],
  batch: FitBatch,
): ClassedChunk {
  const { links } = prepared.subjectModel;
  const [{ subjects }, layout, size] = [chunks[0], chainSummary(links.length), plan.chains * plan.draws];
  const [summaries, draws] = [
    new Float64Array(subjects.length * layout.size),
    new Float32Array(subjects.length * links.length * size),
  ];
  const probabilities = subjects.map((subject) => batch.probabilitiesOf(0, subject));
  const classes = subjects.map((subject, index) => {
    const summaryOf = ({ summaries: all }: Pick<Chunk, 'summaries'>): Float64Array =>
      all.subarray(index * layout.size, (index + 1) * layout.size);
    const [summary, weights] = [summaryOf({ summaries }), probabilities[index]];
    summary.set(summaryOf(chunks[batch.classOf(0, subject)]));
    for (const name of ['acceptance', 'otherShare', 'evaluations'] as const) {
      const values = chunks.map((chunk) => summaryOf(chunk)[layout.at[name]]);
      summary[layout.at[name]] = values.reduce(
        (total, value, k) => total + (name === 'evaluations' ? 1 : weights[k]) * value,
        0,
      );
    }
    const drawn = Uint8Array.from(hostUniforms('sampledClasses', plan.seed, subject, size), (u) =>
      Math.max(0, classAt(u, weights)),
    );
    links.forEach((link, j) => {
      const first = (index * links.length + j) * size;
      drawn.forEach((own, k) => (draws[first + k] = chunks[own].draws![first + k]));
      const mean = toGaussian[link](summary[layout.at.mode + j]);
      const eta = draws.subarray(first, first + size).map((value) => toGaussian[link](value) - mean);
      // With an omega of 0 the kept draws have lost all their variation to rounding, and the class's own summary stands.
      if (eta.some((value) => value !== eta[0]))
        writeStatistics(layout, statisticsOf({ eta, mean, link, draws: plan.draws }, diagnostics), summary, j);
    });
    return drawn;
  });
  return { subjects, summaries, draws, probabilities, classes };
}

/** At the space's starting values. */
export async function* conditionalDraws(
  engine: Engine,
  prepared: Prepared,
  space: ThetaSpace,
  plan: ChainPlan,
  subjects: readonly number[],
): AsyncGenerator<ClassedChunk> {
  const population = space.population(space.start);
  if (!space.model.mixture) return yield* new ConditionalSampler(engine, prepared, population, plan).run(subjects);

  const runs = byClass(population).map((own) =>
    new ConditionalSampler(engine, prepared, own, { ...plan, keeps: 'draws' }).run(subjects),
  );
  const batch = new FitBatch(
    engine,
    prepared,
    space,
    [{ key: 0, subjects: [...prepared.problem.ids.keys()] }],
    plan.seed,
  );
  await batch.run(new Map([[0, weighClasses(space)]]), () => undefined);
  const scores = Float64Array.from(normalScores(2 * plan.chains * (plan.draws >> 1)));
  const diagnostics = new ChainDiagnostics(plan.chains, plan.draws, scores);
  for (;;) {
    const chunks: Chunk[] = [];
    for (const run of runs) {
      const next = await run.next();
      if (next.done) return;
      chunks.push(next.value);
    }
    yield merged(prepared, plan, diagnostics, chunks, batch);
  }
}
