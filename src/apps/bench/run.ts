/** Runs each benchmark on each back end of a headless browser, and checks every result against the CPU's. */
import { readFileSync } from 'node:fs';
import type { Page } from 'puppeteer-core';
import { platform } from '#platform';
import manifest from '../../../package.json' with { type: 'json' };
import type { Device } from '../../api/devices.js';
import { DeviceError } from '../../errors.js';
import { builtFiles, packagePath } from '../../platform/package-files.js';
import { serveFiles } from '../server/file-server.js';
import { launchBrowser } from './browsers.js';
import { BENCHMARKS, type BenchResult, type BenchSettings, type BenchmarkRun, type Timing } from './result.js';
import type * as InPage from './page.js';

export interface BenchOptions extends BenchSettings {
  /** "chromium", "firefox", or the path of one. */
  readonly browser?: string;
  /** Only this one, beside the CPU. */
  readonly backend?: Device['name'];
  readonly onStart: (benchmark: string, backend: string) => void;
}

const BLANK_PAGE = '<!doctype html><title>fsaem bench</title><link rel="icon" href="data:,">';
const SCRIPT = '/page.js';

function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A value that is not a number agrees with nothing. */
export const agree = ({ check }: Timing, { check: reference }: Timing): boolean =>
  Number.isFinite(check.value) && Math.abs(check.value - reference.value) <= reference.tolerance;

async function measureAll(
  page: Page,
  names: readonly Device['name'][],
  settings: BenchSettings,
  { onStart }: BenchOptions,
): Promise<BenchmarkRun[]> {
  const results: BenchmarkRun[] = [];
  for (const benchmark of BENCHMARKS) {
    const example = benchmark === 'fit-ode' ? 'saturable' : 'warfarin';
    const [modelText, dataText] = ['model', 'csv'].map((ending) =>
      readFileSync(packagePath('examples', `${example}.${ending}`), 'utf8'),
    );
    let onCpu: Timing | undefined;
    for (const backend of names) {
      onStart(benchmark, backend);
      const trial: InPage.Trial = { ...settings, benchmark, backend, modelText, dataText };
      const timing = await page
        .evaluate(async (url, trial) => ((await import(url)) as typeof InPage).measure(trial), SCRIPT, trial)
        .catch((error: Error) =>
          Promise.reject(new DeviceError(`${benchmark} failed on ${backend}: ${error.message}`)),
        );
      onCpu ??= timing;
      const agrees = timing.ranOn === backend && agree(timing, onCpu);
      results.push({ benchmark, backend, medianSeconds: median(timing.seconds), ...timing, agrees });
    }
  }
  return results;
}

export async function runBench(options: BenchOptions): Promise<BenchResult> {
  const { repeats, subjects, seed } = options;
  const server = await serveFiles(builtFiles('bench').set('index.html', Buffer.from(BLANK_PAGE)), 0);
  const browser = await launchBrowser(options.browser).catch((error) => (server.close(), Promise.reject(error)));
  try {
    const page = await browser.newPage();
    await page.goto(server.url);
    const found = await page.evaluate(async (url) => ((await import(url)) as typeof InPage).devices(), SCRIPT);
    const backends = found.backends.filter(({ name }) => name === 'cpu' || name === (options.backend ?? name));
    for (const device of backends)
      if (!device.available && device.name === options.backend)
        throw new DeviceError(`${device.name} is not available in this browser. ${device.advice}`);

    const settings = {
      repeats,
      subjects,
      seed,
      threads: options.threads ?? (backends[0].available ? backends[0].threads : 1),
    };
    const names = backends.filter(({ available }) => available).map(({ name }) => name);
    const results = await measureAll(page, names, settings, options);
    return {
      format: 1,
      version: manifest.version,
      browser: await browser.version(),
      processor: platform.processor,
      ...settings,
      backends,
      results,
      warnings: results.flatMap(({ benchmark, backend, warnings }) =>
        warnings.map((text) => `${benchmark} on ${backend}: ${text}`),
      ),
    };
  } finally {
    server.close();
    await browser.close();
  }
}
