import type { Command } from 'commander';
import { profileNotes, profileText, rowName } from '../../../report/table/cells.js';
import type { ProfileOptions, ProfileResult } from '../../../workflows/profile/profile.js';
import { jsonText } from '../file-text.js';
import { commonOptions, numberFlag, proposalFlag, withCommonFlags, type CommonFlags } from '../flags.js';
import { REPORT } from '../folders/outputs.js';
import { inputsOf, withInputs } from '../inputs.js';
import { withProgress } from '../progress.js';
import { describeBackend, printWarnings } from '../summary.js';
import { figure, textTable } from '../text-table.js';
import { withResultFolder } from '../with-folder.js';

const NOT_CONVERGED = 3;
const LONGEST_LABEL = 24;

/** A comma inside brackets is part of a name, as in OMEGA(2,1). */
const namesFlag = (text: string, before: readonly string[] = []): string[] => [
  ...before,
  ...text
    .split(/,(?![^(]*\))/)
    .map((name) => name.replace(/\s+/g, ''))
    .filter(Boolean),
];

function intervalsText({ parameters, fit, backend, seed }: ProfileResult): string {
  const rows = Object.entries(parameters).map(([name, { estimate, ends }]) => [
    rowName({ name, label: fit.labels?.[name] }, LONGEST_LABEL),
    figure(estimate),
    profileText(ends),
    ends.map(({ error }) => figure(error, 2)).join(', '),
    fit.estimates[name].interval?.map((end) => figure(end)).join(' to ') ?? '-',
  ]);
  return [
    '',
    textTable([['Parameter', 'Estimate', 'Profile 95%', 'Monte Carlo errors', '95% from the SE'], ...rows]),
    '',
    ...profileNotes(Object.values(parameters).flatMap(({ ends }) => ends)),
    `-2 log-likelihood ${(-2 * fit.logLikelihood.value).toFixed(2)}. ${fit.converged ? 'Converged' : 'NOT CONVERGED'} on ${describeBackend(backend)}, seed ${seed}.`,
    '',
  ].join('\n');
}

export function addProfile(program: Command): void {
  const command = withInputs(
    program.command('profile').description('fit, then find 95% intervals from the profile likelihood'),
  )
    .option('--parameters <names>', 'profile only these, as in V_pop,omega_V (default: all)', namesFlag)
    .optionsGroup('Method:')
    .addOption(proposalFlag())
    .option('--starts <n>', 'fit from this many dispersed starting values, and profile the best', numberFlag)
    .option('--iterations <n>', 'the most iterations of the fit (default: 300)', numberFlag);
  withCommonFlags(command, 'write result.json and report.html here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem profile warfarin.model warfarin.csv --out profile1\n  fsaem profile warfarin.model warfarin.csv --estimates run1/result.json --parameters ka_pop,omega_ka',
    )
    .action(
      async (
        _model: string,
        _data: string,
        flags: CommonFlags & Pick<ProfileOptions, 'parameters' | 'proposal' | 'starts' | 'iterations'>,
      ) => {
        const { model, inputs, data: readData } = inputsOf(command);
        const { parameters, proposal, starts, iterations } = flags;
        const options = { ...commonOptions(flags), parameters, proposal, starts, iterations };
        const data = await readData();
        const { profile } = await import('../../../workflows/profile/profile.js');
        await withResultFolder('profile', { ...flags, inputs, named: ['result.json', REPORT] }, async (folder) => {
          const result = await withProgress((onProgress) => profile(model, data, { ...options, onProgress }));
          if (!result.fit.converged || result.higher) process.exitCode = NOT_CONVERGED;
          process.stdout.write(flags.json ? jsonText(result) : intervalsText(result));
          printWarnings(result);
          if (!folder) return;
          // The result is safe before anything is drawn.
          folder.write('result.json', [jsonText(result)]);
          folder.commit();
          folder.replace(REPORT, (await import('../../../report/profile.js')).profilePage(result));
        });
      },
    );
}
