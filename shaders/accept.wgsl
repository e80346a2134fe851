// The accept scan of one chain: a candidate is accepted with probability min(1, w(candidate) / w(state)).
// The rows of z are left holding the chain's states.

fn accept() {
  var state = read_draw(0u);
  var state_weight = log_weight(0u);
  var accepted = 0.0;
  let warm_up = read_input(INPUT_WARM_UP);
  for (var step = 1u; step < frame.steps_; step++) {
    let weight = log_weight(step);
    if (weight > REJECTED && read_row(ROW_LOG_UNIFORM, step) < weight - state_weight) {
      state = read_draw(step);
      state_weight = weight;
      accepted += f32(f32(step) > warm_up);
    } else {
      write_draw(step, state);
    }
  }
  write_work(HEADER_ACCEPTED, accepted);
  write_work(HEADER_EVALUATIONS, f32(frame.steps_));
  write_header(HEADER_CHAIN + CHAIN_Z, state);
}
