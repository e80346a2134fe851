/** Holds the page's state. Actions replace parts of it, and views are drawn again when a part that they read changes. */
import { initialState, type State } from './state.js';

export class Store {
  state: State = initialState();
  private readonly watchers: (() => void)[] = [];
  private isDue = false;

  /** Watchers hear of it once the present task is done, so they never see half of an action. */
  update(change: Partial<State>): void {
    this.state = { ...this.state, ...change };
    if (this.isDue) return;
    this.isDue = true;
    queueMicrotask(() => {
      this.isDue = false;
      for (const watcher of this.watchers) watcher();
    });
  }

  /** Calls `react` with the selected values now, and whenever one of them is another than before. */
  watch<const Values extends readonly unknown[]>(
    select: (state: State) => Values,
    react: NoInfer<(...values: Values) => void>,
  ): void {
    let last: Values | undefined;
    const watcher = (): void => {
      const values = select(this.state);
      if (last?.every((value, k) => Object.is(value, values[k]))) return;
      last = values;
      react(...values);
    };
    this.watchers.push(watcher);
    watcher();
  }
}
