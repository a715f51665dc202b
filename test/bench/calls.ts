/**
 * ims911 against Kamailio with its LoST server, under the same SIPp load. A shared machine's speed drifts by more than
 * the gap between them, so they take turns.
 *
 *   npm run bench -- [--seconds 8] [--rounds 3]
 */
import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { median, printVerdicts, readFlags, rounded } from './load/figures.ts';
import { highestCleanRates, inviteTimes, run } from './load/measures.ts';
import { describeMachine, memoryMb } from './load/processes.ts';
import { ANSWERER, edited } from './load/sipp.ts';
import { startIms911, startKamailio } from './load/subjects.ts';

const { seconds, rounds } = readFlags({ seconds: 8, rounds: 3 });
const STEADY = { rate: 500, calls: 500 * seconds };
const CALLS_IN_PROGRESS = 20_000;

async function steadyCpuMs(subject, answerer?: string) {
  const { cpuMsPerCall, lost } = await run(subject, STEADY, answerer);
  assert.equal(lost, 0, 'calls were lost at 500 a second: is the machine busy?');
  return cpuMsPerCall;
}

/** For each subject, the median of what `measure` gives in each round. */
async function inTurns(subjects, measure) {
  const figures = subjects.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, subject] of subjects.entries()) figures[at].push(await measure(subject));
  }
  console.log(`  ${figures.map((each) => each.join(', ')).join(' against ')}`);
  return figures.map(median);
}

async function coldCpuMs(start) {
  const subject = await start();
  const cpuMs = await steadyCpuMs(subject);
  await subject.stop();
  return cpuMs;
}

/** After two runs to warm up. What a subject spends between its own runs counts too, since timers outlast a call. */
async function warmCpuMs(subjects, answererFor = (_subject) => ANSWERER) {
  const place = (subject) => steadyCpuMs(subject, answererFor(subject));
  for (const subject of [...subjects, ...subjects]) await place(subject);
  const before = subjects.map((subject) => subject.cpuMs());
  await inTurns(subjects, place);
  return subjects.map((subject, at) => rounded((subject.cpuMs() - before[at]) / (rounds * STEADY.calls)));
}

/** The answerer fails any of the signer's calls that has no Identity. */
async function signingCpuMs() {
  const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'pkcs8', format: 'pem' });
  const signing = { keyFile: 'shaken.pem', certificateUrl: 'https://certificates.example.net/shaken.pem' };
  const signer = await startIms911({ site: { settings: { signing }, files: { 'shaken.pem': key } } });
  const plain = await startIms911();
  const check = '<ereg regexp="ppt=.?shaken" search_in="hdr" header="Identity:" check_it="true" assign_to="signed"/>';
  const checking = `rrs="true"><action>${check}</action></recv><Reference variables="signed"/>`;
  const answerer = edited(ANSWERER, 'rrs="true"/>', checking);
  const [signed, unsigned] = await warmCpuMs([signer, plain], (subject) => (subject === signer ? answerer : ANSWERER));
  await Promise.all([signer.stop(), plain.stop()]);
  return rounded(signed - unsigned);
}

/** The most that was resident in the gateway's process until all the calls were up. */
async function memoryWithCallsUpMb() {
  const subject = await startIms911();
  const rate = 1000;
  const holdMs = (CALLS_IN_PROGRESS / rate + 3) * 1000;
  const [{ lost }, { peak }] = await Promise.all([
    run(subject, { rate, calls: CALLS_IN_PROGRESS, holdMs }),
    setTimeout(holdMs).then(() => memoryMb(subject.pid)),
  ]);
  assert.equal(lost, 0, 'not all the calls were held');
  await subject.stop();
  return peak;
}

console.log(describeMachine());
console.log('CPU a call from a cold start, ms');
const cold = await inTurns([startIms911, startKamailio], coldCpuMs);
const subjects = [await startIms911(), await startKamailio()];
console.log('CPU a call when warm, ms');
const warm = await warmCpuMs(subjects);
console.log('INVITE in to out, p99, ms');
const p99Ms = await inTurns(subjects, async (subject) => (await inviteTimes(subject, STEADY))['p99 ms']);
console.log('Highest clean rate');
const rates = await highestCleanRates(subjects, { seconds });
await Promise.all(subjects.map((subject) => subject.stop()));
console.log('CPU a call with and without signing, ms');
const signingMs = await signingCpuMs();
console.log(`Memory with ${CALLS_IN_PROGRESS} calls in progress`);
const residentMb = await memoryWithCallsUpMb();

function compared([ims911, Kamailio], target: string, isMet: (ratio: number) => boolean) {
  return { ims911, Kamailio, ratio: rounded(ims911 / Kamailio), target, met: isMet(ims911 / Kamailio) };
}

printVerdicts({
  'CPU a call at 500/s, ms': compared(warm, 'at most 1×', (ratio) => ratio <= 1),
  'The same from a cold start': compared(cold, 'at most 1×', (ratio) => ratio <= 1),
  'Highest clean rate, calls/s': compared(rates, 'at least 1×', (ratio) => ratio >= 1),
  'INVITE in to out, p99, ms': compared(p99Ms, 'at most 20', () => p99Ms[0] <= 20),
  'Memory with 20,000 calls, MB': { ims911: residentMb, target: 'at most 400', met: residentMb <= 400 },
  'CPU that signing adds, ms': { ims911: signingMs, target: 'under 1', met: signingMs < 1 },
});
