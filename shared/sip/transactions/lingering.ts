import type { CancelTimer, Clock } from '../../time/clock.ts';
import { TRANSACTION_TIMEOUT_MS } from './timers.ts';

/** Transactions that begin to linger within this time end together, when the last of them is due. */
const GROUP_SPAN_MS = 100;

interface Machine {
  terminate(): void;
}

interface Group {
  readonly machines: Machine[];
  readonly sinceMs: number;
  spanMs: number;
  cancelTimer?: CancelTimer;
}

/**
 * Timers D, H, J, L and M, which all last 64 × T1. Each call leaves three transactions waiting for one, and a timer
 * apiece would be a third of all that a surge keeps in memory.
 */
export class Lingering {
  readonly #clock: Clock;
  readonly #groups = new Set<Group>();
  #latest: Group | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The machine is terminated then, even if it has been already. */
  add(machine: Machine): void {
    const nowMs = this.#clock.now();
    let group = this.#latest;
    // The time of day may be set back.
    if (!group || nowMs - group.sinceMs >= GROUP_SPAN_MS || nowMs < group.sinceMs) group = this.#startGroup(nowMs);
    group.spanMs = nowMs - group.sinceMs;
    group.machines.push(machine);
  }

  clear(): void {
    for (const group of this.#groups) group.cancelTimer?.();
    this.#groups.clear();
    this.#latest = undefined;
  }

  #startGroup(sinceMs: number): Group {
    const group: Group = { machines: [], sinceMs, spanMs: 0 };
    const end = () => {
      this.#groups.delete(group);
      for (const machine of group.machines) machine.terminate();
    };
    group.cancelTimer = this.#clock.after(TRANSACTION_TIMEOUT_MS, () => {
      if (group === this.#latest) this.#latest = undefined;
      if (group.spanMs === 0) end();
      else group.cancelTimer = this.#clock.after(group.spanMs, end);
    });
    this.#groups.add(group);
    this.#latest = group;
    return group;
  }
}
