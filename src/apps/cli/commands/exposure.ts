import type { Command } from 'commander';

export function addExposure(program: Command): void {
  void program;
}
