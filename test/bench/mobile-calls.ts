/**
 * What a mobile call costs, from its INVITE to the release of its reference.
 *
 *   npm run bench:mobile -- [--rate 10] [--seconds 10]
 */
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { cpuMs } from '../support/programs.ts';
import { readFlags, rounded } from './load/figures.ts';
import { inviteTimes } from './load/measures.ts';
import { startMobileNetwork } from './load/mobile.ts';
import { childrenOf, describeMachine } from './load/processes.ts';

const { rate, seconds } = readFlags({ rate: 10, seconds: 10 });
const calls = rate * seconds;
/** For the queues to empty. */
const SETTLE_MS = 2000;

console.log(describeMachine());
const subject = await startMobileNetwork();
const [embedded] = childrenOf(subject.pid);

async function measure(area) {
  const before = (await subject.vitals()).awsRequests;
  const [allBeforeMs, embeddedBeforeMs] = [subject.cpuMs(), cpuMs(embedded)];
  const times = await inviteTimes(subject, { ...subject.callsTo(area), rate, calls, holdMs: 1000 });
  await setTimeout(SETTLE_MS);
  const embeddedMs = cpuMs(embedded) - embeddedBeforeMs;
  const ownMs = subject.cpuMs() - allBeforeMs - embeddedMs;
  const requests = Object.entries((await subject.vitals()).awsRequests).map(([action, count]) => [
    action,
    rounded((count - (before[action] ?? 0)) / calls, 1),
  ]);
  return {
    'CPU a call, gateway and functions, ms': rounded(ownMs / calls, 1),
    'CPU a call, embedded servers, ms': rounded(embeddedMs / calls, 1),
    'INVITE in to out, median, ms': times['median ms'],
    'INVITE in to out, p99, ms': times['p99 ms'],
    ...Object.fromEntries(requests.filter(([, perCall]) => perCall > 0)),
  };
}

await measure('selective router');
const [byUri, byKey] = [await measure('esinet'), await measure('selective router')];
const problems = subject.logs().filter(({ level }) => level === 'warn' || level === 'error');
await subject.stop();
assert.deepEqual(problems, [], 'some calls went without their back end');
console.log(`${calls} calls of each kind, at ${rate} a second. AWS requests are for each call.`);
console.table(
  Object.fromEntries(
    Object.keys(byKey).map((row) => [row, { 'By location URI': byUri[row] ?? 0, 'By ESRK': byKey[row] }]),
  ),
);
