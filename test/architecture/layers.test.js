import { ESLint } from 'eslint';
import { expect, it } from 'vitest';

const faultsOf = async (filePath, code) =>
  (await new ESLint().lintText(code, { filePath }))[0].messages.filter(({ ruleId }) => ruleId === 'fsaem/layers');

it.each([
  ['src/model/a.ts', "import '../frontends/native/parser.js';"],
  ['src/model/families/a.ts', "export type { Problem } from '../../problem/problem.js';"],
  ['src/platform/a.ts', "await import('../runtime/engine.js');"],
  ['src/workflows/a.ts', "import '../index.js';"],
  ['src/ir/a.ts', "import '#webgl';"],
  ['src/unlisted/a.ts', ''],
])('the linter refuses %s with "%s"', async (path, code) => {
  expect(await faultsOf(path, code)).toHaveLength(1);
});

it('the linter accepts imports that run down or stay in a folder', async () => {
  const code = "import '../ir/ops.js'; import './engine.js'; import '#platform'; import '../../package.json';";
  expect(await faultsOf('src/runtime/a.ts', code)).toEqual([]);
});
