/**
 * What the console's journal costs a call. Then, on a site of national size, how long each kind of request takes, how
 * much it sends, and how long the thread that takes calls is kept from answering meanwhile.
 *
 *   npm run bench:console
 */
import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { CallJournal } from '../../cli/console/journal.ts';
import { responseTo } from '../../shared/sip/response.ts';
import { circle, emergencyInvite, MOBILE, pidf } from '../support/emergency-call.ts';
import { POINTS, scratchFolder } from '../support/site.ts';
import { spawnServe } from '../support/system.ts';
import { NATIONAL, ORIGIN, subscriberNumber, writeNationalSite } from './national-site-files.ts';

/** Each of INVITE, 200, ACK, BYE and 200 is seen coming in and going out. */
function journalMicrosecondsPerCall(callsPerSecond: number): number {
  const calls = Array.from({ length: 5000 }, (_, call) => {
    const headers = { 'Call-ID': `${call}@handset.example` };
    const inDialog = (method: string) => emergencyInvite({ method, headers: { ...headers, To: '<tel:911>;tag=psap' } });
    const [invite, bye] = [
      emergencyInvite({ number: MOBILE, location: pidf(circle(POINTS.west)), headers }),
      inDialog('BYE'),
    ];
    return [invite, responseTo(invite, 200), inDialog('ACK'), bye, responseTo(bye, 200)];
  });
  let nowMs = Date.now();
  const journal = new CallJournal({ now: () => nowMs });
  const rounds = 10;
  const before = process.cpuUsage();
  for (const messages of Array(rounds).fill(calls).flat()) {
    nowMs += 1000 / callsPerSecond;
    for (const message of messages) {
      for (const direction of ['in', 'out'] as const)
        journal.observe({ direction, peer: 'sip:west@127.0.0.1', message });
    }
  }
  const { user, system } = process.cpuUsage(before);
  return Math.round((user + system) / (rounds * calls.length));
}

for (const rate of [5, 500])
  console.log(`At ${rate} calls a second: ${journalMicrosecondsPerCall(rate)} µs of CPU a call`);

const [folder, next] = [scratchFolder(), scratchFolder()];
writeNationalSite(folder, NATIONAL);
writeNationalSite(next, NATIONAL, { rerouted: true });
await using parts = new AsyncDisposableStack();
const serve = parts.adopt(await spawnServe({ siteDir: folder }), (part) => part.stop());

function mapOf(degrees: number): string {
  const { longitude: west, latitude: south } = ORIGIN;
  return `map?west=${west}&south=${south}&east=${west + degrees}&north=${south + degrees / 2}&width=1200`;
}

/** Not `fetch`, which gives up after five minutes. */
async function timed(url: string, method = 'GET') {
  const startMs = performance.now();
  const [response] = await once(request(url, { method }).end(), 'response');
  const { length } = await buffer(response);
  if (response.statusCode !== 200) throw new Error(`${url} got ${response.statusCode}`);
  return { ms: Math.round(performance.now() - startMs), kB: Math.round(length / 1000) };
}

/** `/health` is answered by the thread that takes calls. */
async function measure(name: string, path: string, method?: string): Promise<void> {
  const asked = timed(`${serve.consoleUrl}/api/${path}`, method);
  let slowestMs = 0;
  do slowestMs = Math.max(slowestMs, (await timed(`${serve.httpUrl}/health`)).ms);
  while (!(await Promise.race([asked, delay(10)])));
  const { ms, kB } = await asked;
  console.log(`${name}: ${ms} ms, ${kB} kB; the slowest /health meanwhile took ${slowestMs} ms`);
}

await timed(`${serve.httpUrl}/health`);
await measure('The site', 'site');
await measure('Its extent, which starts the thread', 'extent');
await measure('A map of the nation', mapOf(55));
await measure('A map of a state', mapOf(6));
await measure('A map of a county', mapOf(0.6));
await measure("A number's route", `route?from=${encodeURIComponent(subscriberNumber(999_999))}`);
await measure('A comparison', `comparison?folder=${encodeURIComponent(next)}`, 'POST');
