// What every kernel shares: its buffers, the thread's place in the batch, and arithmetic with defined edges.
// A thread serves one sequence of one subject. Neighbouring threads are neighbouring sequences and steps, so they
// touch neighbouring words of the work buffer.

// Launch and the constants in capitals are declared before this text, from src/runtime/webgpu/launch.ts.

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read> records_buffer: array<f32>;
@group(0) @binding(2) var<storage, read> inputs_buffer: array<f32>;
@group(0) @binding(3) var<storage, read> task_buffer: array<u32>;
@group(0) @binding(4) var<storage, read> table_buffer: array<u32>;
@group(0) @binding(5) var<storage, read_write> work_buffer: array<f32>;
// The status, and then the subjects' results.
@group(0) @binding(6) var<storage, read_write> results_buffer: array<f32>;

const REJECTED = -1e30f;

struct Frame {
  subject: u32,
  sequence_: u32,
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
  return work_buffer[frame.work_ + index * SEQUENCES];
}

fn write_work(index: u32, value: f32) {
  work_buffer[frame.work_ + index * SEQUENCES] = value;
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
  let subject = thread / (SEQUENCES * launch.width);
  if (subject >= launch.subjects) {
    return false;
  }
  let sequence = thread % SEQUENCES;
  let task = subject * TASK_SIZE;
  let first = launch.first + (thread / SEQUENCES) % launch.width;
  let work = subject * launch.workSize * SEQUENCES + sequence;
  frame = Frame(subject, sequence, task_buffer[task + TASK_OFFSET], subject * launch.inputSize, task, 0u, work, first, launch.last, launch.width, launch.steps);
  return true;
}

// Some software drivers give a thread a budget of loop rounds, and silently leave every loop once it is spent.
fn check_loops() {
  var rounds = 0u;
  for (var k = 1u; k <= launch.two; k *= 2u) {
    rounds += k;
  }
  if (rounds != 3u) {
    results_buffer[STATUS_WAS_CUT_SHORT] = 1.0;
  }
}
