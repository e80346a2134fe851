import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { nativeHost } from '../../src/platform/native-in-node.ts';
import { expectWarfarin, host, ISOLATION, launchChromium, openPage, ROOT } from '../browser/support.js';

const scratch = mkdtempSync(join(tmpdir(), 'fsaem-package-'));
afterAll(() => rmSync(scratch, { recursive: true }));

const attempt = (cwd, program, ...args) => spawnSync(program, args, { cwd, encoding: 'utf8' });

function run(cwd, program, ...args) {
  const { status, stdout, stderr } = attempt(cwd, program, ...args);
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

const tool = (name) => join(ROOT, 'node_modules', '.bin', name);
const command = (project) => join(project, 'node_modules', '.bin', 'fsaem');

/** A new project outside the checkout, with the package installed and the warfarin example copied. */
function install(source, ...flags) {
  const project = mkdtempSync(join(scratch, 'project-'));
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  run(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source, ...flags);
  run(project, command(project), 'example', 'warfarin');
  return project;
}

const FIT = ['fit', 'warfarin.model', 'warfarin.csv', '--json'];
const fitIn = (project, ...flags) => JSON.parse(run(project, command(project), ...FIT, ...flags));

let tarball;
beforeAll(() => {
  run(ROOT, 'npm', 'pack', '--pack-destination', scratch);
  tarball = join(scratch, readdirSync(scratch)[0]);
});

test('the tarball, with its optional dependencies, fits on WebGPU too', () => {
  const project = install(tarball);
  expectWarfarin(fitIn(project));
  const result = fitIn(project, '--backend', 'webgpu');
  expectWarfarin(result);
  expect(result.backend.name).toBe('webgpu');
});

// It holds the last commit, not the working tree.
test('a git URL builds as it installs', () => {
  expectWarfarin(fitIn(install(`git+${pathToFileURL(ROOT)}`, '--omit=optional')));
});

describe('the tarball, without its optional dependencies', () => {
  let project;
  beforeAll(() => void (project = install(tarball, '--omit=optional')));

  test('fits the example, and writes its report', () => {
    expectWarfarin(fitIn(project, '--out', 'run'));
    expect(existsSync(join(project, 'run', 'report.html'))).toBe(true);
  });

  test('gives the same result as with them, on WebAssembly', () => {
    const simdIn = (own) => JSON.parse(run(own, command(own), 'devices', '--json')).backends[0].simd;
    const whole = install(tarball);
    expect([project, whole].map(simdIn)).toEqual(['wasm', nativeHost()?.instructions ?? 'wasm']);
    expect(fitIn(project)).toEqual(fitIn(whole));
  });

  test('names the package that a command lacks', () => {
    for (const [args, name] of [
      [['bench'], 'puppeteer-core'],
      [[...FIT, '--backend', 'webgpu'], 'webgpu'],
    ]) {
      const { status, stderr } = attempt(project, command(project), ...args);
      expect(stderr).toContain(`npm install ${name}`);
      expect(status).toBe(1);
    }
  });

  test('ships its licence, the credits of the data, the notices of bundled code and the workbench', () => {
    const read = (path) => readFileSync(join(project, 'node_modules', 'fsaem', path), 'utf8');
    expect(read('LICENSE')).toContain('MIT');
    expect(read('examples/README.md')).toContain('warfarin');
    for (const name of ['papaparse', '@exodus/bytes', 'commander', 'gpu.js', '@codemirror/view'])
      expect(read('dist/NOTICES.txt')).toContain(`\n${name} `);
    run(project, command(project), 'serve', '--out', 'site');
    expect(readdirSync(join(project, 'site'))).toEqual(expect.arrayContaining(['index.html', 'worker.js']));
  });

  test('example never overwrites an edited file, and suggests a name', () => {
    const folder = join(project, 'edited');
    mkdirSync(folder);
    writeFileSync(join(folder, 'warfarin.csv'), 'mine');
    expect(attempt(folder, command(project), 'example', 'warfarin').status).toBe(2);
    expect(attempt(folder, command(project), 'example', 'warfrin').stderr).toContain('Did you mean "warfarin"?');
    expect(readdirSync(folder)).toEqual(['warfarin.csv']);
    expect(readFileSync(join(folder, 'warfarin.csv'), 'utf8')).toBe('mine');
  });

  test('a strict TypeScript program compiles against its types, and runs', () => {
    const text = (file) => JSON.stringify(readFileSync(join(project, file), 'utf8'));
    const program = `
      import { fit, parseModel, readData, type FitOptions, type FitResult } from 'fsaem';
      const result: FitResult = await fit(parseModel(${text('warfarin.model')}), readData(${text('warfarin.csv')}));
      // @ts-expect-error
      const wrong: FitOptions = { backend: 'cuda' };
      console.log(JSON.stringify(result));`;
    writeFileSync(join(project, 'program.ts'), program);
    run(project, tool('tsc'), '--strict', '--module', 'nodenext', '--target', 'es2022', 'program.ts');
    expectWarfarin(JSON.parse(run(project, process.execPath, 'program.js')));
  });

  test('a Vite page imports it, and fits on every back end', async () => {
    const script = `
      import { fit, parseModel, readData } from 'fsaem';
      import model from './warfarin.model?raw';
      import data from './warfarin.csv?raw';
      window.fitOn = (backend) => fit(parseModel(model), readData(data), { backend });`;
    writeFileSync(join(project, 'main.js'), script);
    writeFileSync(
      join(project, 'index.html'),
      '<link rel="icon" href="data:,"><script type="module" src="./main.js"></script>',
    );
    run(project, tool('vite'), 'build');
    const [site, browser] = await Promise.all([host(join(project, 'dist'), ISOLATION), launchChromium()]);
    try {
      const { page, faults } = await openPage(browser, site.url);
      for (const backend of ['cpu', 'webgpu', 'webgl']) {
        const result = await page.evaluate((backend) => window.fitOn(backend), backend);
        expectWarfarin(result);
        expect(result.backend.name).toBe(backend);
      }
      expect(faults).toEqual([]);
    } finally {
      site.close();
      await browser.close();
    }
  });
});
