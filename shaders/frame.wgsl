// What every kernel shares: its buffers, the thread's place in the batch, and arithmetic with defined edges.
// A thread serves one sequence of one subject. Neighbouring threads are neighbouring sequences and steps, so they
// touch neighbouring words of the work buffer.

// Launch and the constants in capitals are declared before this text, from src/runtime/webgpu/launch.ts.

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read> records_buffer: array<f32>;
@group(0) @binding(2) var<storage, read> inputs_buffer: array<f32>;
@group(0) @binding(3) var<storage, read> task_buffer: array<u32>;
@group(0) @binding(4) var<storage, read> table_buffer: array<u32>;
// The status, then all subjects' results, which go back in one copy, and then the rest of their work.
@group(0) @binding(5) var<storage, read_write> work_buffer: array<f32>;

const REJECTED = -1e30f;

struct Frame {
  // False past the launch's last subject. Such a thread writes nothing, but must still reach every barrier.
  is_real: bool,
  // Its rank among the threads that share its sequence, and the place in the workgroup of the one of rank 0.
  member: u32,
  first_member: u32,
  result_: u32,
  rest_: u32,
  // The arguments of a kernel in IR.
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

fn place_of(index: u32) -> u32 {
  return select(frame.rest_, frame.result_, index < launch.resultSize) + index * SEQUENCES;
}

fn read_work(index: u32) -> f32 {
  return work_buffer[place_of(index)];
}

fn write_work(index: u32, value: f32) {
  work_buffer[place_of(index)] = value;
}

// A compiler may reorder sums, as Metal's does, which would lose the small part of (a - b) + c. It cannot see through this.
fn rounded(x: f32) -> f32 {
  return bitcast<f32>(bitcast<u32>(x) | launch.zero);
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

fn enter(thread: u32) {
  let wanted = thread / (SEQUENCES * launch.width);
  let subject = min(wanted, launch.subjects - 1u);
  let sequence = thread % SEQUENCES;
  let rest_size = launch.workSize - launch.resultSize;
  frame.is_real = wanted == subject;
  frame.member = (thread / SEQUENCES) % launch.width;
  frame.first_member = thread % WORKGROUP_SIZE - frame.member * SEQUENCES;
  frame.result_ = STATUS_SIZE + subject * launch.resultSize * SEQUENCES + sequence;
  frame.rest_ = STATUS_SIZE + ((launch.subjects - 1u) * launch.resultSize + subject * rest_size) * SEQUENCES + sequence;
  frame.sequence_ = sequence;
  frame.task_ = subject * TASK_SIZE;
  frame.records_ = task_buffer[frame.task_ + TASK_OFFSET];
  frame.inputs_ = subject * launch.inputSize;
  frame.steps_ = launch.steps;
}

// Gives the thread its share of the range that ends at `last`, which `width` members take in turn. Returns whether it has any.
fn share(last: u32, width: u32) -> bool {
  frame.from_ = launch.first + frame.member;
  frame.to_ = select(0u, last, frame.is_real && frame.member < width);
  frame.stride_ = width;
  return frame.from_ < frame.to_;
}

// Some software drivers give a thread a budget of loop rounds, and silently leave every loop once it is spent.
fn check_loops() {
  var rounds = 0u;
  for (var k = 1u; k <= launch.two; k *= 2u) {
    rounds += k;
  }
  if (rounds != 3u) {
    work_buffer[STATUS_WAS_CUT_SHORT] = 1.0;
  }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  enter(id.x + id.y * groups.x * WORKGROUP_SIZE);
  stages();
  check_loops();
}
