/**
 * Prints stages whose steps are independent as one GLSL function, `stages`, for a fragment that serves one step.
 * A fragment cannot write to memory, so its column of the work buffer is held in the variables row0, row1 and so on.
 * The other names are in src/runtime/webgl/frame.ts.
 */
import type { Node, Op, Scope } from '../../ir/graph.js';
import { MEANING } from '../../ir/ops.js';
import { orderKernel, resolve, type Instruction, type ScopeCode } from '../../ir/schedule.js';
import { rowLength, type Shape } from '../program.js';
import { INFIX, literal, SHARED_FUNCTIONS } from '../shading.js';

const TYPES = { real: 'float', int: 'uint', bool: 'bool' };
const FUNCTIONS: Partial<Record<Op, string>> = { ...SHARED_FUNCTIONS, toReal: 'float', toInt: 'uint' };
const RANGE: Readonly<Record<string, string>> = {
  from: '0u',
  to: 'steps',
  stride: '1u',
  steps: 'steps',
  sequence: 'sequence',
};

/** An index of the work buffer is linear in the row and the step, so its value at one length and one step tells both. */
const PROBE = { steps: 1001, step: 500 };

/** The value of an index at the probe, given the counter of the loop over steps. */
function probe(wanted: Node, counter?: Node): number {
  const node = resolve(wanted);
  const { op, args, name, value } = node;
  if (op === 'constant') return value!;
  if (node === counter) return PROBE.step;
  if (name === 'steps') return PROBE.steps;
  if (!MEANING[op]) throw new Error(`a row's index depends on ${op}`);
  const [a, b, c] = args.map((arg) => probe(arg, counter));
  return MEANING[op](a, b, c);
}

const writes = ({ body }: ScopeCode): boolean =>
  body.some((statement) => statement.kind === 'write' || (statement.kind === 'block' && writes(statement.block)));

export function printGlsl(kernels: readonly Scope[], { header, rows }: Shape): string {
  const lines: string[] = [];
  const names = new Map<Node, string>();
  const declare = (node: Node): string => `${TYPES[node.type]} ${names.set(node, `v${lines.length}`).get(node)!}`;
  const valueOf = (wanted: Node): string => names.get(resolve(wanted)) ?? literal(resolve(wanted));

  let counter: Node | undefined;
  /** The row that an index points to, and its step unless that is the fragment's own. */
  const locate = (index: Node): { row: number; step?: number } => {
    const [offset, length] = [probe(index, counter) - header, rowLength(PROBE.steps)];
    return { row: Math.floor(offset / length), step: offset % length === PROBE.step ? undefined : offset % length };
  };

  const expression = (node: Node): string => {
    const { op, type, name, args } = node;
    const [a, b, c] = args.map(valueOf);
    if (op === 'argument') return RANGE[name!] ?? `${name}_at`;

    if (op === 'load') return `${type}_at(${a} + ${b})`;
    if (op === 'read') return `row${locate(args[0]).row}`;
    if (op === 'select') return `${a} ? ${b} : ${c}`;
    if (op === 'floor' && args[0].op === 'div' && args[0].args[1].value! > 0)
      return `whole_quotient(${args[0].args.map(valueOf).join(', ')})`;
    if (type === 'bool' && (op === 'and' || op === 'or')) return `${a} ${INFIX[op]!.repeat(2)} ${b}`;
    if (op in INFIX) return `${a} ${INFIX[op]} ${b}`;
    return `${FUNCTIONS[op]}(${args.map(valueOf).join(', ')})`;
  };

  const printStatement = (statement: Instruction): void => {
    if (statement.kind === 'let') lines.push(`${declare(statement.node)} = ${expression(statement.node)};`);
    else if (statement.kind === 'write') {
      const { row, step } = locate(statement.write.index);
      lines.push(
        `${step === undefined ? '' : `if (own_step == ${step}u) `}row${row} = ${valueOf(statement.write.value)};`,
      );
    } else if (statement.block.scope.kind !== 'loop' || !writes(statement.block)) printBlock(statement.block);
    else if (statement.block.carries.length !== 1 || counter)
      throw new Error('the rounds of a loop that writes depend on each other');
    else printOwnStep(statement.block);
  };

  /** Of the loop over steps, only the fragment's own round. */
  const printOwnStep = ({ scope, carries, head, body }: ScopeCode): void => {
    counter = carries[0];
    lines.push(`${declare(carries[0])} = own_step;`);
    head.forEach(printStatement);
    lines.push(`if (own_step >= ${valueOf(carries[0].args[0])} && ${valueOf(scope.condition!)}) {`);
    body.forEach(printStatement);
    lines.push('}');
    counter = undefined;
  };

  const printBlock = ({ scope, carries, head, body }: ScopeCode): void => {
    for (const carry of carries) lines.push(`${declare(carry)} = ${valueOf(carry.args[0])};`);
    if (scope.kind === 'loop') {
      lines.push('while (true) {');
      head.forEach(printStatement);
      lines.push(`if (!${valueOf(scope.condition!)}) break;`);
    } else lines.push(`if (${valueOf(scope.condition!)}) {`);
    body.forEach(printStatement);
    for (const carry of carries) lines.push(`${TYPES[carry.type]} next_${valueOf(carry)} = ${valueOf(carry.next!)};`);
    for (const carry of carries) lines.push(`${valueOf(carry)} = next_${valueOf(carry)};`);
    lines.push('}');
  };

  for (const kernel of kernels) orderKernel(kernel).root.body.forEach(printStatement);
  const variables = Array.from({ length: rows }, (_, row) => `float row${row} = 0.0;\n`).join('');
  return `${variables}void stages() {\n${lines.join('\n')}\n}\n`;
}
