/** A search is a fixed sequence of screens and fits. Their answers are kept, and a later run replays them. */
import manifest from '../../../package.json' with { type: 'json' };
import type { Judge } from './stepwise.js';

/** Keeps a search's progress as text, which means nothing to anything else. */
export interface Checkpoint {
  /** The last text that an earlier run saved. It is passed over if that run had other inputs. */
  readonly saved?: string;
  save(text: string): void | Promise<void>;
}

interface Kept {
  readonly format: 1;
  readonly version: string;
  readonly inputs: string;
  readonly answers: unknown[];
}

function answersIn(saved: string = '', inputs: string): unknown[] {
  try {
    const kept = JSON.parse(saved) as Kept | null;
    return kept?.version === manifest.version && kept.inputs === inputs && Array.isArray(kept.answers)
      ? kept.answers
      : [];
  } catch {
    return [];
  }
}

export class Replay {
  private readonly answers: unknown[];
  private position = 0;

  /** `inputs` has everything that decides the answers. */
  constructor(
    private readonly inputs: string,
    private readonly checkpoint?: Checkpoint,
  ) {
    this.answers = answersIn(checkpoint?.saved, inputs);
  }

  async next<Answer>(compute: () => Promise<Answer>): Promise<Answer> {
    const { answers, inputs } = this;
    if (this.position === answers.length) {
      answers.push(await compute());
      await this.checkpoint?.save(
        JSON.stringify({ format: 1, version: manifest.version, inputs, answers } satisfies Kept),
      );
    }
    return answers[this.position++] as Answer;
  }

  of(judge: Judge): Judge {
    return {
      screen: (...args) => this.next(() => judge.screen(...args)),
      fit: (...args) => this.next(() => judge.fit(...args)),
    };
  }
}
