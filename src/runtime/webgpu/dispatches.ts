/** Turns a program into dispatches: one if it is fused, and otherwise one that draws and one that reduces. */
import { rangesOf, resultSize, SEQUENCES, workSize, type Program, type Shape, type Stage } from '../program.js';
import { WORKGROUP_SIZE } from './launch.js';
import { fusedSource, stagedSource } from './shaders.js';

/** A fused kernel gives a sequence to a team of threads, or to one. */
export type Form = 'staged' | 'fused' | 'fused-alone';

type Outline = Pick<Stage, 'spread'>;

/** A program as plain data, which can go to another thread. */
export interface PrintedProgram extends Shape {
  readonly stages: readonly Outline[];
  readonly sources: Readonly<Partial<Record<Form, readonly string[]>>>;
}

export type Runnable = Program | PrintedProgram;

export interface Dispatch {
  /** Its place among the form's `sourcesOf`, and a bit for each stage of that shader to run. */
  readonly shader: number;
  readonly stages: number;
  /** Threads for each sequence, and the range that they share. */
  readonly width: number;
  readonly from: number;
  readonly to: number;
}

const LARGEST_TEAM = WORKGROUP_SIZE / SEQUENCES;

/** A power of 2, so that whole subjects fill a workgroup. It depends on the steps alone, since the order of the sums follows it. */
const teamSize = (steps: number, stepsEach: number): number =>
  Math.min(LARGEST_TEAM, 2 ** Math.floor(Math.log2(Math.max(1, steps / stepsEach))));

/** The stages that draw, with a thread for each step or a chain in segments, and then the rest. Either may be empty. */
function halvesOf<Own extends Outline>(stages: readonly Own[]): Own[][] {
  const end = stages[0].spread.kind === 'segments' ? 1 : stages.findIndex(({ spread }) => spread.kind !== 'steps');
  return (end < 0 ? [[...stages]] : [stages.slice(0, end), stages.slice(end)]).filter(({ length }) => length > 0);
}

/** The form to try first. A program can always be staged instead. */
export function firstForm(program: Runnable, isSoftware: boolean): Form {
  const fused = isSoftware ? 'fused-alone' : 'fused';
  return ('sources' in program ? program.sources[fused] : program.fusion) ? fused : 'staged';
}

export function sourcesOf(program: Runnable, form: Form): readonly string[] {
  if ('sources' in program) return program.sources[form]!;
  return form === 'staged'
    ? halvesOf(program.stages).map(stagedSource)
    : [fusedSource(program.fusion!, program.returnedRows, form === 'fused')];
}

export function printedOf(program: Program, isSoftware: boolean): PrintedProgram {
  const { inputs, header, rows, returnedRows, stages } = program;
  const forms = new Set<Form>([firstForm(program, isSoftware), 'staged']);
  const sources = Object.fromEntries([...forms].map((form) => [form, sourcesOf(program, form)]));
  return { inputs, header, rows, returnedRows, sources, stages: stages.map(({ spread }) => ({ spread })) };
}

/** A fused kernel writes only its results. */
export const wordsOf = (program: Shape, form: Form, steps: number): number =>
  (form === 'staged' ? workSize : resultSize)(program, steps);

/** The most that one member of a team is given: evaluations of the likelihood, and rounds of tabled sums. */
const MOST_EACH = { evaluations: 4, rounds: 2 ** 14 };

/** The threads that a stage needs if a team would take too long over it, and otherwise undefined. */
function ownWidth({ spread }: Outline, steps: number): number | undefined {
  if (spread.kind === 'items' && spread.size * steps > LARGEST_TEAM * MOST_EACH.rounds) return spread.size;
  if (spread.kind === 'steps' && spread.isDivisible && steps > LARGEST_TEAM * MOST_EACH.evaluations) return steps;
  return undefined;
}

function reducing(stages: readonly Outline[], shader: number, steps: number): Dispatch[] {
  const isShared = stages.some(({ spread }) => spread.kind !== 'whole');
  const isWide = stages.some(({ spread }) => spread.kind === 'items' || spread.kind === 'steps');
  const team = isShared ? teamSize(steps, isWide ? 0.5 : 4) : 1;
  const dispatches: Dispatch[] = [];
  stages.forEach((stage, k) => {
    const width = ownWidth(stage, steps) ?? team;
    const before = dispatches.at(-1)?.width === team && width === team ? dispatches.pop()!.stages : 0;
    dispatches.push({ shader, stages: before | (1 << k), width, from: 0, to: steps });
  });
  return dispatches;
}

export function dispatchesOf(program: Runnable, form: Form, steps: number): Dispatch[] {
  if (form !== 'staged')
    return [{ shader: 0, stages: 1, width: form === 'fused' ? teamSize(steps, 4) : 1, from: 0, to: steps }];
  return halvesOf<Outline>(program.stages).flatMap((stages, shader) => {
    if (stages.some(({ spread }) => spread.kind !== 'steps' && spread.kind !== 'segments'))
      return reducing(stages, shader, steps);
    const { spread } = stages[0];
    const width = spread.kind === 'steps' ? steps : 1;
    return rangesOf(spread, steps).map(([from, to]) => ({ shader, stages: 2 ** stages.length - 1, width, from, to }));
  });
}
