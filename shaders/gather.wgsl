// Copies the first part of each subject's work buffer into one run of words, for a single read-back.

fn stage() {
  let index = frame.from_;
  results_buffer[STATUS_SIZE + (frame.subject * launch.resultSize + index) * SEQUENCES + frame.sequence_] = read_work(index);
}
