/** The whole WGSL text of a dispatch: hand-written frames around what is printed from IR. */
import accept from '../../../shaders/accept.wgsl';
import candidates from '../../../shaders/candidates.wgsl';
import draws from '../../../shaders/draws.wgsl';
import frame from '../../../shaders/frame.wgsl';
import fusedAlone from '../../../shaders/fused-alone.wgsl';
import fusedTeam from '../../../shaders/fused-team.wgsl';
import fused from '../../../shaders/fused.wgsl';
import lattice from '../../../shaders/lattice.wgsl';
import random from '../../../shaders/random.wgsl';
import team from '../../../shaders/team.wgsl';
import weights from '../../../shaders/weights.wgsl';
import { kernel } from '../../ir/control.js';
import { structConstants } from '../../ir/struct-host.js';
import { TASK } from '../../ir/task.js';
import { listOf } from '../../math/lists.js';
import { eachStep } from '../frame.js';
import { SEQUENCES, type Fusion, type ShaderName, type Stage } from '../program.js';
import { LAUNCH, STATUS, WORKGROUP_SIZE } from './launch.js';
import { printRound, printWgsl, TEAM_SLOTS } from './printer.js';

const HAND_WRITTEN: Record<ShaderName, string> = { lattice, candidates, accept, weights };

export const declared = (constants: Readonly<Record<string, number>>): string =>
  Object.entries(constants)
    .map(([name, value]) => `const ${name} = ${value}u;\n`)
    .join('');

const launchMembers = Object.entries(LAUNCH.at)
  .sort(([, a], [, b]) => a - b)
  .map(([name]) => `  ${name}: u32,\n`);

/** What every shader starts with. Its entry calls `stages()`. */
export const FRAME_SOURCE: string = [
  `struct Launch {\n${launchMembers.join('')}}\n`,
  declared({ SEQUENCES, WORKGROUP_SIZE, ...structConstants('TASK', TASK), ...structConstants('STATUS', STATUS) }),
  frame,
].join('');

const TEAM_SOURCE = declared({ SLOTS: TEAM_SLOTS }) + team;

function callOf({ spread }: Stage, name: string): string {
  if (spread.kind === 'team') return `share(launch.last, launch.width); ${name}();`;
  const last = spread.kind === 'items' ? `${spread.size}u` : 'launch.last';
  return `if (share(${last}, ${spread.kind === 'whole' ? '1u' : 'launch.width'})) { ${name}(); }`;
}

/** Stages that run in turn. Unless each thread keeps to its own step, a team waits for each stage to end. */
export function stagedSource(stages: readonly Stage[]): string {
  const shaders = stages.flatMap(({ shader }) => shader ?? []);
  const names = stages.map(({ shader }, k) => shader?.name ?? `stage_${k}`);
  const barrier = stages.some(({ spread }) => spread.kind !== 'steps') ? 'storageBarrier();\n' : '';
  const calls = stages.map((stage, k) => `if ((launch.stages & ${1 << k}u) != 0u) { ${callOf(stage, names[k])} }\n`);
  return [
    FRAME_SOURCE,
    TEAM_SOURCE,
    declared(Object.fromEntries(shaders.flatMap(({ constants }) => Object.entries(constants())))),
    ...(shaders.length > 0 ? [random, draws] : []),
    ...stages.map((stage, k) =>
      stage.shader
        ? HAND_WRITTEN[stage.shader.name]
        : printWgsl(stage.kernel(), names[k], stage.spread.kind === 'team'),
    ),
    `fn stages() {\n${calls.join(barrier)}}\n`,
  ].join('');
}

/** A loop would index the registers by a variable, which sends them all to memory. So these calls are written out. */
const writtenOut = (signature: string, count: number, statement: (k: number) => string): string =>
  `fn ${signature} {\n${listOf(count, statement).join('\n')}\n}\n`;

export function fusedSource(fusion: Fusion, returnedRows: number, isTeam: boolean): string {
  const [constants, { parts }] = [fusion.constants(), fusion];
  const names = Object.keys(parts) as (keyof typeof parts)[];
  const rounds = names.map((name) =>
    printRound(
      kernel((own) => {
        const steps = parts[name].map((work) => work(own));
        eachStep(own, (step) => steps.forEach((work) => work(step)));
      }),
      name,
    ),
  );
  const heldZ = (j: number): string => `held[HEADER_SIZE + ROW_Z + ${j}u]`;
  return [
    declared(constants),
    FRAME_SOURCE,
    draws,
    fused,
    isTeam ? TEAM_SOURCE + fusedTeam : fusedAlone,
    ...rounds,
    writtenOut('load_subject()', names.length, (k) => `load_${names[k]}();`),
    writtenOut('return_rows(step: u32)', returnedRows, (row) => `return_row(${row}u, step);`),
    writtenOut('return_sums()', constants.SUMS, (index) => `return_sum(${index}u);`),
    writtenOut('hold_draw(z: Effects)', constants.EFFECTS, (j) => `${heldZ(j)} = z[${j}];`),
    `fn held_draw() -> Effects { return Effects(${listOf(constants.EFFECTS, heldZ).join(', ')}); }\n`,
  ].join('');
}
