/** The first steps from a stream's equations to a model for one data set: constants, dead code, and the form of the kinetics. */
import { InputError } from '../../../errors.js';
import { Draft } from '../analysis/draft.js';
import { resolveMemories } from '../analysis/memories.js';
import type { ErrorLaw } from '../analysis/residual.js';
import type { RowData } from '../analysis/row-data.js';
import type { Equations } from '../equations.js';
import { entryOf } from '../records/matrices.js';
import { refusal } from '../records/options.js';
import { entriesOf, randomBlocksOf, type Stream } from '../stream.js';
import { op, times } from '../terms/build.js';
import { leavesOf, Reads, valueOf, type Term } from '../terms/term.js';
import { listOf } from '../../../math/lists.js';
import { findClosedForm } from '../analysis/closed-form.js';

/** An ETA or an EPS with no variance is 0, and an entry of SIGMA is made of the errors' own parameters. */
function withConstants(draft: Draft, stream: Stream, law: ErrorLaw): void {
  const { etas, errors, matrix } = randomBlocksOf(stream);
  const entries = new Map(entriesOf(stream).map((entry) => [entry.name, entry]));
  draft.rewrite(({ kind, key, graph, place }) => {
    if (kind === 'eta' || kind === 'eps')
      return entryOf(kind === 'eta' ? etas : errors, key as number, key as number) === 0 ? graph.number(0) : undefined;
    if (kind !== 'covariance') return undefined;
    const [name, j, k] = (key as string).split(/[(,)]/);
    if (name === matrix)
      return j === k
        ? op('^', law.sd(Number(j) - 1), 2)
        : times(law.correlation(Number(j) - 1, Number(k) - 1), law.sd(Number(j) - 1), law.sd(Number(k) - 1));
    const { role, value, original } = entries.get(key as string)!;
    const isFree = (original ? entries.get(original)!.role : role) === 'free';
    return isFree
      ? graph.fault(
          refusal(
            `the model reads ${key}, an estimated variance of the ETAs`,
            place,
            'Fix it at 1, and multiply the ETA by a THETA.',
          ),
        )
      : graph.number(value);
  });
}

/** Keeps the closed form unless amounts start above 0, a parameter changes between records, or the output is read. */
function chooseKinetics(draft: Draft, count: number, readsOutput: boolean): void {
  const { roots } = draft;
  const isOutput = (name: string): boolean => name.endsWith(`.${count}`) && /^(DADT|A_0)\./.test(name);
  const others = new Draft(new Map([...roots].filter(([name]) => !isOutput(name))), draft.carried);
  const hasOutput = readsOutput || others.leaves('amount').some(({ key }) => key === count);
  if (!hasOutput) draft.drop(isOutput);
  draft.drop((name) => name.startsWith('A_0.') && valueOf(roots.get(name)!) === 0);
  if (!hasOutput && !roots.has('pk.V')) {
    const found = findClosedForm(listOf(count, (k) => roots.get(`DADT.${k}`)!));
    for (const [name, value] of Object.entries(found ?? {})) if (value) roots.set(`pk.${name}`, value);
  }
  const isClosed =
    !hasOutput &&
    roots.has('pk.V') &&
    [...roots].every(
      ([name, { reads }]) => !name.startsWith('A_0.') && !(name.startsWith('pk.') && reads & Reads.clock),
    );
  draft.drop((name) => name.startsWith(isClosed ? 'DADT.' : 'pk.'));
}

/** $PK is then also run at the doses that ADDL or a lag puts between records, with the items of the dose's own record. */
function refuseCallsAtDoses(draft: Draft, stream: Stream, data: RowData): void {
  const hasLateDoses =
    [...draft.roots.keys()].some((name) => name.startsWith('lag.')) ||
    data.items.values('ADDL').some((count) => count > 0);
  if (!hasLateDoses) return;
  const read = new Set(draft.leaves('item'));
  for (const { key } of read) {
    const recipe = data.recipes.get(key as string);
    if (recipe && !/^ON\d/.test(key as string))
      for (const leaf of new Draft(new Map([['', recipe.term]]), new Map(recipe.carried)).leaves('item'))
        read.add(leaf);
  }
  const calledAtDoses = stream.code.PK.callFlag === -2 || stream.assigned.has('MTIME()');
  const found = [...read].find(({ key }) => key === 'DOSTIM' || (calledAtDoses && key === 'AMT'));
  if (found)
    throw refusal(
      `the model reads ${found.key} at doses that ADDL or a lag puts between records`,
      found.place,
      'Give each dose a record of its own.',
    );
}

function requireSteadyRoots({ roots }: Draft): void {
  for (const [name, term] of roots) {
    const isOfRecord = /^(F|lag|rate|duration|A_0|P)\./.test(name);
    if (isOfRecord && term.reads & Reads.memory)
      throw refusal(
        `a dose, a starting amount or a share depends on what ${leavesOf([term], 'memory')[0].key} was at the record before`,
        term.place,
      );
    if (name !== 'Y' && name !== 'DV' && term.reads & Reads.eps)
      throw new InputError('only Y may depend on an EPS', term.place);
  }
}

export function simplified(
  stream: Stream,
  equations: Equations,
  data: RowData,
  law: ErrorLaw,
  readsOutput: boolean = false,
): Draft {
  const draft = new Draft(new Map(equations.roots), new Map(equations.carried));
  const count = equations.compartments.list.length;
  withConstants(draft, stream, law);
  equations.warnings.push(...resolveMemories(draft, data));
  if (count > 0) chooseKinetics(draft, count, readsOutput);
  const [fault] = draft.leaves('fault') as (Term | undefined)[];
  if (fault) throw equations.terms.faults[fault.key as number];
  refuseCallsAtDoses(draft, stream, data);
  requireSteadyRoots(draft);
  return draft;
}
