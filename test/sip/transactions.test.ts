import { describe, expect, test } from 'vitest';
import { header, headerValues, makeHeader, withHeader, withoutHeader } from '../../shared/sip/headers.ts';
import { parseMessage } from '../../shared/sip/parse.ts';
import { responseTo } from '../../shared/sip/response.ts';
import { recordedEndpoint, requestBytes, UDP_PEER } from '../support/recording-wire.ts';

const TCP_PEER = { transport: 'tcp', address: '127.0.0.2', port: 40_000 };
const timesOf = (sent) => sent.map((each) => each.atMs);
const answer = (transaction, status) => transaction.respond(responseTo(transaction.request, status));
const outgoing = (method, fields = {}, body = '') => requestBytes(method, { Via: undefined, ...fields }, body);

describe('INVITE server (RFC 3261 17.2.1, RFC 6026)', () => {
  test('a slow user gets a 100 sent for it, and a retransmission gets the last response', () => {
    const { receive, clock, summary, transactions } = recordedEndpoint();
    receive(requestBytes());
    clock.advance(200);
    answer(transactions[0], 180);
    receive(requestBytes());
    expect(summary()).toEqual([100, 180, 180]);
    expect(transactions).toHaveLength(1);
  });

  test('a user that says 100 after one was sent for it, or after ringing, sends nothing', () => {
    const { receive, clock, summary, transactions } = recordedEndpoint();
    receive(requestBytes());
    clock.advance(200);
    for (const status of [100, 180, 100]) answer(transactions[0], status);
    receive(requestBytes());
    expect(summary()).toEqual([100, 180, 180]);
  });

  test('transactions that end in a crowd each linger 32 s, and at most a tenth of a second more', () => {
    const { receive, clock, transactions, endpoint } = recordedEndpoint();
    for (let call = 0; call < 100; call++) {
      receive(requestBytes('INVITE', { 'Call-ID': `${call}` }));
      answer(transactions[call], 200);
      clock.advance(10);
    }
    expect(clock.timerCount).toBe(10);
    clock.advance(30_990);
    for (let due = 1; due <= 100; due++) {
      clock.advance(10);
      expect(endpoint.transactionCount).toBe(100 - 10 * Math.floor(due / 10));
    }
    expect(clock.timerCount).toBe(0);
  });

  test('a transaction that ended early does not take a later one of the same name with it', () => {
    const { receive, clock, transactions } = recordedEndpoint();
    receive(requestBytes());
    answer(transactions[0], 486);
    receive(requestBytes('ACK'));
    clock.advance(10_000);
    receive(requestBytes());
    clock.advance(25_000);
    receive(requestBytes());
    expect(transactions).toHaveLength(2);
  });

  test('Timers G and H: a failure is repeated up to every 4 s, for 32 s', () => {
    const { receive, clock, sent, transactions, endpoint } = recordedEndpoint();
    receive(requestBytes());
    answer(transactions[0], 486);
    clock.advance(60_000);
    expect(timesOf(sent)).toEqual([0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500]);
    expect(endpoint.transactionCount).toBe(0);
  });

  test("Timer I: a failure's ACK stops it, and never reaches the user", () => {
    const { receive, clock, summary, transactions, acks, endpoint } = recordedEndpoint();
    receive(requestBytes());
    answer(transactions[0], 486);
    receive(requestBytes('ACK'));
    receive(requestBytes('ACK'));
    clock.advance(5000);
    expect([summary(), acks, endpoint.transactionCount]).toEqual([[486], [], 0]);
  });

  test('Timer L: after a 2xx the INVITE is absorbed, more 2xx pass, and the ACK goes to the user', () => {
    const { receive, clock, summary, transactions, acks, endpoint } = recordedEndpoint();
    receive(requestBytes());
    for (const status of [200, 180, 500]) answer(transactions[0], status);
    transactions[0].repeater()(responseTo(transactions[0].request, 200));
    receive(requestBytes());
    receive(requestBytes('ACK'));
    clock.advance(32_000);
    expect([summary(), transactions.length, acks.length, endpoint.transactionCount]).toEqual([[200, 200], 1, 1, 0]);
  });

  test('RFC 3261 9.2: a CANCEL gets 200 and is told once, and one that matches nothing gets 481', () => {
    const { receive, summary, transactions } = recordedEndpoint();
    const told = [];
    receive(requestBytes());
    transactions[0].onCancel(() => told.push('early'));
    receive(requestBytes('CANCEL'));
    receive(requestBytes('CANCEL'));
    transactions[0].onCancel(() => told.push('late'));
    receive(requestBytes('CANCEL', { 'Call-ID': 'other' }));
    expect([summary(), told]).toEqual([
      [200, 200, 481],
      ['early', 'late'],
    ]);
  });

  test('a new call that reuses a branch is not taken for a retransmission, and RFC 2543 needs none', () => {
    const { receive, transactions } = recordedEndpoint();
    const old = { Via: 'SIP/2.0/UDP 127.0.0.2' };
    for (const fields of [{}, { 'Call-ID': 'other' }, old, old]) receive(requestBytes('INVITE', fields));
    expect(transactions).toHaveLength(3);
  });

  test('a screened request leaves no state, and its sender can not cancel the calls of others', () => {
    const screen = (request, source) => (source.address === UDP_PEER.address ? undefined : responseTo(request, 403));
    const { receive, summary, endpoint } = recordedEndpoint({ user: { screen } });
    const stranger = { ...UDP_PEER, address: '127.0.0.9' };
    receive(requestBytes());
    receive(requestBytes('INVITE', { 'Call-ID': 'other' }), stranger);
    receive(requestBytes('CANCEL'), stranger);
    expect([summary(), endpoint.transactionCount]).toEqual([[403, 403], 1]);
  });

  test('a user that throws costs that one request a 500', () => {
    const onRequest = () => {
      throw new Error('a defect');
    };
    const { receive, summary, telemetry } = recordedEndpoint({ user: { onRequest } });
    receive(requestBytes());
    expect(summary()).toEqual([500]);
    expect(telemetry.logs).toMatchObject([{ level: 'error', cause: 'a defect' }]);
  });

  test('a response that has lost its Via gets that of its request', () => {
    const { receive, sent, transactions } = recordedEndpoint();
    receive(requestBytes());
    transactions[0].respond(withoutHeader(responseTo(transactions[0].request, 487), 'via'));
    expect(header(sent[0].message, 'via')).toContain('z9hG4bKone');
  });
});

describe('non-INVITE server (RFC 3261 17.2.2)', () => {
  test('Timer J: the answer is repeated on request for 32 s over UDP, and not kept over TCP', () => {
    const { receive, clock, summary, transactions, endpoint } = recordedEndpoint();
    receive(requestBytes('BYE'));
    receive(requestBytes('BYE'));
    for (const status of [200, 500]) answer(transactions[0], status);
    clock.advance(31_999);
    receive(requestBytes('BYE'));
    clock.advance(1);
    receive(requestBytes('INFO'), TCP_PEER);
    answer(transactions[1], 202);
    expect([summary(), endpoint.transactionCount]).toEqual([[200, 200, 202], 0]);
  });
});

describe('where responses go (RFC 3261 18.2, RFC 3581)', () => {
  test.each([
    ['127.0.0.2:5071;branch=z9hG4bK1', '127.0.0.2:5071;branch=z9hG4bK1', 5071],
    ['name.example;branch=z9hG4bK1', 'name.example;branch=z9hG4bK1;received=127.0.0.2', 5060],
    ['10.0.0.1:1;rport;branch=z9hG4bK1', '10.0.0.1:1;branch=z9hG4bK1;received=127.0.0.2;rport=5070', 5070],
    ['h:7;maddr=127.0.0.9;received=127.0.0.9', 'h:7;maddr=127.0.0.9;received=127.0.0.2', 7],
  ])('%s', (via, stamped, port) => {
    const { receive, sent, transactions } = recordedEndpoint();
    receive(requestBytes('BYE', { Via: `SIP/2.0/UDP ${via}, SIP/2.0/UDP far` }));
    answer(transactions[0], 200);
    expect(sent[0].to).toEqual({ ...UDP_PEER, port });
    expect(headerValues(sent[0].message, 'via')).toEqual([`SIP/2.0/UDP ${stamped}`, 'SIP/2.0/UDP far']);
  });

  test("by the request's connection, or by a new one to its Via if that has closed", () => {
    const { receive, sent, transactions, wire } = recordedEndpoint();
    receive(requestBytes(), TCP_PEER);
    answer(transactions[0], 180);
    wire.connected = false;
    answer(transactions[0], 200);
    expect(sent.map(({ to }) => to.port)).toEqual([40_000, 5070]);
  });

  test.each([
    [{ 'Call-ID': undefined }, 'Call-ID is missing'],
    [{ CSeq: '1 BYE' }, "CSeq's method"],
    [{ CSeq: 'one INVITE' }, 'CSeq is malformed'],
  ])('a request with %j gets a 400 that says why', (fields, why) => {
    const { receive, sent, endpoint } = recordedEndpoint();
    receive(requestBytes('INVITE', fields));
    expect([sent[0].message.status, endpoint.transactionCount]).toEqual([400, 0]);
    expect(header(sent[0].message, 'warning')).toContain(why);
  });

  test.each([
    { To: '"open <urn:service:sos>' },
    { Via: 'nonsense' },
    { 'Max-Forwards': ['70', '70'] },
    { 'Max-Forwards': '300' },
  ])('a request with %j reaches the user, with the fault named', (fields) => {
    const { receive, transactions } = recordedEndpoint();
    receive(requestBytes('INVITE', fields));
    expect(transactions[0].faults).toHaveLength(1);
  });
});

describe('INVITE client (RFC 3261 17.1.1, RFC 6026)', () => {
  test('Timers A and B: seven sends, then a time-out at 32 s', () => {
    const { ask, clock, sent, endpoint } = recordedEndpoint();
    const { heard } = ask(outgoing('INVITE'));
    clock.advance(32_000);
    expect(timesOf(sent)).toEqual([0, 500, 1500, 3500, 7500, 15_500, 31_500]);
    expect([heard, endpoint.transactionCount, clock.timerCount]).toEqual([['timeout'], 0, 0]);
  });

  test('it may ring for as long as it takes, and then every 2xx is passed up until Timer M', () => {
    const { ask, receive, clock, sent } = recordedEndpoint();
    const { heard } = ask(outgoing('INVITE'));
    const respond = (status) => receive(responseTo(sent[0].message, status));
    respond(180);
    clock.advance(600_000);
    for (const status of [200, 180, 486, 200]) respond(status);
    clock.advance(32_000);
    respond(200);
    expect([heard, sent.length]).toEqual([[180, 200, 200], 1]);
  });

  test('17.1.1.3: each copy of a failure is acknowledged, with the same Via and Route, and heard once', () => {
    const { ask, receive, sent, summary } = recordedEndpoint();
    const { heard } = ask(requestBytes('INVITE', { Route: '<sip:a;lr>' }));
    const busy = responseTo(sent[0].message, 486);
    receive(busy);
    receive(busy);
    expect([heard, summary()]).toEqual([[486], ['INVITE', 'ACK', 'ACK']]);
    const ack = sent[2].message;
    expect(headerValues(ack, 'via')).toEqual([header(sent[0].message, 'via')]);
    expect(['route', 'to', 'cseq'].map((name) => header(ack, name))).toEqual([
      '<sip:a;lr>',
      header(busy, 'to'),
      '1 ACK',
    ]);
  });

  test('9.1: a CANCEL waits for a provisional response, and a server that then says nothing is given up', () => {
    const { ask, receive, sent, summary, clock, endpoint } = recordedEndpoint();
    const { heard, transaction } = ask(outgoing('INVITE'));
    transaction.cancel([makeHeader('Reason', 'SIP;cause=200')]);
    expect(summary()).toEqual(['INVITE']);
    receive(responseTo(sent[0].message, 100));
    receive(responseTo(sent[1].message, 200));
    clock.advance(32_000);
    expect([summary(), heard, endpoint.transactionCount]).toEqual([['INVITE', 'CANCEL'], [100, 'timeout'], 0]);
    expect(header(sent[1].message, 'reason')).toBe('SIP;cause=200');
  });

  test('an INVITE that is cancelled at once still goes three times, in case its responses are being lost', () => {
    const { ask, sent, clock } = recordedEndpoint();
    ask(outgoing('INVITE')).transaction.cancel();
    clock.advance(31_900);
    expect(timesOf(sent)).toEqual([0, 500, 1500]);
  });

  test('an INVITE cancelled in silence is repeated for only two seconds more, and a late ringing is still cancelled', () => {
    const { ask, receive, sent, summary, clock } = recordedEndpoint();
    const { transaction } = ask(outgoing('INVITE'));
    clock.advance(3000);
    transaction.cancel();
    clock.advance(28_900);
    expect(timesOf(sent)).toEqual([0, 500, 1500, 3500]);
    receive(responseTo(sent[0].message, 180));
    expect(summary().at(-1)).toBe('CANCEL');
  });

  test('a response with another branch or method matches nothing', () => {
    const { ask, receive, sent } = recordedEndpoint();
    const { heard } = ask(outgoing('INVITE'));
    const ok = responseTo(sent[0].message, 200);
    receive(withHeader(ok, 'Via', 'SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bKother'));
    receive(withHeader(ok, 'CSeq', '1 CANCEL'));
    expect(heard).toEqual([]);
  });

  test.each(['tel:911', 'sip:127.0.0.2;transport=sctp', 'sip:nowhere.test'])(
    '%s fails, but not before request returns',
    async (hop) => {
      const { ask, clock } = recordedEndpoint();
      const { heard } = ask(outgoing('INVITE'), hop);
      expect(heard).toEqual([]);
      await clock.advanceAsync(1);
      expect(heard).toEqual(['transport']);
    },
  );
});

describe('non-INVITE client (RFC 3261 17.1.2)', () => {
  test('Timers E and F: intervals grow to 4 s, at once after a provisional response, and end at 32 s', () => {
    const { ask, receive, clock, sent } = recordedEndpoint();
    const { heard } = ask(outgoing('BYE'));
    clock.advance(600);
    receive(responseTo(sent[0].message, 100));
    clock.advance(31_400);
    expect(timesOf(sent)).toEqual([0, 500, 1500, 5500, 9500, 13_500, 17_500, 21_500, 25_500, 29_500]);
    expect(heard).toEqual([100, 'timeout']);
  });

  test('nothing is repeated over TCP', () => {
    const { ask, clock, sent } = recordedEndpoint();
    ask(outgoing('BYE'), 'sip:127.0.0.2;transport=tcp');
    clock.advance(32_000);
    expect(sent).toHaveLength(1);
  });
});

describe('a large request (RFC 3261 18.1.1)', () => {
  const large = outgoing('INVITE', {}, 'x'.repeat(1300));
  const transportsOf = (sent) =>
    sent.map(({ message, to }) => `${to.transport} ${header(message, 'via').slice(8, 11)}`);

  test('moves to TCP, its CANCEL follows it there, and it is never sent by UDP as well', () => {
    const { ask, receive, sent, clock } = recordedEndpoint();
    const { transaction } = ask(large);
    clock.advance(5000);
    receive(responseTo(sent[0].message, 180));
    transaction.cancel();
    expect(transportsOf(sent)).toEqual(['tcp TCP', 'tcp TCP']);
  });

  test('falls back to UDP if that is refused, and for a minute the next ones go straight there', () => {
    const { ask, sent, clock, receive } = recordedEndpoint();
    ask(large);
    sent[0].fail('refused');
    ask(large);
    for (const { message } of sent.slice(1)) receive(responseTo(message, 180));
    clock.advance(60_000);
    ask(large);
    expect(transportsOf(sent)).toEqual(['tcp TCP', 'udp UDP', 'udp UDP', 'tcp TCP']);
  });

  test('is how a small one is treated too, on a leg that prefers TCP', () => {
    const { endpoint, sent } = recordedEndpoint();
    endpoint.sendAck(parseMessage(outgoing('ACK')), 'sip:127.0.0.2', true);
    sent[0].fail('refused');
    expect(transportsOf(sent)).toEqual(['tcp TCP', 'udp UDP']);
  });

  test('stays on the transport that its URI names', () => {
    const { ask, sent } = recordedEndpoint();
    ask(large, 'sip:127.0.0.2;transport=UDP');
    expect(transportsOf(sent)).toEqual(['udp UDP']);
  });
});

describe('a next hop with two addresses (RFC 3263 4.3)', () => {
  async function started() {
    const lab = recordedEndpoint({ dns: { addresses: async () => ['127.0.0.2', '127.0.0.3'] } });
    const call = lab.ask(outgoing('INVITE'), 'sip:esrp.test:5060');
    await lab.clock.advanceAsync(0);
    const inviteAt = (address) => lab.sent.find(({ to }) => to.address === address).message;
    const steps = () => [...new Set(lab.sent.map(({ message, to }) => `${message.method} ${to.address}`))];
    return { ...lab, ...call, steps, respond: (address, status) => lab.receive(responseTo(inviteAt(address), status)) };
  }

  test('a 503 moves on, and only the last is heard', async () => {
    const { respond, heard } = await started();
    respond('127.0.0.2', 503);
    respond('127.0.0.3', 503);
    expect(heard).toEqual([503]);
  });

  test('silence moves on; the first is cancelled if it wakes, and is tried last by the next call', async () => {
    const { respond, heard, clock, steps, ask, sent } = await started();
    clock.advance(1500);
    respond('127.0.0.3', 180);
    respond('127.0.0.2', 180);
    respond('127.0.0.2', 487);
    expect(heard).toEqual([180]);
    expect(steps()).toEqual(['INVITE 127.0.0.2', 'INVITE 127.0.0.3', 'CANCEL 127.0.0.2', 'ACK 127.0.0.2']);
    ask(outgoing('INVITE'), 'sip:esrp.test:5060');
    await clock.advanceAsync(0);
    expect(sent.at(-1).to.address).toBe('127.0.0.3');
  });

  test('a late 2xx from the first is heard, and the second is cancelled', async () => {
    const { respond, heard, clock, steps } = await started();
    clock.advance(1500);
    respond('127.0.0.3', 180);
    respond('127.0.0.2', 200);
    expect([heard, steps().at(-1)]).toEqual([[180, 200], 'CANCEL 127.0.0.3']);
  });

  test('a cancelled request tries no other, and fails once', async () => {
    const { transaction, heard, clock, steps } = await started();
    transaction.cancel();
    clock.advance(60_000);
    expect([heard, steps()]).toEqual([['timeout'], ['INVITE 127.0.0.2']]);
  });
});
