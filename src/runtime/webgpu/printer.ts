/** Prints a kernel as WGSL functions, which the frames of shaders/ call. */
import type { Node, Op, Scope, Type, Write } from '../../ir/graph.js';
import { orderKernel, resolve, type Instruction, type ScopeCode } from '../../ir/schedule.js';
import { INFIX, literal, SHARED_FUNCTIONS } from '../shading.js';

const FUNCTIONS: Partial<Record<Op, string>> = { ...SHARED_FUNCTIONS, toReal: 'f32', toInt: 'u32', read: 'read_work' };
const TYPES: Record<Type, string> = { real: 'f32', int: 'u32', bool: 'bool' };

/** How many values a team adds up between two barriers. */
export const TEAM_SLOTS = 16;

const isSum = ({ op, type }: Node): boolean => type === 'real' && (op === 'add' || op === 'sub');

/** Where a kernel's writes go: to the work buffer, to a team's sums, or to the registers of shaders/fused.wgsl. */
type Destination = 'work' | 'team' | 'held';

class Printer {
  /** Variables of the module, for values that outlive their function. */
  readonly kept: string[] = [];
  private lines: string[] = [];
  // Names follow the order of printing, so one kernel always gives one text and drivers can cache it.
  private readonly names = new Map<Node, string>();
  private readonly waiting = { first: 0, count: 0 };

  constructor(
    private readonly destination: Destination,
    private readonly prefix: string,
  ) {}

  /** With `keeps`, what the statements declare can be used by functions that are printed later. */
  function(signature: string, statements: readonly Instruction[], keeps: boolean = false): string {
    this.lines = [];
    for (const statement of statements) this.statement(statement, keeps);
    this.addUp();
    return `fn ${signature} {\n${this.lines.join('\n')}\n}\n`;
  }

  name(node: Node, name: string = `${this.prefix}${this.names.size}`): string {
    return this.names.set(node, name).get(node)!;
  }

  private declare(keyword: 'let' | 'var', node: Node, value: string, keeps: boolean): void {
    const name = this.name(node);
    if (keeps) this.kept.push(`var<private> ${name}: ${TYPES[node.type]};\n`);
    this.lines.push(`${keeps ? '' : `${keyword} `}${name} = ${value};`);
  }

  private valueOf(wanted: Node): string {
    return this.names.get(resolve(wanted)) ?? literal(resolve(wanted));
  }

  /** Sums that hold a difference are written in their order for a reason, such as a time in two parts. */
  private operand(user: Node, wanted: Node): string {
    const node = resolve(wanted);
    const keepsOrder = isSum(user) && isSum(node) && (user.op === 'sub' || node.op === 'sub');
    return keepsOrder ? `rounded(${this.valueOf(node)})` : this.valueOf(node);
  }

  private expression(node: Node): string {
    const args = node.args.map((arg) => this.operand(node, arg));
    const [a, b, c] = args;
    if (node.op === 'argument') return `frame.${node.name}_`;
    if (node.op === 'load') return `${node.args[0].name}_buffer[${a} + ${b}]`;
    if (node.op === 'read' && this.destination === 'held') return `held[${a}]`;
    if (node.op === 'select') return `select(${c}, ${b}, ${a})`;
    if (node.op in INFIX) return `${a} ${INFIX[node.op]} ${b}`;
    return `${FUNCTIONS[node.op]}(${args.join(', ')})`;
  }

  private addUp(): void {
    const { waiting } = this;
    if (waiting.count > 0) this.lines.push(`add_up(${waiting.first}u, ${waiting.count}u);`);
    waiting.count = 0;
  }

  private write({ index, value }: Write): void {
    const [{ lines, waiting, destination }, at, own] = [this, this.valueOf(index), this.valueOf(value)];
    if (destination !== 'team')
      return void lines.push(destination === 'held' ? `held[${at}] = ${own};` : `write_work(${at}, ${own});`);
    if (waiting.count === TEAM_SLOTS || index.value !== waiting.first + waiting.count) this.addUp();
    if (waiting.count === 0) waiting.first = index.value!;
    lines.push(`deposit(${waiting.count++}u, ${own});`);
  }

  private statement(statement: Instruction, keeps: boolean = false): void {
    if (statement.kind === 'let') this.declare('let', statement.node, this.expression(statement.node), keeps);
    else if (statement.kind === 'block') this.block(statement.block, keeps);
    else this.write(statement.write);
  }

  private block({ scope, carries, head, body }: ScopeCode, keeps: boolean): void {
    const { lines } = this;
    for (const carry of carries) this.declare('var', carry, this.valueOf(carry.args[0]), keeps);
    if (scope.kind === 'loop') {
      lines.push('loop {');
      for (const statement of head) this.statement(statement);
      lines.push(`if (!${this.valueOf(scope.condition!)}) { break; }`);
    } else lines.push(`if (${this.valueOf(scope.condition!)}) {`);
    for (const statement of body) this.statement(statement);
    for (const carry of carries) lines.push(`let next_${this.valueOf(carry)} = ${this.valueOf(carry.next!)};`);
    for (const carry of carries) lines.push(`${this.valueOf(carry)} = next_${this.valueOf(carry)};`);
    lines.push('}');
  }
}

/** With `isTeam`, each write must be outside all loops and have a constant index. It is added up as in shaders/team.wgsl. */
export const printWgsl = (kernel: Scope, name: string, isTeam: boolean = false): string =>
  new Printer(isTeam ? 'team' : 'work', 'v').function(`${name}()`, orderKernel(kernel).root.body);

/**
 * A kernel that ends in a loop over steps, as two functions: `name(step)` is one round, and `load_name()` is all that
 * the scheduler has moved out of the loop. The frame brings its own loop.
 */
export function printRound(kernel: Scope, name: string): string {
  const printer = new Printer('held', `${name}_`);
  const { body } = orderKernel(kernel).root;
  const last = body.at(-1);
  const round = last?.kind === 'block' ? last.block : undefined;
  const load = printer.function(`load_${name}()`, body.slice(0, -1), true);
  for (const index of round?.carries ?? []) printer.name(index, 'step');
  return [...printer.kept, load, printer.function(`${name}(step: u32)`, round?.body ?? [])].join('');
}
