// The host's own time: all of a command but its kernels. It bounds what any GPU can gain.
import { readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { STUDY_TRUTH, WARFARIN } from './lib/cases.js';
import { runCommand, settingFlags, withFiles, withSubjects } from './lib/process.js';
import { median, printTable } from './lib/timing.js';

const [MODEL, REPEATS] = ['examples/warfarin.model', 3];

/** A pass calls its kernels from `Machine.advance`, or in release 0.1 from `Machine.run`. The host's routines have other callers. */
const callsKernels = (caller, callee) => callee === 'call' && ['advance', 'run'].includes(caller);

/** The seconds of one of V8's profiles: in all, and in the kernels. */
function secondsIn({ nodes, samples, timeDeltas }) {
  const [byId, inKernels] = [new Map(nodes.map((node) => [node.id, node])), new Set()];
  const visit = ({ id, callFrame: { functionName }, children = [] }, caller, isInside) => {
    if ((isInside ||= callsKernels(caller, functionName))) inKernels.add(id);
    for (const child of children) visit(byId.get(child), functionName, isInside);
  };
  visit(nodes[0], '', false);
  if (inKernels.size === 0) throw new Error('The profile shows no kernels');
  const secondsWhere = (holds) => samples.reduce((total, id, k) => total + (holds(id) ? timeDeltas[k] : 0), 0) / 1e6;
  return { total: secondsWhere(() => true), host: secondsWhere((id) => !inKernels.has(id)) };
}

const profiled = (args, program) =>
  withFiles({ profile: '' }, ({ profile }) => {
    const flags = ['--cpu-prof', '--cpu-prof-dir', dirname(profile), '--cpu-prof-name', basename(profile)];
    runCommand([...args, '--backend', 'cpu', '--threads', 1], { program, flags });
    return secondsIn(JSON.parse(readFileSync(profile, 'utf8')));
  });

async function rowOf(name, args, against) {
  const [ours, theirs] = [[], []];
  while (ours.length < REPEATS) {
    ours.push(await profiled(args));
    if (against) theirs.push(await profiled(args, against));
  }
  const [total, host] = ['total', 'host'].map((part) => median(ours.map((own) => own[part])));
  const other = median(theirs.map((own) => own.host));
  return [name, total, host, total / host, ...(against ? [other, host / other] : [])];
}

/** `against` is the command of another build. */
export async function benchHost({ against }) {
  const study = ['study', MODEL, 'examples/warfarin.csv', '--replicates', 2000, ...settingFlags(STUDY_TRUTH)];
  const sample = (path) => ['sample', MODEL, path, ...settingFlags(WARFARIN)];
  const rows = [
    await rowOf('study, 2,000 replicates', study, against),
    await withSubjects(10_000, (path) => rowOf('sample, 10,000 subjects', sample(path), against)),
    await withSubjects(100_000, (path) => rowOf('fit, 100,000 subjects', ['fit', MODEL, path], against)),
  ];
  printTable('Whole processes on one thread of the CPU', [
    ['work', 'seconds', 'host, s', 'most that a GPU can gain', ...(against ? ["other's host, s", 'ours / other'] : [])],
    ...rows,
  ]);
}
