/** WebGPU in Node, through the optional `webgpu` package. */
import type * as Dawn from 'webgpu';
import {
  choiceAdvice,
  driverAdvice,
  hardwareAdvice,
  idleGpuAdvice,
  loadAdvice,
  LOADER_ADVICE,
  sharedGpuAdvice,
} from './gpu-advice.js';
import { gpuNodes } from './gpu-nodes.js';
import type { GpuSearch } from './platform.js';
import { quietly } from './quiet.js';
import { jobGpus } from './slurm-job.js';
import { driversToTry, provideLoader, usesVulkan, withDrivers } from './vulkan.js';

/** Dawn crashes if one of these is collected while its devices live. Keyed by the drivers and the adapter's name. */
const instances = new Map<string, GPU>();

const SOFTWARE = /llvmpipe|swiftshader|basic render/i;
const NO_ADAPTERS_NAME = '\u0001';

interface Answer {
  readonly adapter?: GPUAdapter | null;
  /** Of all the adapters, if none has the name that was asked for. Dawn lists them in no other way. */
  readonly names: readonly string[];
}

/** Asks for the first adapter that has `name` in its own. */
async function ask(dawn: typeof Dawn, drivers: string, name: string): Promise<Answer> {
  const key = `${drivers}\n${name}`;
  const request = (): Promise<GPUAdapter | null> => {
    if (!instances.has(key)) instances.set(key, dawn.create(name ? [`adapter=${name}`] : []));
    return instances.get(key)!.requestAdapter({ powerPreference: 'high-performance' });
  };
  try {
    // Dawn warns of each driver that it passes over, and of limits that do not concern us.
    const adapter = await withDrivers(drivers, () => (process.env.VK_LOADER_DEBUG ? request() : quietly(request)));
    return { adapter, names: [] };
  } catch (error) {
    const names = [...(error as Error).message.matchAll(/, name: '(.*)'$/gm)].map(([, own]) => own);
    if (names.length === 0) throw error;
    return { names };
  }
}

async function search(acceptsSoftware: boolean, held: number, wanted: string): Promise<GpuSearch> {
  const failure = (cause: string | undefined): GpuSearch => ({
    advice: held > 0 ? idleGpuAdvice(cause) : driverAdvice(cause),
  });
  if (usesVulkan && !acceptsSoftware && gpuNodes().length === 0) return failure(undefined);
  if (!provideLoader()) return failure(LOADER_ADVICE);
  const dawn = await import('webgpu').catch((error: Error) => loadAdvice(error));
  if (typeof dawn === 'string') return { advice: dawn };
  if (!('GPUBufferUsage' in globalThis)) Object.assign(globalThis, dawn.globals);

  const takesSoftware = acceptsSoftware && held === 0;
  const passedOver = new Set<string>();
  for (const drivers of driversToTry(takesSoftware)) {
    const { adapter, names } = await ask(dawn, drivers, wanted);
    for (const name of names) passedOver.add(name);
    if (!adapter) continue;
    if (adapter.info.isFallbackAdapter || SOFTWARE.test(adapter.info.device)) {
      if (takesSoftware) return { adapter, unusedGpu: wanted ? undefined : hardwareAdvice() };
      continue;
    }
    const listGpus = async (): Promise<string[]> =>
      (await ask(dawn, drivers, NO_ADAPTERS_NAME)).names.filter((name) => !SOFTWARE.test(name));
    // Dawn chooses only by name, so it cannot tell a job's own card from the others of its kind.
    const seen = held > 0 ? (await listGpus()).filter((name) => name.includes(wanted)).length : 0;
    return seen > held ? { advice: sharedGpuAdvice(held, seen) } : { adapter, listGpus };
  }
  return passedOver.size > 0 ? { advice: choiceAdvice(wanted, [...passedOver]) } : failure(hardwareAdvice());
}

export async function findGpu(acceptsSoftware: boolean): Promise<GpuSearch> {
  const [held, wanted] = [jobGpus(), process.env.FSAEM_GPU ?? ''];
  const found = await search(acceptsSoftware, held, wanted);
  return found.adapter || (held === 0 && !wanted) ? found : { ...found, wasExpected: true };
}
