/** The GLSL around a program's printed stages: its two input textures, the fragment's place, and guarded arithmetic. */
import { scalarField, struct } from '../../ir/struct.js';
import { TASK } from '../../ir/task.js';
import { SEQUENCES } from '../program.js';

/** A launch draws this many fragments, one for each step of each sequence. */
export const TILE = { width: 128, height: 128 };
/** Every WebGL2 driver can draw to four textures at once, of four values each. More rows take more passes. */
export const TARGETS = 4;
export const ROWS_A_PASS = 4 * TARGETS;

/** The first words of a launch. The tasks follow, and then the table. */
export const TILE_HEADER = struct({
  pass: scalarField(),
  firstDraw: scalarField(),
  draws: scalarField(),
  steps: scalarField(),
  inputSize: scalarField(),
  table: scalarField(),
  zero: scalarField(),
});

/** gpu.js uploads only floats, so a word goes up as two halves that a float holds exactly. */
export function halves(words: Uint32Array): Float32Array {
  const parts = new Float32Array(2 * words.length);
  words.forEach((word, k) => {
    parts[2 * k] = word & 0xffff;
    parts[2 * k + 1] = word >>> 16;
  });
  return parts;
}

// gpu.js names the texture of the argument x `user_x`, and packs four values in a texel.
const PRELUDE = `
uint sequence, own_step, steps, zero, records_at, inputs_at, task_at, table_at;

vec4 texel(highp sampler2D values, uint at) {
  uint width = uint(textureSize(values, 0).x);
  return texelFetch(values, ivec2(at % width, at / width), 0);
}
float real_at(uint at) { return texel(user_reals, at >> 2)[at & 3u]; }
uint int_at(uint at) {
  vec4 four = texel(user_words, at >> 1);
  uvec2 parts = uvec2((at & 1u) == 0u ? four.xy : four.zw);
  return parts.x | (parts.y << 16);
}

// As in shaders/frame.wgsl: an input outside a function's domain is caught first, and validity is read from the bits.
float infinity() { return uintBitsToFloat(0x7f800000u | zero); }
float not_a_number() { return uintBitsToFloat(0x7fc00000u | zero); }
bool is_finite(float x) { return (floatBitsToUint(x) & 0x7f800000u) != 0x7f800000u; }
float guarded_log(float x) {
  if (is_finite(x) && x >= 1.17549435e-38) return log(x);
  return abs(x) < 1.17549435e-38 ? -infinity() : x < 0.0 ? not_a_number() : x;
}
float guarded_exp(float x) {
  if ((floatBitsToUint(x) & 0x7fffffffu) > 0x7f800000u) return x;
  return x < -87.0 ? 0.0 : x > 88.0 ? infinity() : exp(x);
}
float guarded_sqrt(float x) { return x < 0.0 ? not_a_number() : sqrt(x); }
float lesser(float a, float b) { return b < a ? b : a; }
float greater(float a, float b) { return a < b ? b : a; }

// A GPU's division may fall just short of a whole quotient.
float whole_quotient(float a, float b) {
  float quotient = floor(a / b);
  return (quotient + 1.0) * b <= a ? quotient + 1.0 : quotient;
}
`;

function outputsOf(rows: number): string {
  const lines = Array.from({ length: Math.ceil(rows / 4) }, (_, group) => {
    const four = [0, 1, 2, 3].map((k) => (4 * group + k < rows ? `row${4 * group + k}` : '0.0'));
    return `if (pass == ${Math.floor(group / TARGETS)}u) outputs[${group % TARGETS}] = vec4(${four.join(', ')});`;
  });
  return lines.join('\n');
}

/** Ends with the function `evaluate`, which leaves the rows of this pass in `outputs`. */
export const shaderOf = (stages: string, rows: number): string => `${PRELUDE}${stages}
float evaluate() {
  uint fragment = uint(gl_FragCoord.x) + ${TILE.width}u * uint(gl_FragCoord.y);
  if (fragment >= int_at(${TILE_HEADER.at.draws}u)) return 0.0;
  uint draw = int_at(${TILE_HEADER.at.firstDraw}u) + fragment;
  steps = int_at(${TILE_HEADER.at.steps}u);
  zero = int_at(${TILE_HEADER.at.zero}u);
  sequence = draw % ${SEQUENCES}u;
  own_step = draw / ${SEQUENCES}u % steps;
  uint subject = draw / ${SEQUENCES}u / steps;
  task_at = ${TILE_HEADER.size}u + subject * ${TASK.size}u;
  table_at = int_at(${TILE_HEADER.at.table}u);
  inputs_at = subject * int_at(${TILE_HEADER.at.inputSize}u);
  records_at = int_at(task_at + ${TASK.at.offset}u);
  stages();
  uint pass = int_at(${TILE_HEADER.at.pass}u);
  ${outputsOf(rows)}
  return 1.0;
}
`;
