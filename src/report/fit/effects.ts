/** Conditional draws of the random effects: alone, against each other, and against covariates. */
import { isNumber, meanOf } from '../../math/statistics.js';
import { counted } from '../../text/wording.js';
import type { EffectDraws } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { density, extent, histogram, legend } from '../marks.js';
import { figure } from '../numbers.js';
import { note, type Section } from '../page.js';
import { COLOUR } from '../style.js';
import { againstCovariates, againstEachOther, etaOf, type Effect } from './relations.js';

const MOST_EFFECTS = 24;

function marginal(effect: Effect, studentDf?: number): Panel {
  const values = effect.eta.filter(isNumber);
  const domain = extent([...values, -3 * effect.omega, 3 * effect.omega]);
  const sd = Math.sqrt(meanOf(values.map((value) => value ** 2)));
  return {
    title: effect.name,
    remark: `SD ${figure(sd, 3)}, omega ${figure(effect.omega, 3)}`,
    xLabel: etaOf(effect),
    yLabel: 'Density',
    x: { domain },
    marks: [histogram(values, domain), density(0, effect.omega, domain, studentDf)],
  };
}

export function effectsSection(charts: Charts, draws: EffectDraws | undefined): Section | undefined {
  if (!draws || draws.effects.length === 0) return undefined;
  const { perSubject, studentDf, effects } = draws;
  return {
    title: 'Random effects',
    body: [
      note(
        `Each subject gives ${counted(perSubject, 'draw')} of η from its conditional distribution. Unlike modes, draws do not shrink towards 0. The model's covariate terms are already taken out, so a trend against a covariate is one that the model lacks.`,
      ),
      legend(['area', COLOUR.outer, 'Draws'], ['line', COLOUR.data, 'Fitted distribution']),
      charts.panels(
        'small',
        effects.slice(0, MOST_EFFECTS).map((effect) => marginal(effect, studentDf)),
      ),
      againstEachOther(charts, draws),
      againstCovariates(charts, draws),
    ],
  };
}
