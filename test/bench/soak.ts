/**
 * Whether many calls leave `ims911 serve` as they found it. One in a thousand is a mobile call that leases a key.
 *
 *   npm run bench:soak -- [--calls 200000] [--rate 850]
 */
import { setTimeout } from 'node:timers/promises';
import { printVerdicts, readFlags } from './load/figures.ts';
import { startMobileNetwork } from './load/mobile.ts';
import { describeMachine, memoryMb } from './load/processes.ts';
import { placeCalls, startAnswerer } from './load/sipp.ts';

const { calls, rate } = readFlags({ calls: 200_000, rate: 850 });
const MOBILE_SHARE = 0.001;
const WARM_UP_CALLS = 5000;
/** Transactions linger for 32 s, and ended dialogs until the sweep after that. */
const SETTLE_MS = 50_000;

console.log(describeMachine());
const subject = await startMobileNetwork();
const answerer = await startAnswerer(subject.answererPort);

async function stateAfter(count: number) {
  const mobile = Math.ceil(count * MOBILE_SHARE);
  const runs = await Promise.all([
    placeCalls(subject, { rate, calls: count - mobile }),
    placeCalls(subject, {
      ...subject.callsTo('selective router'),
      rate: rate * MOBILE_SHARE,
      calls: mobile,
      holdMs: 1000,
    }),
  ]);
  await setTimeout(SETTLE_MS);
  return { ...(await subject.vitals()), keys: await subject.keysInUse(), lost: runs[0].lost + runs[1].lost };
}

const before = await stateAfter(WARM_UP_CALLS);
const after = await stateAfter(calls);
console.log(`${calls} calls at ${rate} a second. Resident memory reached ${memoryMb(subject.pid).peak} MB.`);
await Promise.all([answerer.stop(), subject.stop()]);

function within(name: string, margin: number) {
  return { before: before[name], after: after[name], margin, met: after[name] <= before[name] + margin };
}

printVerdicts({
  // Compiled code grows a little. A leak of 30 bytes a call would pass the margin.
  'Heap and buffers, MB': within('heapMb', 5),
  // The queue pollers and the probes of next hops may each be in mid-request.
  Timers: within('timers', 10),
  'Sockets and files': within('descriptors', 5),
  'Keys in use': { after: after.keys, met: after.keys === 0 },
  'Calls lost': { after: after.lost, met: after.lost === 0 },
});
