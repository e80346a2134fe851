/** Finds an installed Chromium or Firefox, and starts it headless. */
import { accessSync, constants, statSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import type { Browser } from 'puppeteer-core';
import { DeviceError, InputError } from '../../errors.js';
import { gpuNodes } from '../../platform/gpu-nodes.js';
import { chromiumOptions, FIREFOX_OPTIONS } from './launch-options.js';

const PROGRAMS = {
  chromium: {
    commands: ['chromium', 'chromium-browser', 'google-chrome-stable', 'google-chrome', 'microsoft-edge'],
    mac: ['Google Chrome', 'Chromium', 'Microsoft Edge'].map((name) => `${name}.app/Contents/MacOS/${name}`),
    windows: ['Google/Chrome/Application/chrome.exe', 'Microsoft/Edge/Application/msedge.exe'],
    packageName: 'chromium',
  },
  firefox: {
    commands: ['firefox', 'firefox-esr'],
    mac: ['Firefox.app/Contents/MacOS/firefox'],
    windows: ['Mozilla Firefox/firefox.exe'],
    packageName: 'firefox-esr',
  },
};
type Family = keyof typeof PROGRAMS;
const FAMILIES = Object.keys(PROGRAMS) as Family[];

function allows(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return !statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function usualPlaces(family: Family): string[] {
  const { commands, mac, windows } = PROGRAMS[family];
  const { PATH = '', PROGRAMFILES, LOCALAPPDATA, 'PROGRAMFILES(X86)': programFiles32 } = process.env;
  const windowsRoots = [PROGRAMFILES, programFiles32, LOCALAPPDATA].flatMap((root) => root ?? []);
  return [
    ...commands.flatMap((command) =>
      PATH.split(delimiter)
        .filter(Boolean)
        .map((folder) => join(folder, command)),
    ),
    ...mac.map((program) => `/Applications/${program}`),
    ...windows.flatMap((program) => windowsRoots.map((root) => join(root, program))),
  ];
}

function findBrowser(choice: string | undefined): string {
  const families = FAMILIES.filter((family) => !choice || family === choice);
  const path = families.length === 0 ? choice : families.includes('chromium') && process.env.CHROME_PATH;
  const found = (path ? [path] : families.flatMap(usualPlaces)).find((place) => allows(place, constants.X_OK));
  if (found) return found;
  if (path)
    throw new InputError('there is no such program', { source: path }, 'Give chromium, firefox, or the path of one.');
  throw new DeviceError(
    `no ${families.join(' or ')} was found. Install it (apt-get install ${PROGRAMS[families[0]].packageName}), or give its path with --browser.`,
  );
}

/** `choice` is "chromium", "firefox" or a path. Without one, Chromium comes first. */
export async function launchBrowser(choice?: string): Promise<Browser> {
  const puppeteer = await import('puppeteer-core').catch(() => {
    throw new DeviceError(
      'the optional package "puppeteer-core" is missing. Install it with: npm install puppeteer-core@24',
    );
  });
  const executablePath = findBrowser(choice);
  const options = /firefox/i.test(basename(executablePath))
    ? FIREFOX_OPTIONS
    : chromiumOptions(
        gpuNodes().some((node) => /renderD|nvidia/.test(node) && allows(node, constants.R_OK | constants.W_OK)),
      );
  return puppeteer.launch({ ...options, executablePath, protocolTimeout: 0 }).catch((error: Error) => {
    throw new DeviceError(`${executablePath} could not be started: ${error.message}`);
  });
}
