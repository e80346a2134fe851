import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { example, expectWarfarin, host, ISOLATION, launchChromium, openPage, ROOT } from './support.js';

let browser, isolated, plain, opened;

beforeAll(async () => {
  const folder = join(ROOT, 'dist', 'browser');
  [browser, isolated, plain] = await Promise.all([launchChromium(), host(folder, ISOLATION), host(folder)]);
});
afterEach(async () => {
  await opened.page.close();
  expect(opened.faults).toEqual([]);
});
afterAll(async () => {
  isolated.close();
  plain.close();
  await browser.close();
});

/** A page with the library as `fsaem`, and an example as `model` and `data`. */
async function open({ url }, name = 'warfarin') {
  opened = await openPage(browser, `${url}blank`);
  await opened.page.addScriptTag({ type: 'module', content: "import * as all from '/index.js'; window.fsaem = all;" });
  await opened.page.waitForFunction(() => window.fsaem);
  await opened.page.evaluate(
    (model, data) =>
      void Object.assign(window, { model: window.fsaem.parseModel(model), data: window.fsaem.readData(data) }),
    example(`${name}.model`),
    example(`${name}.csv`),
  );
  return opened.page;
}

const call = (page, name, options) =>
  page.evaluate((name, options) => window.fsaem[name](window.model, window.data, options), name, options);

describe('WebAssembly', () => {
  test('fits on one thread in a page that is not isolated, and loads no other back end', async () => {
    const page = await open(plain);
    const result = await call(page, 'fit', {});
    expectWarfarin(result);
    expect(result.backend.name).toBe('cpu');
    expect((await page.evaluate(() => window.fsaem.devices())).backends[0].threads).toBe(1);
    expect(opened.requests.filter((path) => path.includes('device'))).toEqual([]);
  });

  test('shares the work with threads in an isolated page, to the same result', async () => {
    const page = await open(isolated);
    const { alone, shared, reports } = await page.evaluate(async () => {
      const { fsaem, model } = window;
      let reports = 0;
      window.Worker = class extends Worker {
        constructor(url) {
          super(url);
          this.addEventListener('message', ({ data }) => (reports += data.kind === 'finished'));
        }
      };
      const fitOn = (data, threads) => fsaem.fit(model, data, { threads, schedule: 'paper', iterations: 60 });
      // Threads join only a fit that lasts long enough to pay for them, so a faster machine needs more subjects.
      let data, shared;
      for (let subjects = 1000; reports === 0 && subjects <= 32_000; subjects *= 2) {
        ({ data } = await fsaem.simulate(model, window.data, { subjects, threads: 1 }));
        shared = await fitOn(data, 3);
      }
      return { alone: await fitOn(data, 1), shared, reports };
    });
    expect(reports).toBeGreaterThan(0);
    expect(shared).toEqual(alone);
  });
});

test.each(['cpu', 'webgpu', 'webgl'])('an abort ends a long fit on %s', async (backend) => {
  const page = await open(isolated);
  const name = await page.evaluate((backend) => {
    const control = new AbortController();
    const onProgress = () => setTimeout(() => control.abort());
    const options = { backend, schedule: 'paper', iterations: 1e6, signal: control.signal, onProgress };
    return window.fsaem.fit(window.model, window.data, options).catch((error) => error.name);
  }, backend);
  expect(name).toBe('AbortError');
});

describe('WebGL', () => {
  test.each(['phenobarbital', 'epilepsy', 'weibull', 'saturable', 'lung'])('fits %s as the CPU does', async (name) => {
    const page = await open(isolated, name);
    const [cpu, webgl] = [await call(page, 'fit', { backend: 'cpu' }), await call(page, 'fit', { backend: 'webgl' })];
    expect(webgl.backend.name).toBe('webgl');
    expect(webgl.warnings).toEqual(cpu.warnings);
    expect(Math.abs(webgl.logLikelihood.value - cpu.logLikelihood.value)).toBeLessThan(0.05);
    for (const [key, { value, se }] of Object.entries(cpu.estimates))
      expect(Math.abs(webgl.estimates[key].value - value) / se, key).toBeLessThan(0.1);
  });

  // Independent draws would differ by about 0.007 SD. The chains are longer than one launch, and the seed fills its word.
  test.each(['imh', 'auto'])("makes the CPU's own draws with the sampler %s", async (sampler) => {
    const page = await open(isolated);
    const options = { sampler, subjects: ['1', '9'], draws: 5000, seed: 2 ** 32 - 5 };
    const cpu = await call(page, 'sample', { ...options, backend: 'cpu' });
    const webgl = await call(page, 'sample', { ...options, backend: 'webgl' });
    expect(webgl.backend.name).toBe('webgl');
    for (const [k, { parameters }] of cpu.subjects.entries())
      for (const [key, { mean, sd }] of Object.entries(parameters))
        expect(Math.abs(webgl.subjects[k].parameters[key].mean - mean) / sd, key).toBeLessThan(0.002);
  });

  test('says what it left to the CPU, and leaves the global GPU alone', async () => {
    const page = await open(isolated);
    const { warnings } = await call(page, 'sample', { backend: 'webgl', sampler: 'nuts', subjects: ['1'] });
    expect(warnings.join()).toMatch(/WebGL cannot run .*nuts/);
    expect((await call(page, 'simulate', { backend: 'webgl' })).backend.name).toBe('cpu');
    expect(await page.evaluate(() => navigator.gpu instanceof window.GPU)).toBe(true);
  });

  test('hands over to the CPU when its context is lost', async () => {
    const page = await open(isolated);
    const result = await page.evaluate(() => {
      const { drawArrays } = WebGL2RenderingContext.prototype;
      const contexts = [];
      WebGL2RenderingContext.prototype.drawArrays = function (...args) {
        contexts.push(this);
        drawArrays.apply(this, args);
      };
      const onProgress = ({ iteration }) =>
        iteration === 2 && contexts.at(-1).getExtension('WEBGL_lose_context')?.loseContext();
      return window.fsaem.fit(window.model, window.data, { backend: 'webgl', onProgress });
    });
    expectWarfarin(result);
    expect(result.backend.name).toBe('cpu');
    expect(result.warnings.join()).toMatch(/went on with the CPU/);
  });

  test('is tried by auto on a large job without WebGPU, and dropped when it is slower', async () => {
    const page = await open(isolated);
    const { backend, launches } = await page.evaluate(async () => {
      const { fsaem, model } = window;
      const { prototype } = WebGL2RenderingContext;
      const { getParameter } = prototype;
      const UNMASKED_RENDERER = 0x9246;
      let launches = 0;
      // A GPU that passes for hardware, and whose every launch moves the clock on by a minute.
      Object.defineProperty(navigator, 'gpu', { value: undefined });
      prototype.getParameter = function (name) {
        return name === UNMASKED_RENDERER ? 'A slow GPU' : getParameter.call(this, name);
      };
      prototype.drawArrays = () => void launches++;
      const now = performance.now.bind(performance);
      performance.now = () => now() + 60_000 * launches;
      const { data } = await fsaem.simulate(model, window.data, { subjects: 14_000 });
      return { backend: (await fsaem.fit(model, data, { iterations: 1 })).backend, launches };
    });
    expect(launches).toBeGreaterThan(0);
    expect(backend.name).toBe('cpu');
  });
});
