// A whole pass in one dispatch: draw, evaluate, accept or weigh, and add up. A draw stays in registers, and goes to
// global memory only if the host wants it.
//
// The model's parts are printed from IR: `load_subject` takes what no step changes, `draw` makes a candidate, `evaluate`
// finds its density and derivatives, and `add_terms` adds to the sums. They meet in `held`.

// The header, one row, and the factor that brings the sums to a new peak. Every index is a constant once the calls are inlined.
var<private> held: array<f32, HEADER_SIZE + ROW_SIZE + 1u>;
const HELD_RATIO = HEADER_SIZE + ROW_SIZE;

struct Candidate {
  z: Effects,
  log_weight: f32,
  log_uniform: f32,
}

var<private> state: Candidate;
var<private> accepted: f32;

// What is known of a sequence's draws beside their sums.
struct Found {
  peak: f32,
  failures: f32,
  best_log_joint: f32,
  best: Effects,
}

fn held_log_weight() -> f32 {
  let log_joint = held[HEADER_SIZE + ROW_LOG_JOINT];
  return select(REJECTED, log_joint - held[HEADER_SIZE + ROW_LOG_PROPOSAL], log_joint > REJECTED);
}

// With probability min(1, w(candidate) / w(state)). Step 0 is the state that the chain starts from.
fn moves(step: u32, log_weight: f32, log_uniform: f32) -> bool {
  let is_accepted = (log_weight > REJECTED) & (log_uniform < log_weight - state.log_weight);
  return (step == 0u) | ((step < launch.steps) & is_accepted);
}

// Weights below exp(-40) of the peak change no sum.
fn relative(log_weight: f32, peak: f32) -> f32 {
  return select(0.0, exp(log_weight - peak), (log_weight > REJECTED) & (log_weight - peak > -40.0));
}

// The largest weight is not known until the end, so the sums are kept relative to the largest so far.
fn weighed(before: Found, step: u32, warm_up: f32) -> Found {
  let is_drawn = step < launch.steps;
  let log_joint = select(REJECTED, held[HEADER_SIZE + ROW_LOG_JOINT], is_drawn);
  let log_weight = select(REJECTED, select(held_log_weight(), 0.0, IS_CHAIN == 1u), log_joint > REJECTED);
  var found = before;
  found.peak = max(before.peak, log_weight);
  found.failures += f32(is_drawn & (log_joint <= REJECTED));
  if (log_joint > before.best_log_joint) {
    found.best_log_joint = log_joint;
    found.best = held_draw();
  }
  held[HELD_RATIO] = relative(before.peak, found.peak);
  held[HEADER_SIZE + ROW_WEIGHT] = select(0.0, relative(log_weight, found.peak), f32(step) > warm_up);
  add_terms(step);
  return found;
}

fn return_row(row: u32, step: u32) {
  write_row(row, step, held[HEADER_SIZE + row]);
}

fn stages() {
  load_subject();
  let warm_up = select(-1.0, read_input(INPUT_WARM_UP), IS_CHAIN == 1u);
  var found = Found(REJECTED, 0.0, REJECTED, Effects());
  for (var first = 0u; first < launch.steps; first += launch.width) {
    let step = first + frame.member;
    // A member past the last step repeats that one, to no effect, so that all reach the barriers together.
    let drawn = min(step, launch.steps - 1u);
    draw(drawn);
    if (IS_CHAIN == 1u) {
      hold_draw(state_after(first, Candidate(held_draw(), held_log_weight(), held[HEADER_SIZE + ROW_LOG_UNIFORM]), warm_up));
    }
    evaluate(drawn);
    if (SUMS > 0u) {
      found = weighed(found, step, warm_up);
    }
    if (frame.is_real & (step < launch.steps)) {
      return_rows(step);
    }
  }

  if (SUMS > 0u) {
    return_found(found);
  }
  if (IS_CHAIN == 1u && frame.is_real && frame.member == 0u) {
    write_work(HEADER_ACCEPTED, accepted);
    write_work(HEADER_EVALUATIONS, f32(launch.steps));
    write_header(HEADER_CHAIN + CHAIN_Z, state.z);
  }
}

fn write_found(found: Found) {
  write_work(HEADER_PEAK, found.peak);
  write_work(HEADER_FAILURES, found.failures);
  write_work(HEADER_BEST_LOG_JOINT, found.best_log_joint);
  write_header(HEADER_BEST, found.best);
}
