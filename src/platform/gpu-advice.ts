/** Says why Node found no GPU, and what to do about it. */
import { accessSync, constants } from 'node:fs';
import { basename } from 'node:path';
import { printable } from '../errors.js';
import { gpuNodes } from './gpu-nodes.js';
import { chosenDrivers, DRIVER_HOME, hardwareDrivers, usesVulkan } from './vulkan.js';

export function loadAdvice({ code, message }: NodeJS.ErrnoException): string {
  if (code?.endsWith('MODULE_NOT_FOUND') && !message.includes('dawn.node'))
    return 'The optional package "webgpu" is missing. Install it with: npm install webgpu';
  const remedy = /GLIBC|CXXABI|ld-linux/.test(message)
    ? ' It needs glibc 2.34 and the C++ library of GCC 12, or later ones. Run fsaem in a container of Debian 12, Ubuntu 22.04 or later.'
    : '';
  return `The optional package "webgpu" cannot be loaded (${printable(message.split('\n')[0])}).${remedy}`;
}

function isOpenToUser(node: string): boolean {
  try {
    accessSync(node, constants.R_OK | constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Of a GPU that the machine has, but that gave no adapter. Undefined if it has none. */
export function hardwareAdvice(): string | undefined {
  const nodes = usesVulkan && chosenDrivers() === undefined ? gpuNodes() : [];
  if (nodes.length === 0) return undefined;
  if (!nodes.some(isOpenToUser))
    return `You may not open ${nodes[0]}. Join the group that owns it, which is often "render" or "video".`;
  const drivers = hardwareDrivers().map((path) => basename(path));
  if (nodes.some((node) => basename(node).startsWith('nvidia')) && !drivers.some((name) => name.includes('nvidia')))
    return "The NVIDIA GPU has no Vulkan manifest, nvidia_icd.json. Install the graphics part of NVIDIA's driver. A container needs NVIDIA_DRIVER_CAPABILITIES=graphics,compute,utility and the host's manifest.";
  return drivers.length === 0
    ? `The GPU at ${nodes[0]} has no Vulkan driver. For AMD and Intel: apt-get install mesa-vulkan-drivers`
    : `No driver (${drivers.join(', ')}) gave a GPU that WebGPU can use. To see why: VK_LOADER_DEBUG=error fsaem devices`;
}

export const LOADER_ADVICE = 'The Vulkan loader is missing. Install it with: apt-get install libvulkan1';

/** `cause` is what keeps the machine's own GPU from use. scripts/driver.js knows the last of these by its first words. */
export function driverAdvice(cause: string | undefined): string {
  if (!usesVulkan) return 'No WebGPU adapter was found. Update the driver of your GPU.';
  const chosen = chosenDrivers();
  if (chosen !== undefined)
    return `The Vulkan driver that VK_ICD_FILENAMES or VK_DRIVER_FILES names (${chosen}) gave no device. ${cause ?? 'Unset the variable to have one looked for.'}`;
  return `No Vulkan driver gave a device. ${cause ?? 'There is no GPU under /dev.'} For a software driver: micromamba create -y -p ${DRIVER_HOME} -c conda-forge mesa-lavapipe libvulkan-loader (or: apt-get install chromium)`;
}

export const choiceAdvice = (wanted: string, names: readonly string[]): string =>
  `FSAEM_GPU is "${printable(wanted)}", which is not part of any of these names: ${names.join('; ')}. Capitals count.`;

export const idleGpuAdvice = (cause: string | undefined): string =>
  `This Slurm job holds a GPU that Vulkan cannot reach, and a software driver would leave it idle. ${cause ?? 'Ask the administrator to install the Vulkan driver on the compute nodes.'} To run on the CPU, use --backend cpu and ask for no GPU.`;

export const sharedGpuAdvice = (held: number, seen: number): string =>
  `This Slurm job holds ${held} of the ${seen} GPUs that it can see. Vulkan ignores CUDA_VISIBLE_DEVICES, so it might take another job's. Ask the administrator for ConstrainDevices=yes in cgroup.conf, or ask Slurm for all of a node's GPUs.`;
