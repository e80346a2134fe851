/** Reads what the user asks of sbatch, by flags and by SBATCH_ variables, and says which job gets what. */
import type { SlurmFlags } from './flags.js';

export interface JobRequest {
  readonly options: readonly string[];
  readonly env: NodeJS.ProcessEnv;
}

/** sbatch takes a shortened name too, so this matches how names start. */
const ARRAY = /^--arr/;
/** The merge job needs no GPU, and an exclusive job would hold all of its node's. */
const FOR_TASKS = /^--(arr|gpu|gres|tres-|exclus|(cpus|mem|ntasks)-per-g)/;
/** Of the job that this command may itself run in. sbatch would hand them down, and a task would take them for its own. */
const OF_OUTER_JOB = /^SLURM_(MEM_PER_|GPUS|JOB_GPUS|STEP_GPUS)/;

/** SBATCH_GPUS_PER_NODE stands for --gpus-per-node, and so on for all that matter here. */
const asOption = (variable: string): string =>
  variable.startsWith('SBATCH_') ? `--${variable.slice('SBATCH_'.length).toLowerCase().replaceAll('_', '-')}` : '';

export const optionsFrom = (values: Record<string, string | number | undefined>): string[] =>
  Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}=${value}`]));

function request({ partition, time, gpus, sbatch = [] }: SlurmFlags, leftOut: RegExp): JobRequest {
  const options = ['--nodes=1', '--ntasks=1', ...optionsFrom({ partition, time }), ...sbatch, ...optionsFrom({ gpus })];
  const variables = Object.entries(process.env).filter(
    ([name]) => !OF_OUTER_JOB.test(name) && !leftOut.test(asOption(name)),
  );
  return { options: options.filter((option) => !leftOut.test(option)), env: Object.fromEntries(variables) };
}

export const taskRequest = (flags: SlurmFlags): JobRequest => request(flags, ARRAY);
export const mergeRequest = (flags: SlurmFlags): JobRequest => request(flags, FOR_TASKS);

/** The value of each option of the tasks. One on the command line wins over a variable, as it does in sbatch. */
function settings(flags: SlurmFlags): Map<string, string> {
  const { options, env } = taskRequest(flags);
  return new Map([
    ...Object.entries(env).map(([name, value = '']) => [asOption(name), value] as const),
    ...options.map((option) => [option.split('=')[0], option.slice(option.indexOf('=') + 1)] as const),
  ]);
}

export function asksForGpu(flags: SlurmFlags): boolean {
  return [...settings(flags)].some(([name, value]) =>
    value
      .split(',')
      .filter((item) => !/^$|(^|[:=])0$/.test(item))
      .some(
        (item) => name.startsWith('--gpus') || (/^--(gres|tres-per-task)$/.test(name) && /^(gres.)?gpu\b/.test(item)),
      ),
  );
}

/** The clusters that the jobs may go to, if the user names any. */
export function clustersOf(flags: SlurmFlags): string | undefined {
  const given = settings(flags);
  return given.get('--cluster') || given.get('--clusters') || process.env.SLURM_CLUSTERS || undefined;
}

export const namesArray = ({ sbatch = [] }: SlurmFlags): boolean => sbatch.some((option) => ARRAY.test(option));
