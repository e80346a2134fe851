/** The short guide to the model language. */

export interface Topic {
  readonly title: string;
  readonly entries: readonly (readonly [code: string, meaning: string])[];
}

export const GUIDE: readonly Topic[] = [
  {
    title: 'Parameters',
    entries: [
      [
        'individual V ~ lognormal(8, 0.3)',
        'Varies between subjects. It starts at a typical 8, with an SD of 0.3 on the log scale. Also normal and logitnormal.',
      ],
      ['population b = positive(0.2)', 'The same for all. Also a plain number, unit(0.5) and between(2, 0.5, 10).'],
      ['population hill = fixed(1)', 'Not estimated.'],
      ['correlate V, Cl', 'Correlated random effects.'],
      ['prior V_pop ~ lognormal(8, 0.1)', 'A penalty on an estimate.'],
    ],
  },
  {
    title: 'Covariates and occasions',
    entries: [
      [
        'population beta_wt = 0\nindividual V ~ lognormal(8, 0.3) + beta_wt * log(wt / 70)',
        'A term on the log scale: here a power of weight. A name that is not declared is a column.',
      ],
      ['population beta_sex = 0\nindividual V ~ lognormal(8, 0.3) + beta_sex * (sex == "female")', 'A category.'],
      [
        'individual V ~ lognormal(8, 0.3) + within(occ, 0.1)',
        'Also varies between the occasions that column occ numbers.',
      ],
    ],
  },
  {
    title: 'Kinetics and formulas',
    entries: [
      ['conc = pk(ka, V, Cl)', 'One compartment, with doses from the AMT column. Leave out ka for intravenous doses.'],
      ['conc = pk(V, Cl, Q = 1, V2 = 20)', 'Two compartments. Q2 and V3 add a third.'],
      [
        'd/dt(depot) = -ka * depot\nd/dt(central) = ka * depot - Cl / V * central\nconc = central / V',
        'Differential equations. CMT counts them in this order.',
      ],
      ['lag(depot) = 0.5\nF(depot) = 0.8', 'A lag time and a bioavailability.'],
      [
        'effect = if(t > 0, 100 * conc / (2 + conc), 0)',
        'A definition. t is time. Also exp, log, sqrt, min, max, tad() and lastdose().',
      ],
    ],
  },
  {
    title: 'Observations',
    entries: [
      ['observe dv ~ normal(conc, 0.5 + 0.1 * conc)', 'Column dv, with its mean and SD: here a combined error.'],
      ['observe dv ~ lognormal(conc, 0.2)', 'Exponential error. A CENS of 1 marks a value below the limit.'],
      ['observe dv ~ normal(conc, 1) where dvid == 1', 'One of several outcomes in a column.'],
      ['observe dv ~ poisson(2 * conc)', 'Counts. Also negbinomial, bernoulli, binomial and ordinal.'],
      ['observe dv ~ events(hazard = 0.01 * conc, max = 1)', 'Time to an event, which is a row with 1.'],
    ],
  },
];
