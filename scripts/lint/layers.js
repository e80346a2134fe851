// The lint rule that keeps imports running down the folders of src. docs/architecture.md says what each holds.
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** From the top down. A folder may import those after it, and a file directly in src counts as a folder. */
export const LAYERS = [
  'apps',
  'index',
  'api',
  'report',
  'workflows',
  'estimation',
  'simulation',
  'conditional',
  'runtime',
  'problem',
  'frontends',
  'model',
  'data',
  'ir',
  'math',
  'platform',
  'text',
  'errors',
];

/** The conditional imports of package.json. */
const ALIASES = { '#platform': 'platform', '#native': 'platform', '#webgl': 'runtime' };

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));
const layerOf = (path) =>
  relative(SOURCE, path)
    .split(sep)[0]
    .replace(/\.[jt]s$/, '');

export const layers = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const own = layerOf(context.filename);
    const check = ({ source }) => {
      const path = source?.value ?? '';
      const other = path.startsWith('.') ? layerOf(resolve(dirname(context.filename), path)) : ALIASES[path];
      if (LAYERS.includes(other) && LAYERS.indexOf(other) < LAYERS.indexOf(own))
        context.report({ node: source, message: `src/${own} may not import src/${other}, which is above it.` });
    };
    return {
      Program(node) {
        if (!LAYERS.includes(own))
          context.report({ node, message: `Give src/${own} a place in scripts/lint/layers.js.` });
      },
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType': check,
    };
  },
};
