/** The 5th and 95th percentiles of each prediction, over draws of its subject's class, effects and occasions. */
import { chainSummary } from '../../conditional/mcmc/chain-summary.js';
import { DEFAULT_WARM_UP } from '../../conditional/mcmc/conditional-sampler.js';
import { Proposal } from '../../conditional/modes/proposal.js';
import { byClass } from '../../conditional/population.js';
import { InputError } from '../../errors.js';
import { classAt, hostUniforms } from '../../ir/host-random.js';
import { quantile } from '../../math/statistics.js';
import { toGaussian } from '../../model/links.js';
import type { Link } from '../../model/model.js';
import { sharedArray } from '../../platform/shared-memory.js';
import { isObservation } from '../../problem/actions.js';
import { DataFields } from '../../problem/fields.js';
import { SEQUENCES } from '../../runtime/program.js';
import { ROUND } from '../../simulation/drawn-subject.js';
import { occasionDrawProgram } from '../../simulation/prediction/occasion-draws.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { counted, listed } from '../../text/wording.js';
import { conditionalDraws } from '../conditional-draws.js';
import type { Conditioned } from './forecast.js';

/** The error of an end is then about 0.03 conditional SDs. */
export const DEFAULT_DRAWS = 4000;
const TAIL = 0.05;
/** Predictions that are held at once: for a group of subjects, and at the most for one. */
const VALUES = { group: 2 ** 20, subject: 2 ** 26 };
const MIXED_RHAT = 1.1;

interface SubjectDraws {
  readonly subject: number;
  /** On the natural scale, one parameter after another. */
  readonly values: Float32Array;
  readonly classes?: Uint8Array;
  readonly isMixed: boolean;
}

async function* drawsOf({ engine, space, seed, batch }: Conditioned, count: number): AsyncGenerator<SubjectDraws> {
  const { prepared } = batch;
  const [p, subjects] = [space.model.effects.length, [...prepared.problem.ids.keys()]];
  if (p === 0) {
    for (const subject of subjects) {
      const shares = batch.probabilitiesOf(0, subject);
      const classes = Uint8Array.from(hostUniforms('sampledClasses', seed, subject, count), (u) => classAt(u, shares));
      yield { subject, values: new Float32Array(0), classes, isMixed: true };
    }
    return;
  }
  const draws = count / SEQUENCES;
  const plan = {
    sampler: 'auto',
    chains: SEQUENCES,
    draws,
    warmUp: DEFAULT_WARM_UP.auto,
    seed,
    keeps: 'draws',
  } as const;
  const { at, size } = chainSummary(p);
  for await (const chunk of conditionalDraws(engine, prepared, space, plan, subjects))
    for (const [k, subject] of chunk.subjects.entries()) {
      const rhats = chunk.summaries.subarray(k * size + at.rhat, k * size + at.rhat + p);
      const values = chunk.draws!.subarray(k * p * count, (k + 1) * p * count);
      yield {
        subject,
        values,
        classes: chunk.classes?.[k],
        isMixed: !rhats.some((rhat) => rhat > MIXED_RHAT + 20 / count),
      };
    }
}

/** Single precision may have rounded a draw to an end of its range. */
const gaussianOf = (link: Link, value: number): number =>
  link === 'identity'
    ? value
    : toGaussian[link](Math.min(Math.max(value, 2 ** -126), link === 'log' ? Infinity : 1 - 2 ** -24));

/** Slot k * count + d holds draw d of the k-th subject of a group. */
interface Slots {
  readonly members: Int32Array;
  readonly classes: Uint8Array;
  readonly phi: Float64Array;
}

function slotsOf(links: readonly Link[], group: readonly SubjectDraws[], count: number): Slots {
  const [size, p] = [group.length * count, links.length];
  const [members, classes] = [sharedArray(Int32Array, size), sharedArray(Uint8Array, size)];
  const phi = sharedArray(Float64Array, size * p);
  group.forEach((own, k) => {
    members.fill(own.subject, k * count, (k + 1) * count);
    if (own.classes) classes.set(own.classes, k * count);
    links.forEach((link, j) => {
      for (let d = 0; d < count; d++) phi[(k * count + d) * p + j] = gaussianOf(link, own.values[j * count + d]);
    });
  });
  return { members, classes, phi };
}

/** Gives each slot its occasion effects. */
function occasionDrawer(
  { engine, space, seed, batch }: Conditioned,
  count: number,
): (slots: Slots) => Promise<Float64Array> {
  const { problem, subjectModel } = batch.prepared;
  if (!problem.occasions) return async () => new Float64Array(0);
  const fields = new DataFields(problem.symbols.data);
  const program = occasionDrawProgram({ problem, fields });
  const [{ buffers }, packed, memory] = [program, fields.pack(), batch.memoryOf(0)];
  const [populations, proposal] = [
    byClass(space.population(space.start)),
    new Proposal(subjectModel, batch.prepared.packed),
  ];
  return async ({ members, classes, phi }) => {
    const subjects = [...members.filter((_, slot) => slot % count === 0)];
    const { size, at } = buffers.input;
    const inputs = sharedArray(Float64Array, subjects.length * populations.length * size);
    subjects.forEach((subject, k) =>
      populations.forEach((population, inClass) => {
        const first = (k * populations.length + inClass) * size;
        const search = { tolerance: 1e-6, isThorough: false };
        proposal.update(population, subject, batch.slotOf(0, subject, inClass), memory, memory, search);
        inputs.set(population.parameters, first + at.parameters);
        proposal.finder.occasions!.write(inputs, first + at.proposals, true);
      }),
    );
    const choices = sharedArray(Int32Array, members.length);
    choices.forEach((_, slot) => (choices[slot] = Math.floor(slot / count) * populations.length + classes[slot]));
    const kappa = sharedArray(Float64Array, members.length * buffers.header.size);
    // The subject and the draw key the random numbers, so the size of a group changes nothing.
    const ranges = subjects.map((subject, k) => ({
      replicate: subject,
      round: ROUND,
      origin: k * count,
      first: k * count,
      count,
      stride: 1,
    }));
    const pass = { job: 'occasionDraws', program, packed, members, ranges, seed, steps: 1, totals: 0 };
    await engine.run({ ...pass, spec: { buffers, inputs, choices, phi, kappa }, table: new Uint32Array(0) });
    return kappa;
  };
}

export interface Intervals {
  /** One value for each entry of the problem that is shown. */
  readonly low: Float64Array;
  readonly high: Float64Array;
  readonly warnings: readonly string[];
}

/** `wanted` draws for each subject are rounded up to fill its chains. */
export async function intervalsOf(
  given: Conditioned,
  wanted: number,
  onProgress: (fraction: number) => void,
): Promise<Intervals> {
  const { engine, space, shown, forShown, batch } = given;
  const { starts, action } = shown.timeline;
  const count = SEQUENCES * Math.ceil(wanted / SEQUENCES);
  const sizeOf = (subject: number): number => starts[subject + 1] - starts[subject];
  const long = shown.ids.findIndex((_, subject) => sizeOf(subject) * count > VALUES.subject);
  if (long >= 0)
    throw new InputError(
      `subject ${shown.ids[long]} has ${sizeOf(long)} records, more than the limit of ${Math.floor(VALUES.subject / count)} for ${count} draws`,
      { source: shown.records.table.source },
      'Give fewer times, or fewer --draws.',
    );
  const [low, high, ordered] = [
    new Float64Array(action.length),
    new Float64Array(action.length),
    new Float64Array(count),
  ];
  const [predictor, drawOccasions] = [
    new Predictor(engine, shown, 'values', !engine.gpu),
    occasionDrawer(given, count),
  ];
  const [stuck, undefinedFor] = [[] as string[], new Set<string>()];

  const summarise = async (group: readonly SubjectDraws[]): Promise<void> => {
    const slots = slotsOf(batch.prepared.subjectModel.links, group, count);
    const { members, classes, phi } = slots;
    const effects = forShown({ phi, kappa: await drawOccasions(slots) }, members);
    const { prediction } = await predictor.run(space.population(space.start), ['prediction'], {
      members,
      classes,
      given: effects,
    });
    let first = 0;
    for (const { subject } of group) {
      const size = sizeOf(subject);
      for (let entry = starts[subject], at = first; entry < starts[subject + 1]; entry++, at++) {
        if (!isObservation(action[entry])) continue;
        let found = 0;
        for (let d = 0; d < count; d++)
          if (Number.isFinite(prediction[at + d * size])) ordered[found++] = prediction[at + d * size];
        const values = ordered.subarray(0, found).sort();
        // The draws with no value may all belong to one tail, so only a small part of a tail may be missing.
        const isKnown = count - found <= (count * TAIL) / 10;
        [low[entry], high[entry]] = [TAIL, 1 - TAIL].map((share) => (isKnown ? quantile(values, share) : NaN));
        if (!isKnown) undefinedFor.add(shown.ids[subject]);
      }
      first += size * count;
      await engine.pause();
    }
    onProgress((group.at(-1)!.subject + 1) / shown.ids.length);
  };
  let [group, values] = [[] as SubjectDraws[], 0];
  for await (const own of drawsOf(given, count)) {
    if (!own.isMixed) stuck.push(shown.ids[own.subject]);
    group.push(own);
    values += sizeOf(own.subject) * count;
    if (values < VALUES.group && own.subject < shown.ids.length - 1) continue;
    await summarise(group);
    [group, values] = [[], 0];
  }
  const warnings = [
    stuck.length > 0 &&
      `The chains of ${counted(stuck.length, 'subject')} did not mix (${listed(stuck)}), so their intervals are not to be trusted. Try more --draws.`,
    undefinedFor.size > 0 &&
      `Some rows of ${counted(undefinedFor.size, 'subject')} have no interval (${listed([...undefinedFor])}), since the model gives no finite value for too many of the draws.`,
  ];
  return { low, high, warnings: warnings.filter((warning) => warning !== false) };
}
