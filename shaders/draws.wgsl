// A subject's draws: rows of the work buffer with one value a step, and the small algebra on them.

// WGSL has no empty arrays, and a model may have no random effect.
alias Effects = array<f32, max(EFFECTS, 1u)>;

fn read_row(row: u32, step: u32) -> f32 {
  return read_work(HEADER_SIZE + row * (frame.steps_ | 1u) + step);
}

fn write_row(row: u32, step: u32, value: f32) {
  write_work(HEADER_SIZE + row * (frame.steps_ | 1u) + step, value);
}

fn read_draw(step: u32) -> Effects {
  var z: Effects;
  for (var j = 0u; j < EFFECTS; j++) {
    z[j] = read_row(ROW_Z + j, step);
  }
  return z;
}

fn write_draw(step: u32, z: Effects) {
  for (var j = 0u; j < EFFECTS; j++) {
    write_row(ROW_Z + j, step, z[j]);
  }
}

fn write_header(first: u32, z: Effects) {
  for (var j = 0u; j < EFFECTS; j++) {
    write_work(first + j, z[j]);
  }
}

// log p(y, z) - log q(z).
fn log_weight(step: u32) -> f32 {
  let log_joint = read_row(ROW_LOG_JOINT, step);
  return select(REJECTED, log_joint - read_row(ROW_LOG_PROPOSAL, step), log_joint > REJECTED);
}

// centre + scale x, for a vector and a lower-triangular matrix at these places among the inputs.
fn placed(centre: u32, scale: u32, x: Effects) -> Effects {
  var z: Effects;
  for (var j = 0u; j < EFFECTS; j++) {
    var total = 0.0;
    for (var k = 0u; k <= j; k++) {
      total += read_input(scale + j * EFFECTS + k) * x[k];
    }
    z[j] = read_input(centre + j) + total;
  }
  return z;
}

// The x that `placed` takes to z.
fn standardised(centre: u32, scale: u32, z: Effects) -> Effects {
  var x: Effects;
  for (var j = 0u; j < EFFECTS; j++) {
    var rest = z[j] - read_input(centre + j);
    for (var k = 0u; k < j; k++) {
      rest -= read_input(scale + j * EFFECTS + k) * x[k];
    }
    x[j] = rest / read_input(scale + j * EFFECTS + j);
  }
  return x;
}
