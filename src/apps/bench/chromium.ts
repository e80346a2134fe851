/** Finds an installed Chrome or Chromium, and starts it headless. */
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Browser } from 'puppeteer-core';
import { DeviceError, InputError } from '../../errors.js';

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome-stable', 'google-chrome', 'microsoft-edge'];
const MAC_APPLICATIONS = ['Google Chrome', 'Chromium', 'Microsoft Edge'];
const WINDOWS_PROGRAMS = ['Google/Chrome/Application/chrome.exe', 'Microsoft/Edge/Application/msedge.exe'];

const FLAGS = [
  ...['--enable-unsafe-webgpu', '--enable-unsafe-swiftshader', '--ignore-gpu-blocklist'],
  ...['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'],
  // The pages are on loopback, so no name needs looking up.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];
/** Headless Chromium on Linux reaches a real GPU only through Vulkan. Without one, these flags would cost it WebGL. */
const LINUX_GPU_FLAGS = ['--use-angle=vulkan', '--enable-features=Vulkan', '--disable-vulkan-surface'];
const LINUX_GPU_FILES = ['/dev/dri/renderD128', '/dev/nvidiactl'];

function allows(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return !statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function usualPlaces(): string[] {
  const { PATH = '', PROGRAMFILES, LOCALAPPDATA, 'PROGRAMFILES(X86)': programFiles32 } = process.env;
  const windowsRoots = [PROGRAMFILES, programFiles32, LOCALAPPDATA].flatMap((root) => root ?? []);
  return [
    ...COMMANDS.flatMap((command) =>
      PATH.split(delimiter)
        .filter(Boolean)
        .map((folder) => join(folder, command)),
    ),
    ...MAC_APPLICATIONS.map((name) => `/Applications/${name}.app/Contents/MacOS/${name}`),
    ...WINDOWS_PROGRAMS.flatMap((program) => windowsRoots.map((root) => join(root, program))),
  ];
}

function findChromium(chosen: string | undefined): string {
  const found = (chosen ? [chosen] : usualPlaces()).find((path) => allows(path, constants.X_OK));
  if (found) return found;
  if (chosen)
    throw new InputError('there is no such program', { source: chosen }, 'Give the path of Chrome or Chromium.');
  throw new DeviceError(
    'no Chrome or Chromium was found. Install one (apt-get install chromium), or give its path with --browser.',
  );
}

export async function launchChromium(path: string | undefined = process.env.CHROME_PATH): Promise<Browser> {
  const puppeteer = await import('puppeteer-core').catch(() => {
    throw new DeviceError(
      'the optional package "puppeteer-core" is missing. Install it with: npm install puppeteer-core@24',
    );
  });
  const executablePath = findChromium(path);
  const hasGpu = LINUX_GPU_FILES.some((file) => allows(file, constants.R_OK | constants.W_OK));
  // Chromium will not start its sandbox as root.
  const args = [...FLAGS, ...(hasGpu ? LINUX_GPU_FLAGS : []), ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])];
  return puppeteer.launch({ executablePath, args, pipe: true, protocolTimeout: 0 }).catch((error: Error) => {
    throw new DeviceError(`${executablePath} could not be started: ${error.message}`);
  });
}
