// One candidate of the independence sampler, from a mixture of Gaussian laws (DF = 0) or of Student laws.
// Step 0 is the chain's present state. Each later step also gets the uniform of its accept test.

const FIRST_CHI = 1u + EFFECTS + IS_MIXTURE;
const UNIFORMS = FIRST_CHI + (DF + 1u) / 2u;

fn log_component(at: u32, x: Effects) -> f32 {
  var squared = 0.0;
  for (var j = 0u; j < EFFECTS; j++) {
    squared += x[j] * x[j];
  }
  let student = -0.5 * f32(DF + EFFECTS) * log(1.0 + squared / f32(max(DF, 1u)));
  return read_input(at + COMPONENT_LOG_NORMALISER) + select(student, -0.5 * squared, DF == 0u);
}

fn component_count() -> u32 {
  return select(1u, u32(read_input(INPUT_COMPONENT_COUNT)), IS_MIXTURE == 1u);
}

fn log_proposal(z: Effects) -> f32 {
  var peak = REJECTED;
  var total = 0.0;
  for (var c = 0u; c < component_count(); c++) {
    let at = INPUT_COMPONENTS + c * COMPONENT_SIZE;
    let term = log_component(at, standardised(at + COMPONENT_CENTRE, at + COMPONENT_SCALE, z));
    let ratio = guarded_exp(-abs(term - peak));
    total = select(total + ratio, total * ratio + 1.0, term > peak);
    peak = max(peak, term);
  }
  return peak + log(total);
}

fn write_present_state() {
  var z: Effects;
  for (var j = 0u; j < EFFECTS; j++) {
    z[j] = read_input(INPUT_CHAINS + frame.sequence_ * CHAIN_SIZE + CHAIN_Z + j);
  }
  write_draw(0u, z);
  write_row(ROW_LOG_PROPOSAL, 0u, log_proposal(z));
}

fn candidates() {
  let step = frame.from_;
  if (step == 0u) {
    write_present_state();
    return;
  }

  var u: array<f32, (UNIFORMS + 3u) / 4u * 4u>;
  for (var block = 0u; block * 4u < UNIFORMS; block++) {
    let words = random_words(step, block);
    for (var k = 0u; k < 4u; k++) {
      u[block * 4u + k] = uniform_of(words[k]);
    }
  }

  // A Student vector is a normal one over the root of chi-squared / DF. Each uniform gives two degrees of freedom.
  var stretch = 1.0;
  if (DF > 0u) {
    var product = 1.0;
    for (var k = 0u; k < DF / 2u; k++) {
      product *= u[FIRST_CHI + k];
    }
    let odd = select(0.0, normal_of(u[UNIFORMS - 1u]), DF % 2u == 1u);
    stretch = sqrt(f32(DF) / (odd * odd - 2.0 * log(product)));
  }
  var x: Effects;
  for (var j = 0u; j < EFFECTS; j++) {
    x[j] = normal_of(u[1u + j]) * stretch;
  }

  var at = INPUT_COMPONENTS;
  for (var c = 1u; c < component_count(); c++) {
    at += select(0u, COMPONENT_SIZE, u[FIRST_CHI - 1u] > read_input(at + COMPONENT_CUMULATIVE_SHARE));
  }
  let z = placed(at + COMPONENT_CENTRE, at + COMPONENT_SCALE, x);
  write_draw(step, z);
  if (IS_MIXTURE == 1u) {
    write_row(ROW_LOG_PROPOSAL, step, log_proposal(z));
  } else {
    write_row(ROW_LOG_PROPOSAL, step, log_component(at, x));
  }
  write_row(ROW_LOG_UNIFORM, step, log(u[0]));
}
