/** On Linux, Dawn needs a Vulkan loader and a driver. This finds them where users and `npm test` put them. */
import { existsSync, readdirSync } from 'node:fs';
import { constants, homedir, tmpdir } from 'node:os';
import { basename, join } from 'node:path';

/** The folder for a conda environment that holds a software driver. */
export const DRIVER_HOME: string = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'fsaem', 'vulkan');

const BROWSER_FOLDERS = [
  '/usr/lib/chromium',
  '/usr/lib/chromium-browser',
  '/usr/lib64/chromium-browser',
  '/opt/google/chrome',
  '/opt/microsoft/msedge',
];
const SYSTEM_LIBRARIES = [
  '/usr/lib/x86_64-linux-gnu',
  '/usr/lib/aarch64-linux-gnu',
  '/usr/lib64',
  '/usr/lib',
  '/usr/local/lib',
];
const LOADER = 'libvulkan.so.1';
const RTLD_NODELETE = 0x1000;

const prefixes = (): string[] => [DRIVER_HOME, ...(process.env.CONDA_PREFIX ? [process.env.CONDA_PREFIX] : [])];
const listed = (paths: string = ''): string[] => paths.split(':').filter(Boolean);
const isSoftware = (manifest: string): boolean => /lvp|swiftshader/.test(basename(manifest));

/** A place is a manifest or a folder of them. Like the loader, this passes over what it cannot read. */
function manifestsIn(place: string): string[] {
  try {
    const paths = place.endsWith('.json') ? [place] : readdirSync(place).map((name) => join(place, name));
    return paths.filter((path) => path.endsWith('.json') && existsSync(path));
  } catch {
    return [];
  }
}

export const usesVulkan: boolean = process.platform === 'linux';

/** Either variable makes the loader ignore every other driver. */
export const chosenDrivers = (): string | undefined =>
  process.env.VK_DRIVER_FILES || process.env.VK_ICD_FILENAMES || undefined;

/** The manifests that the loader finds by itself, in its order. */
function systemDrivers(): string[] {
  const { VK_ADD_DRIVER_FILES, XDG_CONFIG_HOME, XDG_CONFIG_DIRS, XDG_DATA_HOME, XDG_DATA_DIRS } = process.env;
  const roots = [
    XDG_CONFIG_HOME || join(homedir(), '.config'),
    ...listed(XDG_CONFIG_DIRS || '/etc/xdg'),
    '/etc',
    XDG_DATA_HOME || join(homedir(), '.local/share'),
    ...listed(XDG_DATA_DIRS || '/usr/local/share:/usr/share'),
  ];
  return [...listed(VK_ADD_DRIVER_FILES), ...roots.map((root) => join(root, 'vulkan/icd.d'))].flatMap(manifestsIn);
}

/** One manifest of each name. A container may have NVIDIA's in two folders, which would show each GPU twice. */
export const hardwareDrivers = (): string[] =>
  systemDrivers().filter(
    (path, k, all) => !isSoftware(path) && all.findIndex((other) => basename(other) === basename(path)) === k,
  );

/** The fastest first. */
const softwareDrivers = (): string[] => [
  ...prefixes()
    .flatMap((prefix) => manifestsIn(join(prefix, 'share/vulkan/icd.d')))
    .filter(isSoftware),
  ...BROWSER_FOLDERS.flatMap((folder) => manifestsIn(join(folder, 'vk_swiftshader_icd.json'))),
];

/** Lists of manifests, the best first. The last is empty and leaves it to the loader, which may know further folders. */
export function driversToTry(takesSoftware: boolean): string[] {
  if (!usesVulkan || chosenDrivers() !== undefined) return [''];
  return [...[hardwareDrivers().join(':'), ...(takesSoftware ? softwareDrivers() : [])].filter(Boolean), ''];
}

/** Shows the loader only these drivers while `work` runs. Every version of it knows this older variable. */
export function withDrivers<T>(drivers: string, work: () => T): T {
  if (!drivers) return work();
  process.env.VK_ICD_FILENAMES = drivers;
  try {
    return work();
  } finally {
    delete process.env.VK_ICD_FILENAMES;
  }
}

/** Makes sure that Dawn will find a loader. Returns false if there is none. */
export function provideLoader(): boolean {
  if (!usesVulkan) return true;
  process.env.XDG_RUNTIME_DIR ??= tmpdir();
  const hasLoader = (folder: string): boolean => existsSync(join(folder, LOADER));
  if ([...SYSTEM_LIBRARIES, ...listed(process.env.LD_LIBRARY_PATH)].some(hasLoader)) return true;
  const folder = [...prefixes().map((prefix) => join(prefix, 'lib')), ...BROWSER_FOLDERS].find(hasLoader);
  if (!folder) return false;
  try {
    process.dlopen({ exports: {} }, join(folder, LOADER), constants.dlopen.RTLD_NOW | RTLD_NODELETE);
  } catch {
    // Node objects that it is no addon, but the library stays loaded, and Dawn then finds it by name.
  }
  return true;
}
