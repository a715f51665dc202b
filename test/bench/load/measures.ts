/** What is measured of a subject, in the same way whichever it is. */
import { setTimeout } from 'node:timers/promises';
import { percentiles, rounded } from './figures.ts';
import { ANSWERER, CALLER, edited, msBetween, placeCalls, stamp, startAnswerer } from './sipp.ts';

/** A run that ends later than this was not offered its rate: SIPp itself fell behind. */
const LATEST_END_SECONDS = 0.75;

/** One run, with an answerer of its own. */
export async function run(subject, load, answererScenario = ANSWERER) {
  const answerer = await startAnswerer(subject.answererPort, { scenario: answererScenario, transport: load.transport });
  const cpuBeforeMs = subject.cpuMs();
  const placed = await placeCalls(subject, load);
  const cpuMsPerCall = rounded((subject.cpuMs() - cpuBeforeMs) / load.calls);
  await answerer.stop();
  return {
    ...placed,
    cpuMsPerCall,
    retransmissions: placed.retransmissions + Number(answerer.seconds().at(-1)?.['Retransmissions(C)'] ?? 0),
    log: () => [...placed.log(), ...answerer.log()],
  };
}

/** From just before the caller sends each INVITE to just after the answerer has read it. */
export async function inviteTimes(subject, load) {
  const scenario = edited(load.scenario ?? CALLER, '<send ', `${stamp('sent')}<send `);
  const { log } = await run(subject, { ...load, scenario }, edited(ANSWERER, '<send ', `${stamp('arrived')}<send `));
  const timesMs = msBetween(log(), 'sent', 'arrived');
  return percentiles([...timesMs, ...Array(load.calls - timesMs.length).fill(Number.POSITIVE_INFINITY)]);
}

/** A 100 Trying stops retransmissions, so a subject that only queues its calls is caught by how long they wait. */
async function isClean(subject, rate: number, seconds: number, transport: string) {
  const result = await run(subject, { rate, calls: rate * seconds, transport, graceSeconds: 5 });
  const { lost, retransmissions, slow, cpuMsPerCall, elapsedSeconds } = result;
  console.log(
    `  ${subject.name} at ${rate} calls/s: ${lost} lost, ${retransmissions} retransmissions, ${slow} slower than T1, ` +
      `${cpuMsPerCall} ms of CPU a call, over in ${elapsedSeconds.toFixed(1)} s`,
  );
  if (lost + retransmissions > 0) await setTimeout(5000);
  return lost + retransmissions + slow === 0 && elapsedSeconds < seconds + LATEST_END_SECONDS;
}

/** The subjects climb in turn. Each stops at a rate that it fails twice, since on shared cores anything may fail once. */
export async function highestCleanRates(subjects, { seconds, transport = 'udp', step = 250 }) {
  const highest = new Map(subjects.map((subject) => [subject, 0]));
  const climbing = new Set(subjects);
  for (let rate = 500; climbing.size > 0; rate += step) {
    for (const subject of climbing) {
      const attempt = () => isClean(subject, rate, seconds, transport);
      if ((await attempt()) || (await attempt())) highest.set(subject, rate);
      else climbing.delete(subject);
    }
  }
  return [...highest.values()];
}
