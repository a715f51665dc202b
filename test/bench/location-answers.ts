/**
 * The time of an initial HELD and E2 answer from `ims911 serve` with many calls in progress, and of a lease from a
 * pool that is 95% full.
 *
 *   npm run bench:location -- [--calls 10000] [--rate 100] [--seconds 15]
 */
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { connectAws } from '../../cli/runtime/aws/clients.ts';
import { fetchBounded } from '../../shared/http/fetch.ts';
import { answerLocationRequest } from '../../shared/positioning/answer.ts';
import { endCall } from '../../shared/store/call-life.ts';
import { openCall } from '../../shared/store/calls.ts';
import { stockPool } from '../../shared/store/key-pools.ts';
import { leaseKey } from '../../shared/store/keys.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { offlineBackend } from '../support/embedded-aws.ts';
import { seededNumbers } from '../support/manual-clock.ts';
import { loadTestSite, testRoutes } from '../support/site.ts';
import { fix, intercepted, NORTH_ESRD } from '../support/stored-calls.ts';
import { spawnServe } from '../support/system.ts';
import { percentiles, readFlags } from './load/figures.ts';
import { describeMachine } from './load/processes.ts';
import { NODE_FLAGS } from './load/subjects.ts';

const MUST_P99_MS = 50;
const HELD_REQUEST = '<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held"/>';

const { calls: callCount, rate, seconds } = readFlags({ calls: 10_000, rate: 100, seconds: 15 });
const poolSize = Math.ceil(callCount / 5);
const keyedCount = Math.floor(poolSize * 0.95);

const routes = [{ uri: testRoutes().south, delivery: 'esrk', keys: [`6305120000-${6305120000 + poolSize - 1}`] }];
const { site, directory } = loadTestSite({ settings: { routes, policy: { keyGuardSeconds: 0 } } });
const [route] = site.settings.routes;
const serve = await spawnServe({ siteDir: directory, warmUp: true, keepOutput: false, nodeArgs: NODE_FLAGS });
const aws = connectAws(serve);
const backend = offlineBackend(site, { table: aws.table });
const chance = seededNumbers(911);

const latitudeAt = (place) => Number((41.5 + place / 1e6).toFixed(6));

function open(place) {
  return openCall(backend, {
    callKey: backend.random(16),
    startedAtMs: Date.now(),
    caller: { number: `+1630${2000000 + place}` },
    mobile: true,
    routes: [route.uri],
    esrd: NORTH_ESRD,
    location: fix(latitudeAt(place), Date.now()),
  });
}

async function storeCalls() {
  const calls = [];
  let next = 0;
  const worker = async () => {
    for (let place = next++; place < callCount; place = next++) {
      const call = await open(place);
      const esrk = place < keyedCount ? await leaseKey(backend, call, route) : undefined;
      assert(esrk || place >= keyedCount, 'a call got no key from a pool that has some');
      calls[place] = { place, token: call.token, number: call.caller.number, esrk };
    }
  };
  await Promise.all(Array.from({ length: 8 }, worker));
  await stockPool(backend, route, poolSize);
  return calls;
}

async function post(path, contentType, body) {
  const headers = { 'content-type': contentType };
  const answer = await fetchBounded({
    url: serve.httpUrl + path,
    headers,
    body,
    timeoutMs: 30_000,
    clock: systemClock,
  });
  return answer.body.toString();
}

const e2 = (keys) =>
  post('/e2', 'application/json', JSON.stringify({ esmeId: 'bench', requestType: 'initial', ...keys }));

/** Requests leave on schedule whether or not earlier ones are answered, and are timed from when they were due. */
async function timeAnswers(calls, ask, count) {
  const startMs = performance.now();
  const answers = [];
  for (let sent = 0; sent < count; sent++) {
    const dueMs = startMs + (sent * 1000) / rate;
    if (dueMs > performance.now()) await setTimeout(Math.ceil(dueMs - performance.now()));
    const call = calls[Math.floor(chance() * calls.length)];
    answers.push(ask(call).then((body) => ({ call, body, timeMs: performance.now() - dueMs })));
  }
  return (await Promise.all(answers)).map(({ call, body, timeMs }) => {
    assert(body.includes(String(latitudeAt(call.place))), `not this caller's position: ${body}`);
    return timeMs;
  });
}

async function timeLeases(count) {
  const timesMs = [];
  for (let lease = 0; lease < count; lease++) {
    const call = await open(callCount + lease);
    const startMs = performance.now();
    assert(await leaseKey(backend, call, route));
    timesMs.push(performance.now() - startMs);
    await endCall(backend, call.callKey, Date.now());
  }
  return timesMs;
}

/** The DynamoDB requests that one such piece of work makes. */
async function requestsOf(work) {
  const names = [];
  await work(
    intercepted(backend, (command, send) => names.push(command.constructor.name.replace('Command', '')) && send()),
  );
  assert(!names.includes('Scan'), 'a request scanned the table');
  return names.join(' ');
}

try {
  console.log(describeMachine());
  console.log(`Storing ${callCount} calls, ${keyedCount} of them on a pool of ${poolSize} keys`);
  const calls = await storeCalls();
  const kinds = {
    HELD: [
      calls,
      ({ token }) => ({ token }),
      ({ token }) => post(`/location/${token}`, 'application/held+xml', HELD_REQUEST),
    ],
    'E2 by ESRK': [calls.slice(0, keyedCount), ({ esrk }) => ({ esrk }), e2],
    'E2 by number and ESRD': [calls, ({ number }) => ({ callbackNumber: number, esrd: NORTH_ESRD }), e2],
  };
  const rows = {};
  for (const [name, [among, targetOf, send]] of Object.entries(kinds)) {
    const ask = (call) => send(targetOf(call));
    await timeAnswers(among, ask, 2 * rate);
    const request = { target: targetOf(among[0]), type: 'initial', client: { name: 'bench' }, protocol: 'e2' };
    const requests = await requestsOf((counted) => answerLocationRequest(counted, request));
    rows[name] = { ...percentiles(await timeAnswers(among, ask, seconds * rate)), requests };
  }
  const isMet = Object.values(rows).every((row) => row['p99 ms'] < MUST_P99_MS);
  const requests = await requestsOf(async (counted) => leaseKey(counted, await open(2 * callCount), route));
  console.table({ ...rows, 'Lease at 95% full': { ...percentiles(await timeLeases(200)), requests } });
  console.log(
    `${rate} requests a second for ${seconds} s each. 99th percentile under ${MUST_P99_MS} ms: ${isMet ? 'yes' : 'NO'}`,
  );
  process.exitCode = isMet ? 0 : 1;
} finally {
  aws.close();
  await serve.stop();
}
