import type { Command } from 'commander';
import { csvCell, csvLine } from '../../../data/write.js';
import { checked } from '../../../workflows/model.js';
import { sample, type Draws, type SampleOptions, type SampleResult } from '../../../workflows/sample.js';
import { commonOptions, numberFlag, proposalFlag, samplerFlag, withCommonFlags, type CommonFlags } from '../flags.js';
import { inputsOf, withInputs } from '../inputs.js';
import { withProgress } from '../progress.js';
import { jsonText } from '../file-text.js';
import { withResultFolder } from '../with-folder.js';
import { describeBackend, printWarnings } from '../summary.js';
import { figure, likeliestClass, textTable } from '../text-table.js';

type Flags = CommonFlags &
  Pick<SampleOptions, 'sampler' | 'proposal' | 'chains' | 'draws' | 'warmUp'> & { readonly subject?: string[] };

const SHOWN = 50;

function sampleText({ sampler, chains, draws, subjects, backend, seed }: SampleResult): string {
  const rows = subjects
    .slice(0, SHOWN)
    .flatMap(({ id, acceptance, parameters, classProbabilities }) =>
      Object.entries(parameters).map(([name, { mode, mean, sd, ess, rhat, msjd }], j) => [
        ...[
          j === 0 ? id : '',
          name,
          figure(mode),
          figure(mean),
          figure(sd, 3),
          ess.toFixed(0),
          rhat?.toFixed(3) ?? '-',
          figure(msjd, 3),
        ],
        ...[acceptance.toFixed(2), ...likeliestClass(classProbabilities)].map((cell) => (j === 0 ? cell : '')),
      ]),
    );
  const more =
    subjects.length > SHOWN ? [`... and ${subjects.length - SHOWN} more subjects, which --json and --out give.`] : [];
  const head = ['ID', 'Parameter', 'Mode', 'Mean', 'SD', 'ESS', 'R-hat', 'MSJD', 'Acceptance'];
  const table = textTable([[...head, ...(subjects[0]?.classProbabilities ? ['Class', 'Probability'] : [])], ...rows]);
  return [
    '',
    table,
    ...more,
    '',
    `${chains} x ${draws} draws by ${sampler} on ${describeBackend(backend)}, seed ${seed}.`,
    '',
  ].join('\n');
}

/** A mixture's class comes last, under the mixture's name. */
function* drawLines(
  { id, values, classes }: Draws,
  chains: number,
  withHeader: boolean,
  mixture?: string,
): Generator<string> {
  if (withHeader) yield csvLine(['id', 'chain', 'draw', ...Object.keys(values), ...(mixture ? [mixture] : [])]);
  const [cell, columns] = [csvCell(id), Object.values(values)];
  const draws = columns[0].length / chains;
  for (let k = 0; k < columns[0].length; k++) {
    let line = `${cell},${Math.floor(k / draws) + 1},${(k % draws) + 1}`;
    for (const column of columns) line += `,${Number.isFinite(column[k]) ? column[k].toPrecision(7) : ''}`;
    yield classes ? `${line},${classes[k]}\n` : `${line}\n`;
  }
}

export function addSample(program: Command): void {
  const command = withInputs(
    program
      .command('sample')
      .description("draw each subject's parameters from their conditional distribution, at a fixed theta"),
  )
    .optionsGroup('Method:')
    .addOption(samplerFlag())
    .addOption(proposalFlag())
    .option('--chains <n>', 'chains for each subject (default: 4)', numberFlag)
    .option('--draws <n>', 'draws kept for each chain, after warm-up (default: 1000)', numberFlag)
    .option('--warm-up <n>', "transitions before those (default: the sampler's own)", numberFlag)
    .option('--subject <id>', 'sample only this subject (repeatable)', (id: string, before: string[] = []) => [
      ...before,
      id,
    ]);
  withCommonFlags(command, 'write result.json, draws.csv and report.html here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem sample warfarin.model warfarin.csv --estimates run1/result.json --out draws1\n  fsaem sample warfarin.model warfarin.csv --sampler nuts --subject 3 --draws 5000',
    )
    .action(async (_model: string, _data: string, flags: Flags) => {
      const { model, inputs, data: readData } = inputsOf(command);
      const { sampler, proposal, chains = 4, draws, warmUp, subject } = flags;
      const options = { ...commonOptions(flags), sampler, proposal, chains, draws, warmUp, subjects: subject };
      await withResultFolder('sample', { ...flags, inputs }, async (folder) => {
        const data = await readData();
        const mixture = checked(model, data, options).mixture?.name.text;
        let written = 0;
        const onDraws =
          folder && ((own: Draws): void => folder.write('draws.csv', drawLines(own, chains, written++ === 0, mixture)));
        const result = await withProgress((onProgress) => sample(model, data, { ...options, onDraws, onProgress }));
        process.stdout.write(flags.json ? jsonText(result) : sampleText(result));
        printWarnings(result);
        folder?.write('result.json', [jsonText(result)]);
      });
    });
}
