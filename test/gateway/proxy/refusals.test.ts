import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_WAITING_CALLS, OverloadControl } from '../../../gateway/proxy/overload.ts';
import { glanceAtInvite } from '../../../shared/sip/glance.ts';
import { header } from '../../../shared/sip/headers.ts';
import { parseMessage } from '../../../shared/sip/parse.ts';
import { responseTo } from '../../../shared/sip/response.ts';
import { writeMessage } from '../../../shared/sip/write.ts';
import { capturedTelemetry } from '../../support/captured-telemetry.ts';
import { manualClock, seededRandom } from '../../support/manual-clock.ts';
import { recordedEndpoint, requestBytes, UDP_PEER } from '../../support/recording-wire.ts';

/** An endpoint whose queue is full of one peer's calls. */
function fullEndpoint() {
  const [clock, telemetry, served, acks] = [manualClock(), capturedTelemetry(), [], []];
  const user = { onRequest: (each) => served.push(each), onAck: (ack) => acks.push(ack) };
  const makeUser = () => new OverloadControl(user, { clock, telemetry, random: seededRandom(1), defer() {} });
  const port = recordedEndpoint({ clock, makeUser });
  for (let call = 0; call < MAX_WAITING_CALLS; call++) port.receive(requestBytes('INVITE', { 'Call-ID': `${call}` }));
  return { ...port, served, acks };
}

test("in overload, only new calls are refused: not a waiting call's copy, a re-INVITE or another peer's call", () => {
  const { receive, clock, sent, served, endpoint } = fullEndpoint();
  clock.advance(200);
  sent.length = 0;
  receive(requestBytes('INVITE', { 'Call-ID': '7' }));
  receive(requestBytes('INVITE', { 'Call-ID': 'up', To: '<urn:service:sos>;tag=psap' }));
  receive(requestBytes('INVITE', { 'Call-ID': 'other' }), { ...UDP_PEER, port: 5071 });
  receive(requestBytes('INVITE', { 'Call-ID': 'new' }));
  receive(requestBytes('INVITE', { 'Call-ID': undefined, i: 'compact' }));
  expect(sent.map(({ message }) => `${header(message, 'call-id')} ${message.status}`)).toEqual([
    '7 100',
    'new 503',
    'compact 503',
  ]);
  expect([served.length, endpoint.transactionCount]).toEqual([1, MAX_WAITING_CALLS + 2]);
});

test("a 503 goes where rport says, and its ACK goes no further, while a call's own ACK does", () => {
  const { receive, sent, acks } = fullEndpoint();
  const Via = ['SIP/2.0/UDP pcscf.example.net:5999;rport;branch=z9hG4bKa', 'SIP/2.0/UDP 127.0.0.9;branch=z9hG4bKb'];
  receive(requestBytes('INVITE', { Via }));
  const [{ message, to }] = sent;
  expect([to, message.headers.slice(0, 2).map(({ value }) => value)]).toEqual([
    UDP_PEER,
    ['SIP/2.0/UDP pcscf.example.net:5999;branch=z9hG4bKa;received=127.0.0.2;rport=5070', Via[1]],
  ]);
  receive(requestBytes('ACK', { Via, To: header(message, 'to') }));
  receive(requestBytes('ACK', { 'Call-ID': 'up', To: '<urn:service:sos>;tag=psap' }));
  expect(acks.map((ack) => header(ack, 'call-id'))).toEqual(['up']);
});

test('whatever a glance makes of a message, its refusal is the same as after reading it whole', async () => {
  const marks = fc.constantFrom(
    ...['\r', '\n', '\r\n', '\r\n ', '\r\n\r\n', ' ', '\t', ':', ',', '\xa0', ''],
    ...[';tag=1', '\r\nv: SIP/2.0/UDP a', '\r\nVIA:b', '\r\nVia : c', '\r\nt: d', '\r\nToo: e'],
  );
  const sound = requestBytes('INVITE', { Subject: 'To: a', 'Max-Forwards': '70' }, 'Via: in the body\r\n');
  let glanced = 0;
  const property = fc.property(fc.array(fc.tuple(fc.nat(), fc.nat(2), marks), { maxLength: 3 }), (edits) => {
    let text = sound.toString('latin1');
    for (const [place, cut, put] of edits) {
      const at = place % text.length;
      text = text.slice(0, at) + put + text.slice(at + cut);
    }
    const bytes = Buffer.from(text, 'latin1');
    const invite = glanceAtInvite(bytes);
    if (!invite) return;
    glanced++;
    const whole = parseMessage(bytes);
    expect([invite.uri, writeMessage(responseTo(invite, 503))]).toEqual([
      whole.uri,
      writeMessage(responseTo(whole, 503)),
    ]);
  });
  await fc.assert(property, { seed: 911, numRuns: Number(process.env.FUZZ_RUNS ?? 2000) });
  expect(glanced).toBeGreaterThan(500);
});
