// The limit on WebGPU: nlme-IMH for the one-compartment model, with a thread for each chain. Each subject has its own
// data and proposal, as in a real run. It has no guards against values that are not finite.
// hand-tuned-wgsl.js puts shaders/random.wgsl and the constants in capitals before it.

struct Subject {
  times: array<vec4f, 2>,
  observed: array<vec4f, 2>,
  mean: vec3f,
  dose: f32,
  omega: vec3f,
  sd: f32,
  centre: vec3f,
  // By columns.
  scale: mat3x3f,
}

struct Place {
  task_: u32,
  sequence_: u32,
}

@group(0) @binding(0) var<storage, read> subjects: array<Subject>;
@group(0) @binding(1) var<storage, read> task_buffer: array<u32>;
// Of each chain: its last state, and how many candidates it accepted.
@group(0) @binding(2) var<storage, read_write> results: array<vec4f>;
// Every state, if STORES is 1. Neighbouring chains write neighbouring words.
@group(0) @binding(3) var<storage, read_write> draws: array<f32>;

var<private> frame: Place;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= arrayLength(&results)) {
    return;
  }
  let own = subjects[id.x / SEQUENCES];
  let at = id.x / SEQUENCES * TASK_SIZE;
  let key = vec4u(task_buffer[at + TASK_SEED], task_buffer[at + TASK_REPLICATE], task_buffer[at + TASK_SUBJECT], 0u);
  let half_precision = 0.5 / (own.sd * own.sd);

  var state = vec4f();
  var state_weight = -1e30f;
  for (var step = 0u; step < STEPS; step++) {
    let words = threefry(vec4u(0u, step, id.x % SEQUENCES, 0u), key);
    let x = vec3f(normal_of(uniform_of(words.y)), normal_of(uniform_of(words.z)), normal_of(uniform_of(words.w)));
    let z = own.centre + own.scale * x;
    let psi = exp(own.mean + own.omega * z);
    let height = own.dose * psi.x / (psi.y * (psi.x - psi.z));
    let early = own.observed[0] - height * (exp(-psi.z * own.times[0]) - exp(-psi.x * own.times[0]));
    let late = own.observed[1] - height * (exp(-psi.z * own.times[1]) - exp(-psi.x * own.times[1]));
    let weight = 0.5 * (dot(x, x) - dot(z, z)) - half_precision * (dot(early, early) + dot(late, late));
    if (log(uniform_of(words.x)) < weight - state_weight) {
      state = vec4f(z, state.w + 1.0);
      state_weight = weight;
    }
    if (STORES == 1u) {
      let first = (id.x / SEQUENCES * STEPS + step) * 3u * SEQUENCES + id.x % SEQUENCES;
      draws[first] = state.x;
      draws[first + SEQUENCES] = state.y;
      draws[first + 2u * SEQUENCES] = state.z;
    }
  }
  results[id.x] = state;
}
