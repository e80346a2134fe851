// The paper's two experiments, and the figures that it prints.
import { readFileSync } from 'node:fs';
import { parseModel, readData } from 'fsaem';

const example = (name) => ({
  name,
  model: parseModel(readFileSync(`examples/${name}.model`, 'utf8')),
  data: readData(readFileSync(`examples/${name}.csv`)),
});
const PK = { ka_pop: 1, V_pop: 8, k_pop: 0.01, omega_ka: 0.5, omega_V: 0.2, omega_k: 0.3, a: Math.SQRT1_2 };
const EVENTS = { lambda_pop: 10, beta_pop: 3, omega_lambda: 0.3, omega_beta: 0.3 };

export const EXPERIMENTS = [
  {
    ...example('warfarin'),
    theta: PK,
    truth: { ...PK, k_pop: 0.1 },
    draws: 20_000,
    subject: '1',
    shown: ['V_pop', 'omega_V'],
    published: { fast: 'under 10', plain: '50' },
    starts: [
      { ka_pop: 1, V_pop: 20, k_pop: 0.1, omega_ka: 1, omega_V: 1, omega_k: 1, a: 2 },
      { ka_pop: 3, V_pop: 12, k_pop: 0.3, omega_ka: 1, omega_V: 0.7, omega_k: 1, a: 2 },
      { ka_pop: 0.7, V_pop: 3, k_pop: 0.03, omega_ka: 1, omega_V: 1.4, omega_k: 1, a: 2 },
    ],
    ess: {
      rwm: [1728, 3414, 3784],
      imh: [13_694, 14_907, 19_976],
      'imh-student': [14_907, 19_946, 19_856],
      mala: [3458, 3786, 3688],
      nuts: [18_684, 19_327, 19_083],
      advi: [2499, 1944, 2649],
    },
    msjd: {
      rwm: [0.009, 0.002, 0.006],
      imh: [0.061, 0.004, 0.018],
      mala: [0.024, 0.002, 0.006],
      nuts: [0.063, 0.004, 0.018],
      advi: [0.037, 0.002, 0.01],
    },
  },
  {
    ...example('weibull'),
    theta: EVENTS,
    truth: EVENTS,
    draws: 12_000,
    subject: '1',
    shown: ['lambda_pop', 'omega_lambda'],
    published: { fast: 'a few', plain: 'about 30' },
    starts: [
      { lambda_pop: 5, beta_pop: 1.5, omega_lambda: 1, omega_beta: 1 },
      { lambda_pop: 20, beta_pop: 2, omega_lambda: 0.7, omega_beta: 1 },
      { lambda_pop: 14, beta_pop: 5, omega_lambda: 1.3, omega_beta: 1 },
    ],
    ess: { rwm: [3061, 1115], imh: [8759, 8417] },
    msjd: {},
  },
];
