import { expect, test } from 'vitest';
import { MAX_UNANSWERED_CALLS, MAX_WAITING_CALLS, OverloadControl } from '../../../gateway/proxy/overload.ts';
import { header, withHeader } from '../../../shared/sip/headers.ts';
import { makeRequest } from '../../../shared/sip/request.ts';
import { responseTo } from '../../../shared/sip/response.ts';
import { capturedTelemetry } from '../../support/captured-telemetry.ts';
import { manualClock, seededRandom } from '../../support/manual-clock.ts';

const INVITE = makeRequest('INVITE', 'urn:service:sos', [['To', '<urn:service:sos>']]);
const BYE = makeRequest('BYE', 'sip:psap@example.net', [['To', '<urn:service:sos>;tag=1']]);

/** A gateway that can serve one batch of calls each turn. */
function startControl({ answers = true, countsArrivals = true, turnMs = 1 } = {}) {
  const [clock, telemetry] = [manualClock(), capturedTelemetry()];
  const served = [];
  const user = {
    onRequest(transaction) {
      served.push(transaction);
      if (answers) transaction.respond(responseTo(transaction.request, 200));
    },
  };
  const control = new OverloadControl(user, {
    clock,
    telemetry,
    random: seededRandom(1),
    defer: (callback) => clock.after(turnMs, callback),
  });
  let calls = 0;
  function offer(port, request = withHeader(INVITE, 'Call-ID', String(calls++))) {
    const source = { transport: 'udp', address: '192.0.2.1', port };
    if (countsArrivals) control.onArrival();
    const call = { request, refusal: control.screen(request, source) };
    const respond = ({ status }) => Object.assign(call, { status });
    const onCancel = (cancel) => Object.assign(call, { cancel });
    if (!call.refusal) control.onRequest({ request, source, faults: [], respond, onCancel });
    return call;
  }
  return { control, clock, telemetry, served, offer };
}

test('a burst is served whole', () => {
  const { clock, offer, control } = startControl();
  const calls = Array.from({ length: 1500 }, () => offer(1));
  clock.advance(95);
  expect([calls.filter(({ status }) => status === 200).length, control.unanswered]).toEqual([1500, 0]);
});

test('far past capacity the excess gets 503, the gateway stays fully used, and others are served promptly', () => {
  const { clock, offer, served, control, telemetry } = startControl({ countsArrivals: false });
  const [flood, quiet, byes] = [[], [], []];
  let backlog = 0;
  for (let ms = 0; ms < 500; ms++) {
    for (let count = 0; count < 56; count++) flood.push(offer(1));
    if (ms % 10 === 0) quiet.push(offer(2));
    else byes.push(offer(1, BYE).status);
    backlog = Math.max(backlog, control.unanswered);
    clock.advance(1);
    expect(quiet.at(-1).status).toBe(200);
  }
  const refusals = flood.flatMap(({ refusal }) => refusal ?? []);
  expect(new Set(refusals.map((refusal) => `${refusal.status} ${header(refusal, 'retry-after')}`))).toEqual(
    new Set(['503 undefined']),
  );
  expect(served.length - byes.length).toBe(16_000);
  expect(new Set(byes)).toEqual(new Set([200]));
  expect(backlog).toBeLessThanOrEqual(MAX_WAITING_CALLS + 1);
  expect(control.unanswered).toBeLessThan(300);
  expect([telemetry.total('OverloadRefusals'), telemetry.logs.length]).toEqual([refusals.length, 1]);

  clock.advance(1000);
  expect(Array.from({ length: 500 }, () => offer(1).refusal).filter(Boolean)).toEqual([]);
});

test('a refused INVITE that comes again is refused again, since its caller has gone elsewhere', () => {
  const { clock, offer } = startControl();
  const { request, refusal } = Array.from({ length: MAX_WAITING_CALLS + 1 }, () => offer(1)).at(-1);
  clock.advance(10_000);
  const retry = withHeader(request, 'Via', 'SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK2');
  expect([refusal.status, offer(1, request).refusal?.status, offer(1, retry).refusal]).toEqual([503, 503, undefined]);
  clock.advance(32_000);
  expect(offer(1, request).refusal).toBeUndefined();
});

test('a gateway that has stalled refuses new calls once the oldest has waited four seconds', () => {
  const [clock, telemetry] = [manualClock(), capturedTelemetry()];
  const control = new OverloadControl({}, { clock, telemetry, random: seededRandom(1), defer() {} });
  const source = { address: '192.0.2.1', port: 1 };
  for (let count = 0; count < 300; count++) control.onRequest({ request: INVITE, source, onCancel() {} });
  clock.advance(4000);
  expect(control.screen(INVITE, source)).toBeUndefined();
  clock.advance(1);
  expect(control.screen(INVITE, source).status).toBe(503);
});

test.each([1, 40])('while sockets are backed up and a turn takes %i ms, a call waits about 100 ms', (turnMs) => {
  const { clock, offer, served } = startControl({ turnMs });
  for (let turn = 0; turn < 300; turn++) {
    for (let count = 0; count < 32; count++) offer(1, BYE);
    if (turn % 5 === 0) offer(2);
    clock.advance(turnMs);
  }
  const longestMs = Math.max(...served.map(({ queuedMs = 0 }) => queuedMs));
  expect(longestMs).toBeGreaterThan(90);
  expect(longestMs).toBeLessThanOrEqual(100 + turnMs);
});

test('a backlog moves from the socket to our queue, even where few of its messages are new calls', () => {
  const { clock, offer, control } = startControl();
  offer(1);
  clock.advance(1);
  for (let ms = 0; ms < 10; ms++) {
    for (let count = 0; count < 32; count++) offer(1, count % 4 === 3 ? undefined : BYE);
    clock.advance(1);
  }
  expect(control.unanswered).toBe(80);
  clock.advance(3);
  expect(control.unanswered).toBe(0);
});

test('a call is told how long it waited', () => {
  const { clock, offer, served } = startControl({ countsArrivals: false });
  for (let count = 0; count < 100; count++) offer(1);
  clock.advance(10);
  expect([served[0].queuedMs, served.at(-1).queuedMs]).toEqual([1, 4]);
});

test('calls that nobody answers are bounded, and one peer’s don’t shut out another’s', () => {
  const { clock, offer, served } = startControl({ answers: false });
  for (let count = 0; count < MAX_UNANSWERED_CALLS; count++) {
    offer(1);
    clock.advance(1);
  }
  expect([offer(1).refusal?.status, offer(2).refusal]).toEqual([503, undefined]);
  for (const call of served.slice(0, 2)) call.respond(responseTo(INVITE, 486));
  expect(offer(1).refusal).toBeUndefined();
});

test('a call that is cancelled while it waits gets 487, and goes no further', () => {
  const { clock, offer, served, control } = startControl();
  const call = offer(1);
  call.cancel();
  clock.advance(1);
  expect([call.status, served, control.unanswered]).toEqual([487, [], 0]);
});
