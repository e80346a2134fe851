// What every kernel shares: its buffers, the thread's place in the batch, and arithmetic with defined edges.
// A thread serves one lane of one subject. Neighbouring threads are neighbouring lanes and steps, so they
// touch neighbouring words of the work buffer.

struct Launch {
  subjects: u32,
  // Threads for each lane of a subject. Thread k starts at step first + k.
  width: u32,
  first: u32,
  last: u32,
  steps: u32,
  input_size: u32,
  work_size: u32,
  result_size: u32,
  task_size: u32,
  // The compiler cannot fold these two, which is their purpose.
  zero: u32,
  two: u32,
}

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read> records_buffer: array<f32>;
@group(0) @binding(2) var<storage, read> inputs_buffer: array<f32>;
@group(0) @binding(3) var<storage, read> task_buffer: array<u32>;
@group(0) @binding(4) var<storage, read> table_buffer: array<u32>;
@group(0) @binding(5) var<storage, read_write> work_buffer: array<f32>;
// Word 0 reports a loop that was cut short. The subjects' results follow from word 4.
@group(0) @binding(6) var<storage, read_write> results_buffer: array<f32>;

const LANES = 4u;
const WORKGROUP_SIZE = 64u;
const REJECTED = -1e30f;

struct Frame {
  subject: u32,
  lane: u32,
  records_: u32,
  inputs_: u32,
  task_: u32,
  table_: u32,
  work_: u32,
  from_: u32,
  to_: u32,
  stride_: u32,
  steps_: u32,
}

var<private> frame: Frame;

fn read_input(index: u32) -> f32 {
  return inputs_buffer[frame.inputs_ + index];
}

fn read_work(index: u32) -> f32 {
  return work_buffer[frame.work_ + index * LANES];
}

fn write_work(index: u32, value: f32) {
  work_buffer[frame.work_ + index * LANES] = value;
}

// WGSL leaves the result of an operation outside its domain open. So those inputs are caught before the
// operation, the outcome is marked by its bits, and validity is read back from the bits alone.
fn infinity() -> f32 {
  return bitcast<f32>(0x7f800000u | launch.zero);
}

fn not_a_number() -> f32 {
  return bitcast<f32>(0x7fc00000u | launch.zero);
}

fn is_finite(x: f32) -> bool {
  return (bitcast<u32>(x) & 0x7f800000u) != 0x7f800000u;
}

fn is_not_a_number(x: f32) -> bool {
  return (bitcast<u32>(x) & 0x7fffffffu) > 0x7f800000u;
}

fn guarded_log(x: f32) -> f32 {
  let edge = select(select(x, not_a_number(), x < 0.0), -infinity(), abs(x) < 1.17549435e-38f);
  return select(edge, log(x), is_finite(x) & (x >= 1.17549435e-38f));
}

fn guarded_exp(x: f32) -> f32 {
  let inner = select(select(exp(x), infinity(), x > 88.0), 0.0, x < -87.0);
  return select(inner, x, is_not_a_number(x));
}

fn guarded_sqrt(x: f32) -> f32 {
  return select(sqrt(x), not_a_number(), x < 0.0);
}

// Unlike the built-in ones, these keep a NaN in their first argument.
fn lesser(a: f32, b: f32) -> f32 {
  return select(a, b, b < a);
}

fn greater(a: f32, b: f32) -> f32 {
  return select(a, b, a < b);
}

// Fills the frame. Past the launch's last subject it returns false, and leaves a frame of zeros, which has no steps.
fn enter(id: vec3u, groups: vec3u) -> bool {
  let thread = id.x + id.y * groups.x * WORKGROUP_SIZE;
  let subject = thread / (LANES * launch.width);
  if (subject >= launch.subjects) {
    return false;
  }
  let lane = thread % LANES;
  let task = subject * launch.task_size;
  let first = launch.first + (thread / LANES) % launch.width;
  let work = subject * launch.work_size * LANES + lane;
  frame = Frame(subject, lane, task_buffer[task], subject * launch.input_size, task, 0u, work, first, launch.last, launch.width, launch.steps);
  return true;
}

// Some software drivers give a thread a budget of loop rounds, and silently leave every loop once it is spent.
fn check_loops() {
  var rounds = 0u;
  for (var k = 1u; k <= launch.two; k *= 2u) {
    rounds += k;
  }
  if (rounds != 3u) {
    results_buffer[0] = 1.0;
  }
}
