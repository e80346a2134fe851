// Completes fused.wgsl where one thread takes all the steps of a sequence. That suits a driver that runs on the CPU.

fn state_after(step: u32, own: Candidate, warm_up: f32) -> Effects {
  if (moves(step, own.log_weight, own.log_uniform)) {
    state = own;
    accepted += f32(f32(step) > warm_up);
  }
  return state.z;
}

fn return_sum(index: u32) {
  write_work(HEADER_SUMS + index, held[HEADER_SUMS + index]);
}

fn return_found(found: Found) {
  if (frame.is_real) {
    write_found(found);
    return_sums();
  }
}
