/** WebGPU in Node, through the optional `webgpu` package. */
import type { GpuSearch } from './platform.js';
import { chosenByUser, DRIVER_HOME, mayHaveHardware, provideLoader, softwareDrivers, usesVulkan } from './vulkan.js';

const DRIVER_ADVICE =
  chosenByUser !== undefined
    ? `The Vulkan driver that VK_ICD_FILENAMES or VK_DRIVER_FILES names (${chosenByUser}) gave no device. Unset the variable to have one looked for.`
    : usesVulkan
      ? `No Vulkan driver was found. Install the one for your GPU, or a software one with: micromamba create -y -p ${DRIVER_HOME} -c conda-forge mesa-lavapipe libvulkan-loader (or: apt-get install chromium)`
      : 'No WebGPU adapter was found. Update the driver of your GPU.';

/** Dawn crashes if one of these is collected while its devices live. Keyed by the driver's manifest, or '' for the system's. */
const instances = new Map<string, GPU>();

export async function findGpu(acceptsSoftware: boolean): Promise<GpuSearch> {
  const drivers = [...(mayHaveHardware() ? [''] : []), ...(acceptsSoftware ? [...softwareDrivers(), ''] : [])];
  if (drivers.length === 0 || !provideLoader()) return { advice: DRIVER_ADVICE };
  const dawn = await import('webgpu').catch(() => undefined);
  if (!dawn)
    return {
      advice: 'The optional package "webgpu" is missing or cannot be loaded. Install it with: npm install webgpu',
    };
  if (!('GPUBufferUsage' in globalThis)) Object.assign(globalThis, dawn.globals);

  const chosen = process.env.VK_ICD_FILENAMES;
  for (const driver of new Set(drivers)) {
    if (driver) process.env.VK_ICD_FILENAMES = driver;
    if (!instances.has(driver)) instances.set(driver, dawn.create([]));
    const adapter = await instances.get(driver)!.requestAdapter({ powerPreference: 'high-performance' });
    if (driver && chosen === undefined) delete process.env.VK_ICD_FILENAMES;
    if (adapter) return { adapter };
  }
  return { advice: DRIVER_ADVICE };
}
