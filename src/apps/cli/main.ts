import { addSearch } from './commands/search.js';
import { addProfile } from './commands/profile.js';
import { addCompare } from './commands/compare.js';
import { addVpc } from './commands/vpc.js';
import { addExposure } from './commands/exposure.js';
import { Command, CommanderError } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { DeviceError, InputError } from '../../errors.js';
import { addBench } from './commands/bench.js';
import { addBootstrap } from './commands/bootstrap.js';
import { addDevices } from './commands/devices.js';
import { addExample } from './commands/example.js';
import { addFit } from './commands/fit.js';
import { addPredict } from './commands/predict.js';
import { addReport } from './commands/report.js';
import { addSample } from './commands/sample.js';
import { addServe } from './commands/serve.js';
import { addSimulate } from './commands/simulate.js';
import { addStudy } from './commands/study.js';
import { addConvert } from './commands/convert.js';

const [FAILURE, BAD_INPUT] = [1, 2];

const program = new Command('fsaem')
  .description('Fits nonlinear mixed-effects models by f-SAEM with a Newton finish, on WebGPU or on all CPU cores.')
  .version(manifest.version)
  .exitOverride()
  .showHelpAfterError('Add --help to see the flags and some examples.')
  .addHelpText(
    'after',
    '\nExamples:\n  fsaem fit warfarin.model warfarin.csv\n  fsaem fit --help\n\nExit status: 0 done, 1 a failure of the device or the program, 2 bad input, 3 not converged.',
  );
for (const add of [
  addFit,
  addSample,
  addPredict,
  addSimulate,
  addExposure,
  addVpc,
  addStudy,
  addBootstrap,
  addSearch,
  addProfile,
  addCompare,
  addConvert,
  addReport,
  addDevices,
  addExample,
  addServe,
  addBench,
])
  add(program);

// A reader such as `head` may close the pipe early, which is no fault.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') return;
  console.error(`error: the output cannot be written (${error.code})`);
  process.exitCode = FAILURE;
});

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : BAD_INPUT;
  else {
    const isExpected =
      error instanceof InputError ||
      error instanceof DeviceError ||
      (error as NodeJS.ErrnoException).syscall !== undefined;
    console.error(
      isExpected
        ? `error: ${(error as Error).message}`
        : `error: fsaem failed, which is a bug.\n${(error as Error).stack}`,
    );
    process.exitCode = error instanceof InputError ? BAD_INPUT : FAILURE;
  }
});
