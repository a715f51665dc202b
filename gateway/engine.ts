import { setFlagsFromString } from 'node:v8';

/** Fits V8 to a process that relays calls. It consults these settings as it goes, so they may change while it runs. */
export function tuneEngine(): void {
  // By default a function gets its best code after thousands of calls, which is too late for a rehearsal or a surge.
  setFlagsFromString('--no-maglev --invocation-count-for-turbofan=200');
  // By default the heap may grow to four times what is alive before it is collected.
  setFlagsFromString('--heap-growing-percent=50');
  // Helper threads spend more in waiting for each other than they save, and in a surge there is no core for them.
  setFlagsFromString('--no-parallel-scavenge');
}
