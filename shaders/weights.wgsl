// One sequence's weights: importance weights relative to the largest, or for a chain, 1 for each state after warm-up.
// Also finds the sequence's best draw, and counts those whose likelihood is not finite. It runs as a team.

struct Found {
  peak: f32,
  failures: f32,
  best: f32,
  best_step: f32,
}

fn merged(a: Found, b: Found) -> Found {
  let best_step = select(a.best_step, b.best_step, b.best > a.best);
  return Found(max(a.peak, b.peak), a.failures + b.failures, max(a.best, b.best), best_step);
}

fn own_log_weight(step: u32) -> f32 {
  if (IS_CHAIN == 1u) {
    return select(REJECTED, 0.0, read_row(ROW_LOG_JOINT, step) > REJECTED);
  }
  return log_weight(step);
}

fn weights() {
  const NOTHING = Found(REJECTED, 0.0, REJECTED, 0.0);
  var own = NOTHING;
  for (var step = frame.from_; step < frame.to_; step += frame.stride_) {
    let log_joint = read_row(ROW_LOG_JOINT, step);
    own = merged(own, Found(own_log_weight(step), f32(log_joint <= REJECTED), log_joint, f32(step)));
  }
  deposit(0u, own.peak);
  deposit(1u, own.failures);
  deposit(2u, own.best);
  deposit(3u, own.best_step);
  workgroupBarrier();
  var found = NOTHING;
  for (var k = 0u; k < launch.width; k++) {
    found = merged(found, Found(deposited(0u, k), deposited(1u, k), deposited(2u, k), deposited(3u, k)));
  }

  for (var step = frame.from_; step < frame.to_; step += frame.stride_) {
    let weight = own_log_weight(step);
    let counts = select(weight - found.peak > -40.0, f32(step) > read_input(INPUT_WARM_UP), IS_CHAIN == 1u);
    write_row(ROW_WEIGHT, step, select(0.0, exp(weight - found.peak), counts && weight > REJECTED));
  }

  if (frame.is_real && frame.member == 0u) {
    write_work(HEADER_PEAK, found.peak);
    write_work(HEADER_FAILURES, found.failures);
    write_work(HEADER_BEST_LOG_JOINT, found.best);
    write_header(HEADER_BEST, read_draw(u32(found.best_step)));
  }
}
