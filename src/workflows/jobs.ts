import { SamplingJob } from '../conditional/mcmc/sampling-job.js';
import { TuningJob } from '../conditional/mcmc/tuning-job.js';
import { ExpectationJob } from '../estimation/e-step/job.js';
import type { Jobs } from '../runtime/pass.js';
import { ExposureJob } from '../simulation/exposure/job.js';
import { SimulationJob } from '../simulation/job.js';
import { PredictionJob } from '../simulation/prediction/job.js';
import { OccasionDrawJob } from '../simulation/prediction/occasion-draws.js';

/** Every thread builds its own job from the name that a pass gives. */
export const JOBS: Jobs = {
  expectation: (pass) => new ExpectationJob(pass),
  exposure: (pass) => new ExposureJob(pass),
  occasionDraws: (pass) => new OccasionDrawJob(pass),
  prediction: (pass) => new PredictionJob(pass),
  sampling: (pass) => new SamplingJob(pass),
  tuning: (pass) => new TuningJob(pass),
  simulation: (pass) => new SimulationJob(pass),
};
