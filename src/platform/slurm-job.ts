/** What Slurm gave the job that this process runs in. Not every cluster enforces it, so the system may report more. */

const MEGABYTE = 2 ** 20;

/** Undefined for 0 too, which as an amount of memory means the whole node's. */
function amount(name: string): number | undefined {
  const value = Number(process.env[`SLURM_${name}`]);
  return value > 0 ? value : undefined;
}

export const jobCores = (): number => amount('CPUS_ON_NODE') ?? Infinity;

/** How many GPUs the job holds on this node. Older versions of Slurm give only a list of their numbers. */
export function jobGpus(): number {
  const numbers = process.env.SLURM_STEP_GPUS || process.env.SLURM_JOB_GPUS;
  return amount('GPUS_ON_NODE') ?? (numbers ? numbers.split(',').length : 0);
}

/** In bytes. Slurm sets the one variable that matches how the memory was asked for. */
export function jobMemory(): number {
  const shares = { MEM_PER_NODE: 1, MEM_PER_CPU: jobCores(), MEM_PER_GPU: jobGpus() || Infinity };
  return MEGABYTE * Math.min(...Object.entries(shares).map(([name, count]) => count * (amount(name) ?? Infinity)));
}
