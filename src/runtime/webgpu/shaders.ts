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
import type { ShaderName, Stage } from '../program.js';
import { printWgsl, TEAM_SLOTS } from './printer.js';

const HAND_WRITTEN: Record<ShaderName, string> = { lattice, candidates, accept, weights };

export const GATHER_SOURCE: string = frame + alone + gather;

const declared = (constants: Readonly<Record<string, number>>): string =>
  Object.entries(constants)
    .map(([name, value]) => `const ${name} = ${value}u;\n`)
    .join('');

export function sourceOf(stage: Stage): string {
  const isTeam = stage.spread.kind === 'team';
  const entry = frame + (isTeam ? declared({ SLOTS: TEAM_SLOTS }) + team : alone);
  if (!stage.shader) return entry + printWgsl(stage.kernel(), isTeam);
  return [declared(stage.shader.constants), entry, random, draws, HAND_WRITTEN[stage.shader.name]].join('');
}
