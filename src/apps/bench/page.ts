/** The benchmarks, which run inside the browser. */
import { latticeSteps } from '../../conditional/importance/lattice.js';
import { prepareProblem } from '../../conditional/prepare.js';
import { readData } from '../../data/read.js';
import type { DataTable } from '../../data/types.js';
import type { EStepRequest, Schedule } from '../../estimation/e-step/expectation.js';
import { FitBatch } from '../../estimation/e-step/fit-batch.js';
import { SEQUENCES } from '../../runtime/program.js';
import { bind } from '../../workflows/binding/bind.js';
import { withEngine } from '../../workflows/engine.js';
import { fit } from '../../workflows/fit/fit.js';
import { checked, parseModel, type Model } from '../../workflows/model.js';
import type { CommonOptions } from '../../workflows/options.js';
import { simulate } from '../../workflows/simulate.js';
import { study } from '../../workflows/study/study.js';
import type { BenchmarkName, BenchSettings, Timing } from './result.js';

export { devices } from '../../api/devices.js';

export interface Trial extends BenchSettings {
  readonly benchmark: BenchmarkName;
  readonly backend: NonNullable<CommonOptions['backend']>;
  readonly modelText: string;
  readonly dataText: string;
}

const STEPS = latticeSteps(128);
/** As shares of the value. Back ends draw the same random numbers, so only the rounding of f32 parts them. */
const TOLERANCE = { importance: 1e-5, imh: 5e-4 };

type Outcome = Omit<Timing, 'seconds' | 'warmUpSeconds'>;

/** The first run compiles, so it is timed apart. */
async function repeat(repeats: number, run: () => Promise<Outcome>): Promise<Timing> {
  const times: number[] = [];
  let outcome: Outcome | undefined;
  while (times.length <= repeats) {
    const started = performance.now();
    outcome = await run();
    times.push((performance.now() - started) / 1000);
  }
  return { ...outcome!, warmUpSeconds: times[0], seconds: times.slice(1) };
}

/** One E-step at the starting values, as a fit runs it: proposals, kernels and read-back. */
function timeKernel(
  model: Model,
  data: DataTable,
  { benchmark, repeats }: Trial,
  options: CommonOptions,
): Promise<Timing> {
  return withEngine(options, async (engine) => {
    const { problem, space } = await bind(engine, checked(model, data), data, options, 'likelihood');
    const subjects = Int32Array.from(problem.ids.keys());
    const batch = new FitBatch(
      engine,
      await prepareProblem(problem, 'linearised'),
      space,
      [{ key: 0, subjects }],
      options.seed!,
    );
    const isChain = benchmark === 'kernel-imh';
    const request: EStepRequest = {
      theta: space.start,
      steps: STEPS,
      stride: 1,
      source: isChain ? 'imh' : 'lattice',
      chains: isChain ? { count: SEQUENCES, warmUp: 0, keepsPhi: true } : undefined,
    };
    return repeat(repeats, async () => {
      let value = NaN;
      function* step(): Schedule<void> {
        const { logLikelihood, statistics } = yield request;
        value = isChain ? statistics().etaEta.reduce((trace, row, j) => trace + row[j], 0) : logLikelihood;
      }
      await batch.run(new Map([[0, step()]]), () => undefined);
      return {
        ranOn: engine.info.name,
        warnings: engine.warnings,
        // Step 0 of a chain is its present state.
        draws: subjects.length * SEQUENCES * (STEPS - +isChain),
        check: { value, tolerance: Math.abs(value) * TOLERANCE[isChain ? 'imh' : 'importance'] },
      };
    });
  });
}

function timeFit(model: Model, data: DataTable, { repeats }: Trial, options: CommonOptions): Promise<Timing> {
  return repeat(repeats, async () => {
    const { backend, warnings, logLikelihood } = await fit(model, data, options);
    // Two fits may stop at different iterations, and then differ by their Monte Carlo errors.
    return {
      ranOn: backend.name,
      warnings,
      check: { value: logLikelihood.value, tolerance: 0.05 + 6 * logLikelihood.se },
    };
  });
}

/** Warfarin trials of 32 subjects, which together have about as many as the simulated data. */
function timeStudy(
  model: Model,
  design: DataTable,
  { repeats, subjects }: Trial,
  options: CommonOptions,
): Promise<Timing> {
  const replicates = Math.max(2, Math.round(subjects / 32));
  return repeat(repeats, async () => {
    const { backend, warnings, parameters } = await study(model, design, { ...options, replicates });
    const { mean, meanSe } = parameters.V_pop;
    // Each fit stops at a Monte Carlo error of a tenth of its standard error.
    const error = (0.1 * (meanSe ?? NaN)) / Math.sqrt(replicates);
    return { ranOn: backend.name, warnings, check: { value: mean ?? NaN, tolerance: 6 * error } };
  });
}

export async function measure(trial: Trial): Promise<Timing> {
  const { benchmark, backend, seed, threads } = trial;
  const [model, real, options] = [parseModel(trial.modelText), readData(trial.dataText), { backend, seed, threads }];
  if (benchmark === 'study') return timeStudy(model, real, trial, options);
  if (benchmark === 'fit-warfarin') return timeFit(model, real, trial, options);
  // Solving equations costs far more for each subject.
  const subjects = benchmark === 'fit-ode' ? Math.max(20, Math.round(trial.subjects / 10)) : trial.subjects;
  const { data } = await simulate(model, real, { backend: 'cpu', subjects, seed });
  return (benchmark.startsWith('kernel') ? timeKernel : timeFit)(model, data, trial, options);
}
