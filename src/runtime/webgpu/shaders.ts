/** The whole WGSL text of a stage. */
import accept from '../../../shaders/accept.wgsl';
import alone from '../../../shaders/alone.wgsl';
import candidates from '../../../shaders/candidates.wgsl';
import draws from '../../../shaders/draws.wgsl';
import frame from '../../../shaders/frame.wgsl';
import gather from '../../../shaders/gather.wgsl';
import lattice from '../../../shaders/lattice.wgsl';
import random from '../../../shaders/random.wgsl';
import team from '../../../shaders/team.wgsl';
import weights from '../../../shaders/weights.wgsl';
import { structConstants } from '../../ir/struct-host.js';
import { TASK } from '../../ir/task.js';
import { SEQUENCES, type ShaderName, type Stage } from '../program.js';
import { LAUNCH, STATUS, WORKGROUP_SIZE } from './launch.js';
import { printWgsl, TEAM_SLOTS } from './printer.js';

const HAND_WRITTEN: Record<ShaderName, string> = { lattice, candidates, accept, weights };

export const declared = (constants: Readonly<Record<string, number>>): string =>
  Object.entries(constants)
    .map(([name, value]) => `const ${name} = ${value}u;\n`)
    .join('');

const launchMembers = Object.entries(LAUNCH.at)
  .sort(([, a], [, b]) => a - b)
  .map(([name]) => `  ${name}: u32,\n`);

/** What every shader starts with. */
export const FRAME_SOURCE: string = [
  `struct Launch {\n${launchMembers.join('')}}\n`,
  declared({ SEQUENCES, WORKGROUP_SIZE, ...structConstants('TASK', TASK), ...structConstants('STATUS', STATUS) }),
  frame,
].join('');

export const GATHER_SOURCE: string = FRAME_SOURCE + alone + gather;

export function sourceOf(stage: Stage): string {
  const isTeam = stage.spread.kind === 'team';
  const entry = FRAME_SOURCE + (isTeam ? declared({ SLOTS: TEAM_SLOTS }) + team : alone);
  if (!stage.shader) return entry + printWgsl(stage.kernel(), isTeam);
  return [declared(stage.shader.constants), entry, random, draws, HAND_WRITTEN[stage.shader.name]].join('');
}
