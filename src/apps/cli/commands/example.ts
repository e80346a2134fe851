import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../../../errors.js';
import { packagePath } from '../../../platform/package-files.js';
import { requireChoice } from '../../../workflows/options.js';

const read = (file: string): Buffer => readFileSync(packagePath('examples', file));

function exampleNames(): string[] {
  const files = readdirSync(packagePath('examples'));
  const models = files.filter((file) => file.endsWith('.model')).map((file) => file.slice(0, -'.model'.length));
  return models.filter((name) => files.includes(`${name}.csv`)).sort();
}

function list(names: readonly string[]): string {
  const width = Math.max(...names.map((name) => name.length)) + 2;
  const titleOf = (name: string): string => /^#\s*(.*)/.exec(read(`${name}.model`).toString())?.[1] ?? '';
  return names.map((name) => `${name.padEnd(width)}${titleOf(name)}\n`).join('');
}

/** A file of the same name may hold the user's edits, so nothing is copied unless both files can be. */
function copy(files: readonly string[]): void {
  const present = files.filter((file) => existsSync(file));
  const changed = present.find((file) => !statSync(file).isFile() || !readFileSync(file).equals(read(file)));
  if (changed)
    throw new InputError(
      'this exists already, and differs from the example',
      { source: changed },
      'Rename it, or run the command in another folder.',
    );
  for (const file of files) if (!present.includes(file)) writeFileSync(file, read(file), { flag: 'wx' });
}

export function addExample(program: Command): void {
  program
    .command('example')
    .description("copy an example's model and data into the current folder")
    .argument('[name]', 'the example; without one, list them')
    .addHelpText('after', '\nExamples:\n  fsaem example\n  fsaem example warfarin')
    .action((name: string | undefined) => {
      const names = exampleNames();
      if (name === undefined) return void process.stdout.write(list(names));
      requireChoice('the example', name, names);
      const files = [`${name}.model`, `${name}.csv`];
      copy(files);
      console.log(`Copied ${files.join(' and ')}. Fit them with:\n  fsaem fit ${files.join(' ')}`);
      console.error(`The source of the data is in ${packagePath('examples', 'README.md')}`);
    });
}
