import type { Command } from 'commander';

export function addVpc(program: Command): void {
  void program;
}
