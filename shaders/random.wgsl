// Counter-based random numbers, the same as those of src/ir/random.ts.

fn rotated(x: vec2u, bits: vec2u) -> vec2u {
  return (x << bits) | (x >> (vec2u(32u) - bits));
}

// One round mixes two pairs of words, and then exchanges words 1 and 3.
fn mixed(x: vec4u, first: u32, second: u32) -> vec4u {
  let sums = x.xz + x.yw;
  let others = rotated(x.yw, vec2u(first, second)) ^ sums;
  return vec4u(sums.x, others.y, sums.y, others.x);
}

fn early_rounds(x: vec4u) -> vec4u {
  return mixed(mixed(mixed(mixed(x, 10u, 26u), 11u, 21u), 13u, 27u), 23u, 5u);
}

fn late_rounds(x: vec4u) -> vec4u {
  return mixed(mixed(mixed(mixed(x, 6u, 20u), 17u, 11u), 25u, 10u), 18u, 20u);
}

// Threefry-4x32-13 (Salmon, Moraes, Dror and Shaw, 2011).
fn threefry(counter: vec4u, key: vec4u) -> vec4u {
  let parity = 0x1bd11bdau ^ key.x ^ key.y ^ key.z ^ key.w;
  var x = early_rounds(counter + key) + vec4u(key.yzw, parity + 1u);
  x = late_rounds(x) + vec4u(key.zw, parity, key.x + 2u);
  x = early_rounds(x) + vec4u(key.w, parity, key.x, key.y + 3u);
  return mixed(x, 6u, 20u).xwzy;
}

// Keyed by seed, replicate, subject and group of chains, and counted by round, step, sequence and block.
fn random_words(step: u32, block: u32) -> vec4u {
  let at = frame.task_;
  let key = vec4u(task_buffer[at + TASK_SEED], task_buffer[at + TASK_REPLICATE], task_buffer[at + TASK_SUBJECT], task_buffer[at + TASK_GROUP]);
  return threefry(vec4u(task_buffer[at + TASK_ROUND], step, frame.sequence_, block), key);
}

// Strictly between 0 and 1, with 1 - u exact.
fn uniform_of(word: u32) -> f32 {
  return (f32(word >> 9u) + 0.5) * 0x1p-23f;
}

// The normal quantile, through the single-precision inverse error function of Giles (2011).
fn normal_of(u: f32) -> f32 {
  let w = -log(4.0 * u * (1.0 - u));
  let c = w - 2.5;
  let central = 1.50140941 + c * (0.246640727 + c * (-0.00417768164 + c * (-0.00125372503 + c * (0.00021858087
    + c * (-4.39150654e-6 + c * (-3.5233877e-6 + c * (3.43273939e-7 + c * 2.81022636e-8)))))));
  let t = sqrt(max(w, 5.0)) - 3.0;
  let tail = 2.83297682 + t * (1.00167406 + t * (0.00943887047 + t * (-0.0076224613 + t * (0.00573950773
    + t * (-0.00367342844 + t * (0.00134934322 + t * (0.000100950558 + t * -0.000200214257)))))));
  return 2.82842712 * (u - 0.5) * select(tail, central, w < 5.0);
}
