// Completes fused.wgsl where a team shares a sequence, so that a few thousand chains fill a GPU.

var<workgroup> candidates: array<Candidate, max(1u, IS_CHAIN * WORKGROUP_SIZE)>;

// Each member has made one candidate. All scan them, and so all know the chain's state for the next round.
fn state_after(first: u32, own: Candidate, warm_up: f32) -> Effects {
  candidates[frame.first_member + frame.member * SEQUENCES] = own;
  workgroupBarrier();
  const NONE = WORKGROUP_SIZE;
  var latest = NONE;
  var at_own_step = NONE;
  for (var member = 0u; member < launch.width; member++) {
    let at = frame.first_member + member * SEQUENCES;
    if (moves(first + member, candidates[at].log_weight, candidates[at].log_uniform)) {
      latest = at;
      state.log_weight = candidates[at].log_weight;
      accepted += f32(f32(first + member) > warm_up);
    }
    at_own_step = select(at_own_step, latest, member == frame.member);
  }
  var z = state.z;
  if (at_own_step != NONE) {
    z = candidates[at_own_step].z;
  }
  if (latest != NONE) {
    state.z = candidates[latest].z;
  }
  workgroupBarrier();
  return z;
}

fn return_sum(index: u32) {
  let ratio = held[HELD_RATIO];
  let scaled = held[HEADER_SUMS + index] * ratio * select(1.0, ratio, index == SQUARED_WEIGHT);
  let slot = index % SLOTS;
  deposit(slot, select(0.0, scaled, ratio > 0.0));
  if (slot + 1u == SLOTS || index + 1u == SUMS) {
    add_up(HEADER_SUMS + index - slot, slot + 1u);
  }
}

// Each member's sums are relative to its own peak, and are brought to the team's.
fn return_found(own: Found) {
  deposit(0u, own.peak);
  deposit(1u, own.failures);
  deposit(2u, own.best_log_joint);
  workgroupBarrier();
  var found = Found(REJECTED, 0.0, REJECTED, own.best);
  var finder = 0u;
  for (var member = 0u; member < launch.width; member++) {
    found.peak = max(found.peak, deposited(0u, member));
    found.failures += deposited(1u, member);
    finder = select(finder, member, deposited(2u, member) > found.best_log_joint);
    found.best_log_joint = max(found.best_log_joint, deposited(2u, member));
  }
  workgroupBarrier();
  if (frame.is_real && frame.member == finder) {
    write_found(found);
  }
  held[HELD_RATIO] = relative(own.peak, found.peak);
  return_sums();
}
