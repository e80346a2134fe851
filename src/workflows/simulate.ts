import { cellText } from '../data/cells.js';
import type { DataTable } from '../data/types.js';
import { csvLine } from '../data/write.js';
import { InputError } from '../errors.js';
import { range } from '../math/statistics.js';
import { leavesOf } from '../model/expression.js';
import type { CheckedModel } from '../model/model.js';
import { findOutput, type OutputOptions } from '../problem/outputs.js';
import type { Problem } from '../problem/problem.js';
import type { BackendInfo, Engine } from '../runtime/engine.js';
import { withFollowUp } from '../simulation/follow-up.js';
import { Simulator } from '../simulation/simulator.js';
import { simulatedTable } from '../simulation/table.js';
import { bind, type Bound } from './binding/bind.js';
import { designFrom, type RegimenOptions } from './design/regimen.js';
import { requireMemory, withEngine } from './engine.js';
import { checked, type Model } from './model.js';
import { DEFAULT_SEED, requireWhole, type CommonOptions } from './options.js';
import { centred, drawnValues, thetaLaw, type UncertaintyOptions } from './uncertainty.js';

export interface DesignOptions {
  /** Continuous values below this are censored. With several continuous outcomes, it applies to the first. */
  readonly lloq?: number;
  /** The time at which follow-up for events ends, in place of each subject's last row. */
  readonly followUp?: number;
}

export interface SimulateOptions
  extends CommonOptions, DesignOptions, RegimenOptions, UncertaintyOptions, OutputOptions {
  /** Cycle through the design's subjects until there are this many, numbered from 1. */
  readonly subjects?: number;
  /** Simulate that many data sets, one after another. The column `replicate` tells them apart, and their IDs run on. */
  readonly replicates?: number;
}

export interface SimulateResult {
  readonly format: 1;
  /** In the design's layout. `fit` takes it as it is, and `writeData` gives its text. */
  readonly data: DataTable;
  /** With uncertainty, the values that each replicate drew. */
  readonly parameters?: readonly Readonly<Record<string, number>>[];
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
}

export async function bindDesign(
  engine: Engine,
  model: CheckedModel,
  design: DataTable,
  options: CommonOptions & DesignOptions,
): Promise<Bound> {
  const { lloq, followUp } = options;
  if (lloq !== undefined && !Number.isFinite(lloq))
    throw new InputError(`the limit of quantification must be a number, not ${lloq}`);
  if (model.stream && (lloq !== undefined || followUp !== undefined))
    throw new InputError(
      `--${lloq === undefined ? 'follow-up' : 'lloq'} does not apply to a control stream`,
      { source: model.source },
      'Its own code says how a value is censored. Or use the model that convert prints.',
    );
  if (followUp !== undefined && !(followUp > 0 && Number.isFinite(followUp)))
    throw new InputError(`follow-up must end at a time above 0, not ${followUp}`);
  const bound = await bind(engine, model, design, options, 'design');
  if (followUp !== undefined)
    return bind(
      engine,
      model,
      withFollowUp(bound.problem, followUp),
      { ...options, filter: undefined, onData: undefined },
      'design',
    );

  const { outcomes } = model;
  const endsAtEvents = outcomes.some(
    ({ maxEvents }, k) =>
      maxEvents < Infinity &&
      bound.problem.observations.parts[k].some(
        (part, record) =>
          part && bound.problem.observations.columns[k]?.numbers[bound.problem.records.row[record]] === 1,
      ),
  );
  if (endsAtEvents)
    bound.warnings.push(
      "The design's rows end at its own events, which cuts each simulated subject's follow-up short there. Give the real end with --follow-up.",
    );
  return bound;
}

const BYTES_PER_CELL = 24;

/** An output would read the design's cell there, and not the value that was drawn. */
function refuseObservedOutputs({ model, records, outputs }: Problem): void {
  const observed = model.outcomes.map(({ column }) => column.text.toLowerCase());
  for (const { name } of outputs.filter(({ value }) => value)) {
    const leaves = leavesOf([findOutput(model, records.table, name).value!], model.definitions);
    const leaf = leaves.find((own) => own.kind === 'column' && observed.includes(own.name.text.toLowerCase()));
    if (leaf)
      throw new InputError(
        `${name} depends on the observed value, so a simulation cannot give it`,
        leaf.place,
        'Leave it out of --output.',
      );
  }
}

/** New data from the model, on the rows of a design. With `times`, there need be no design. */
export async function simulate(
  model: Model,
  written: DataTable | undefined,
  given: SimulateOptions = {},
): Promise<SimulateResult> {
  requireWhole('subjects', given.subjects, 1, 100_000_000);
  requireWhole('replicates', given.replicates, 1, 100_000);
  const { table: design, options, ...built } = designFrom(model, written, { ...centred(given), showsOutput: true });
  const parsed = checked(model, design, options, 'simulation');
  const { seed = parsed.stream?.seed ?? DEFAULT_SEED, lloq, replicates } = options;
  return withEngine(options, async (engine) => {
    const { problem, space, ...bound } = await bindDesign(engine, parsed, design, options);
    refuseObservedOutputs(problem);
    const [subjects, keys] = [options.subjects ?? problem.ids.length, range(replicates ?? 1)];
    const rows = ((keys.length * subjects) / problem.ids.length) * problem.records.row.length;
    requireMemory(
      rows * (design.columns.length + problem.outputs.length + 4) * BYTES_PER_CELL,
      'Simulate fewer subjects.',
    );
    const law = thetaLaw(space, options);
    const thetas = law ? keys.map((key) => law.draw(seed, key + 1)) : [space.start];
    const populations = thetas.map((theta) => space.population(theta));
    const simulated = await new Simulator(engine, problem).run(populations, seed, keys, subjects);
    for (const fault of simulated.faults.values()) throw fault;
    const renumbers = (options.subjects ?? replicates) !== undefined;
    const data = simulatedTable(problem, simulated, { renumbers, lloq, replicateSize: replicates && subjects });
    const warnings = [...new Set([...built.warnings, ...bound.warnings]), ...(law?.warnings ?? [])];
    if (law && replicates === undefined)
      warnings.push('All subjects share one draw of the parameters. To see their uncertainty, give --replicates.');
    return {
      format: 1,
      data,
      ...(law && { parameters: thetas.map((theta) => drawnValues(space, law, theta)) }),
      warnings: [...warnings, ...engine.warnings],
      backend: engine.info,
      seed,
    };
  });
}

/** The lines of a table as CSV, with "." for a missing cell. */
export function* dataLines({ columns, rowCount }: DataTable): Generator<string> {
  yield csvLine(columns.map(({ name }) => name));
  for (let row = 0; row < rowCount; row++) yield csvLine(columns.map((column) => cellText(column, row) || '.'));
}

/** A table as the text of a CSV file, which `readData` reads back. */
export const writeData = (data: DataTable): string => [...dataLines(data)].join('');
