/** The report of a fit. */
import { counted } from '../../text/wording.js';
import type { Diagnostics, OutcomeDiagnostics } from '../../workflows/diagnostics/types.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import { Charts } from '../charts.js';
import type { Content } from '../markup.js';
import { code, deviceText, facts, fileName, note, notices, page, subheading, table, type Section } from '../page.js';
import { checkLead } from '../predictive.js';
import { axesOf, type Axes } from './axes.js';
import { checks } from './checks.js';
import { classesSection } from './classes.js';
import { convergenceSection } from './convergence.js';
import { effectsSection } from './effects.js';
import { estimatesSection } from './estimates.js';
import { individuals, individualsLead } from './individuals.js';
import { occasionsSection } from './occasions.js';
import { agreement } from './predictions.js';
import { residuals } from './residuals.js';
import { fitWarnings, nameOf } from './warnings.js';

function plotSections(result: FitResult, diagnostics: Diagnostics): (Section | undefined)[] {
  const { outcomes, replicates, paths, draws, classes, occasionEffects } = diagnostics;
  const charts = new Charts();
  const hasEffects = Object.keys(result.shrinkage).length > 0;
  const byOutcome = (
    title: string,
    lead: string,
    draw: (outcome: OutcomeDiagnostics, axes: Axes) => Content,
  ): Section | undefined => {
    const parts = outcomes.flatMap((outcome) => {
      const body = draw(outcome, axesOf(diagnostics, outcome));
      return body ? [[outcomes.length > 1 && subheading(nameOf(outcome)), body]] : [];
    });
    return parts.length > 0 ? { title, body: [note(lead), parts] } : undefined;
  };
  // Drawn first, so that it is the last to lose plots to the budget.
  const predictive = byOutcome('Visual predictive check', checkLead(replicates), (outcome, axes) =>
    checks(charts, outcome, axes),
  );
  return [
    convergenceSection(charts, paths, result),
    byOutcome(
      'Observed against predicted',
      hasEffects
        ? "PRED has the random effects at 0, EPRED averages over them, and IPRED has them at each subject's mode. With few observations a subject, IPRED follows the data even under a wrong model."
        : 'The model has no random effects, so there is one prediction.',
      (outcome, axes) => agreement(charts, outcome, axes, hasEffects),
    ),
    byOutcome('Individual fits', individualsLead(outcomes), (outcome, axes) =>
      individuals(charts, outcome, axes, hasEffects),
    ),
    byOutcome(
      'Residuals and NPDE',
      'If the model is right, normalised prediction distribution errors (NPDE) are standard normal, with no trend. CWRES rest on a linearisation, and IWRES narrow with shrinkage.',
      (outcome, axes) => residuals(charts, outcome, axes, hasEffects),
    ),
    predictive,
    classesSection(charts, classes),
    effectsSection(charts, draws),
    occasionsSection(charts, occasionEffects),
  ];
}

function coverage(result: FitResult, { subjects, outcomes }: Diagnostics): string[] {
  const thinned = outcomes.filter(({ points, observations }) => points && points.time.length < observations);
  return [
    ...(subjects < result.subjects
      ? [`The plots and checks use a random ${subjects} of the ${result.subjects} subjects. The estimates use all.`]
      : []),
    ...thinned.map(
      ({ name, column, points, observations }) =>
        `Scatter plots of ${name ?? column} show a random ${points!.time.length} of ${observations} observations.`,
    ),
  ];
}

/** A result of release 0.1 has no `method`. */
function methodTable({ method = [] }: Partial<FitResult>): Content {
  const rows = method.map(({ phase, algorithm, iterations }) => [phase, algorithm, String(iterations)]);
  return rows.length > 0 && table(['Phase', 'Algorithm', 'Iterations'], rows);
}

/** Without diagnostics, the page has the estimates alone. */
export function fitPage(result: FitResult, diagnostics?: Diagnostics): string {
  const { subjects, observations, iterations, converged, evaluated, backend, seed } = result;
  const ending =
    Object.keys(result.estimates).length === 0
      ? 'Nothing to estimate.'
      : evaluated
        ? `Evaluated at the given values, which are ${converged ? '' : 'not '}the maximum.`
        : `${converged ? 'Converged' : 'NOT CONVERGED'} after ${counted(iterations, 'iteration')}.`;
  const notes = diagnostics
    ? [...coverage(result, diagnostics), ...diagnostics.notes]
    : [
        'There are no plots, since the folder has no diagnostics.json. Run the fit again with --out, and without --no-report.',
      ];
  const [kind, link] = evaluated ? ['Evaluation', 'on'] : ['Fit', 'to'];
  return page(
    diagnostics
      ? `${kind} of ${fileName(diagnostics.model.source)} ${link} ${fileName(diagnostics.data.source)}`
      : kind,
    [
      note(`${counted(subjects, 'subject')}, ${counted(observations, 'observation')}. ${ending}`),
      facts({
        Method: [...new Set(result.method?.map(({ algorithm }) => algorithm))].join(', then ') || undefined,
        Filter: diagnostics?.data.filter,
      }),
      notices('warning', fitWarnings(result, diagnostics)),
      notices('note', notes),
    ],
    [
      estimatesSection(result),
      ...(diagnostics ? plotSections(result, diagnostics) : []),
      {
        title: 'Model and run',
        body: [
          diagnostics && code(diagnostics.model.text),
          methodTable(result),
          facts({
            Seed: seed,
            Version: diagnostics && `fsaem ${diagnostics.version}`,
            Device: deviceText(backend),
          }),
        ],
      },
    ],
  );
}
