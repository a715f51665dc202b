/**
 * One peer floods `ims911 serve`, or with --task the deployed gateway, at five times its highest clean rate. Meanwhile
 * calls that were up before the flood hang up, and a second peer goes on calling.
 *
 *   npm run bench:overload -- [--rate HIGHEST_CLEAN_RATE] [--times 5] [--seconds 10] [--tcp] [--task]
 */
import { setTimeout } from 'node:timers/promises';
import { percentiles, printVerdicts, readFlags, rounded } from './load/figures.ts';
import { highestCleanRates, run } from './load/measures.ts';
import { describeMachine, droppedDatagrams, memoryMb } from './load/processes.ts';
import { CALLER, edited, msBetween, placeCalls, stamp, startAnswerer } from './load/sipp.ts';
import { startIms911, startTask } from './load/subjects.ts';

const { times, seconds, ...given } = readFlags({ rate: 0, times: 5, seconds: 10, tcp: false, task: false });
const transport = given.tcp ? 'tcp' : 'udp';
const QUIET_RATE = 20;
const HELD = { transport, rate: 500, calls: 500, holdMs: 2000 + (seconds * 1000) / 2 };
/** Later than T1, a P-CSCF would have sent its INVITE again. */
const PROMPT_MS = 500;

/** A P-CSCF: it acknowledges a 503, and is then done with the call. */
function takingRefusals(scenario: string) {
  const refused = `
    <nop next="over"/>
    <label id="refused"/>
    ${stamp('refused')}
    <send><![CDATA[
      ACK urn:service:sos SIP/2.0
      [last_Via:]
      [last_From:]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]></send>
    <label id="over"/>`;
  const branching = edited(scenario, '<recv response="180"', '<recv response="503" optional="true" next="refused"/>$&');
  return edited(branching, '<recv response="200"/>', `$&${stamp('ended')}${refused}`);
}

console.log(describeMachine());
const subject = await (given.task ? startTask : startIms911)({ site: { transport } });
await run(subject, { transport, rate: 500, calls: 10_000 });
const cleanRate =
  given.rate || (await highestCleanRates([subject], { seconds: 8, transport, step: given.task ? 50 : 250 }))[0];
const flood = { transport, rate: cleanRate * times, calls: Math.round(cleanRate * times * seconds) };
console.log(`Flooding at ${flood.rate} calls/s for ${seconds} s`);

const answerer = await startAnswerer(subject.answererPort, { transport });
const stamped = edited(CALLER, '<send ', `${stamp('sent')}<send `);
const holding = placeCalls(subject, HELD);
await setTimeout(2000);
const [flooder, quiet, held, dropped] = await Promise.all([
  placeCalls(subject, { ...flood, scenario: takingRefusals(stamped) }),
  placeCalls(subject, {
    transport,
    rate: QUIET_RATE,
    calls: QUIET_RATE * seconds,
    scenario: takingRefusals(stamped),
  }),
  holding,
  // Before the flood's lane is closed, and its count with it.
  setTimeout((seconds + 3) * 1000).then(() => droppedDatagrams(subject)),
]);
await answerer.stop();
const { peak } = memoryMb(subject.pid);
const after = await run(subject, { transport, rate: 500, calls: 2000 });
await subject.stop();

const floodLog = flooder.log();
const [callsMs, refusalsMs] = ['ended', 'refused'].map((label) => msBetween(floodLog, 'sent', label));
const quietMs = msBetween(quiet.log(), 'sent', 'ended');
const stampsOf = (label: string) =>
  floodLog.filter((line) => line.startsWith(label)).map((line) => Number(line.split(/\s/).at(-1)));
const sentAt = stampsOf('sent');
const floodSeconds = sentAt.at(-1) - sentAt[0];
const completedRate = Math.round(stampsOf('ended').filter((at) => at <= sentAt.at(-1)).length / floodSeconds);
const neither = flood.calls - callsMs.length - refusalsMs.length;
const refusalP99Ms = percentiles(refusalsMs)['p99 ms'];

console.log(
  `SIPp offered ${Math.round(sentAt.length / floodSeconds)} calls/s. ` +
    `The kernel dropped ${dropped.lanes} of its datagrams, and ${dropped.shared} that were anyone's.`,
);
console.log(`The gateway's resident memory reached ${peak} MB. From INVITE to the 503, or to the end of the call:`);
console.table({
  'Flood, refused': { calls: refusalsMs.length, ...percentiles(refusalsMs) },
  'Flood, completed': { calls: callsMs.length, ...percentiles(callsMs) },
  'Second peer, completed': { calls: quietMs.length, ...percentiles(quietMs) },
});
const none = (figure: number) => ({ figure, target: 'none', met: figure === 0 });
const share = rounded(completedRate / cleanRate);
printVerdicts({
  [`${completedRate} completed a second, as a share of ${cleanRate}`]: {
    figure: share,
    target: 'at least 0.8',
    met: share >= 0.8,
  },
  'Time to a 503, p99, ms': { figure: refusalP99Ms, target: `under ${PROMPT_MS}`, met: refusalP99Ms < PROMPT_MS },
  'Flood calls neither completed nor refused': none(neither),
  "Second peer's calls not completed": none(QUIET_RATE * seconds - quietMs.length),
  'Earlier calls that could not end': none(held.lost),
  'Calls lost after the flood': none(after.lost),
});
