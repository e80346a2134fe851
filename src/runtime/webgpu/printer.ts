/** Prints a kernel as the WGSL function `stage`, which an entry of shaders/ calls once a thread. */
import type { Node, Op, Scope, Write } from '../../ir/graph.js';
import { orderKernel, resolve, type Instruction, type ScopeCode } from '../../ir/schedule.js';
import { INFIX, literal, SHARED_FUNCTIONS } from '../shading.js';

const FUNCTIONS: Partial<Record<Op, string>> = { ...SHARED_FUNCTIONS, toReal: 'f32', toInt: 'u32', read: 'read_work' };

/** How many values a team adds up between two barriers. */
export const TEAM_SLOTS = 16;

/** With `isTeam`, each write must be outside all loops and have a constant index. It is added up as in shaders/team.wgsl. */
export function printWgsl(kernel: Scope, isTeam: boolean = false): string {
  const lines: string[] = [];
  // Names follow the order of printing, so one kernel always gives one text and drivers can cache it.
  const names = new Map<Node, string>();
  const declare = (node: Node): string => names.set(node, `v${names.size}`).get(node)!;
  const valueOf = (wanted: Node): string => names.get(resolve(wanted)) ?? literal(resolve(wanted));

  const expression = (node: Node): string => {
    const [a, b, c] = node.args.map(valueOf);
    if (node.op === 'argument') return `frame.${node.name}_`;

    if (node.op === 'load') return `${node.args[0].name}_buffer[${a} + ${b}]`;
    if (node.op === 'select') return `select(${c}, ${b}, ${a})`;
    if (node.op in INFIX) return `${a} ${INFIX[node.op]} ${b}`;
    return `${FUNCTIONS[node.op]}(${node.args.map(valueOf).join(', ')})`;
  };

  const waiting = { first: 0, count: 0 };
  const addUp = (): void => {
    if (waiting.count > 0) lines.push(`add_up(${waiting.first}u, ${waiting.count}u);`);
    waiting.count = 0;
  };
  const deposit = ({ index, value }: Write): void => {
    if (waiting.count === TEAM_SLOTS || index.value !== waiting.first + waiting.count) addUp();
    if (waiting.count === 0) waiting.first = index.value!;
    lines.push(`deposit(${waiting.count++}u, ${valueOf(value)});`);
  };

  const printStatement = (statement: Instruction): void => {
    if (statement.kind === 'let') lines.push(`let ${declare(statement.node)} = ${expression(statement.node)};`);
    else if (statement.kind === 'block') printBlock(statement.block);
    else if (isTeam) deposit(statement.write);
    else lines.push(`write_work(${valueOf(statement.write.index)}, ${valueOf(statement.write.value)});`);
  };

  const printBlock = ({ scope, carries, head, body }: ScopeCode): void => {
    for (const carry of carries) lines.push(`var ${declare(carry)} = ${valueOf(carry.args[0])};`);
    if (scope.kind === 'loop') {
      lines.push('loop {');
      head.forEach(printStatement);
      lines.push(`if (!${valueOf(scope.condition!)}) { break; }`);
    } else lines.push(`if (${valueOf(scope.condition!)}) {`);
    body.forEach(printStatement);
    for (const carry of carries) lines.push(`let next_${valueOf(carry)} = ${valueOf(carry.next!)};`);
    for (const carry of carries) lines.push(`${valueOf(carry)} = next_${valueOf(carry)};`);
    lines.push('}');
  };

  orderKernel(kernel).root.body.forEach(printStatement);
  addUp();
  return `fn stage() {\n${lines.join('\n')}\n}\n`;
}
