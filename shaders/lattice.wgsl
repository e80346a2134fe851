// One candidate for importance sampling: a point of the sequence's shifted lattice, through the logistic quantile.
// The last ninth of the steps are drawn around the prior, and the others from the subject's proposal.

const PRIOR_SCALE = f32(PRIOR_SCALE_PERCENT) / 100.0;

fn lattice() {
  let step = frame.from_;
  let defensive_steps = frame.steps_ / 9u;
  let is_defensive = step >= frame.steps_ - defensive_steps;
  let lattice = u32(is_defensive);

  // Both densities are of the standard logistic law in each coordinate, times 4 so that products stay near 1.
  var t: Effects;
  var own_density = 1.0;
  var shift: vec4u;
  for (var j = 0u; j < EFFECTS; j++) {
    if (j % 4u == 0u) {
      shift = random_words(lattice, j / 4u);
    }
    let u = uniform_of(shift[j % 4u] + step * table_buffer[TABLE_GENERATORS + lattice * EFFECTS + j]);
    t[j] = log(u / (1.0 - u));
    own_density *= 4.0 * u * (1.0 - u);
  }

  var z = placed(INPUT_CENTRE, INPUT_SCALE, t);
  var foreign: Effects;
  for (var j = 0u; j < EFFECTS; j++) {
    foreign[j] = z[j] / PRIOR_SCALE;
    z[j] = select(z[j], t[j] * PRIOR_SCALE, is_defensive);
  }
  if (is_defensive) {
    foreign = standardised(INPUT_CENTRE, INPUT_SCALE, z);
  }

  let log_scales = vec2f(read_input(INPUT_LOG_SCALE), f32(EFFECTS) * log(PRIOR_SCALE));
  var exponent = log_scales[lattice] - log_scales[1u - lattice];
  var divisor = 1.0;
  for (var j = 0u; j < EFFECTS; j++) {
    exponent -= abs(foreign[j]);
    divisor *= 0.5 * (1.0 + guarded_exp(-abs(foreign[j])));
  }
  let foreign_density = guarded_exp(min(exponent, 50.0)) / (divisor * divisor);

  let shares = vec2f(f32(frame.steps_ - defensive_steps), f32(defensive_steps)) / f32(frame.steps_);
  let density = shares[lattice] * own_density + shares[1u - lattice] * foreign_density;
  write_draw(step, z);
  write_row(ROW_LOG_PROPOSAL, step, log(density) - log_scales[lattice] - f32(EFFECTS) * log(4.0));
}
