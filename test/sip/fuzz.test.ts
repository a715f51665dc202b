import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAddress } from '../../shared/sip/address.ts';
import { headerValues, makeHeader } from '../../shared/sip/headers.ts';
import { tagOf } from '../../shared/sip/identifiers.ts';
import { MAX_MESSAGE_BYTES } from '../../shared/sip/limits.ts';
import { appendParts, readBody } from '../../shared/sip/multipart.ts';
import { parseMessage, SipSyntaxError } from '../../shared/sip/parse.ts';
import { responseTo } from '../../shared/sip/response.ts';
import { StreamFramer } from '../../shared/sip/stream-framer.ts';
import { parseSipUri, telephoneUser } from '../../shared/sip/uri.ts';
import { writeMessage } from '../../shared/sip/write.ts';
import { HOSTILE_MESSAGES } from '../support/hostile-sip.ts';
import { recordedEndpoint, requestBytes } from '../support/recording-wire.ts';

/** FUZZ_RUNS and FUZZ_SEED make a longer or another run. */
const runs = (usual) => ({
  seed: Number(process.env.FUZZ_SEED ?? 911),
  numRuns: Number(process.env.FUZZ_RUNS ?? usual),
});

const MARKS = [...'\r\n \t:;,"<>\\%?@=&\0\xa0\xff', '\r\n', '\r\n\r\n', '\r\n ', '--', '--b', '--b--', 'l: 9', 'Via:'];
const marks = fc.array(fc.constantFrom(...MARKS, 'a', 'sip:', '1'), { maxLength: 8 }).map((each) => each.join(''));
const bytes = fc.oneof(
  fc.uint8Array({ maxLength: 60 }).map(Buffer.from),
  marks.map((text) => Buffer.from(text, 'latin1')),
);
const leaves = fc.array(bytes, { minLength: 1, maxLength: 4 });
const asParts = (bodies) => bodies.map((body) => ({ headers: [['Content-Type', 'a/b']], body }));

const message = fc
  .record({
    method: fc.constantFrom('INVITE', 'ACK', 'CANCEL', 'BYE', 'OPTIONS', 'SUBSCRIBE'),
    branch: fc.constantFrom('z9hG4bKa', 'z9hG4bKb', 'old'),
    extra: fc.array(fc.tuple(fc.constantFrom('Route', 'm', 'Geolocation', 'X-y'), marks), { maxLength: 4 }),
    bodies: fc.option(leaves, { nil: [] }),
    status: fc.option(fc.integer({ min: 100, max: 699 }), { freq: 2 }),
  })
  .map(({ method, branch, extra, bodies, status }) => {
    const bare = parseMessage(requestBytes(method, { Via: `SIP/2.0/UDP 127.0.0.2;rport;branch=${branch}` }));
    const start = status ? responseTo(bare, status) : bare;
    const fields = extra.map(([name, value]) => makeHeader(name, value.replace(/[\r\n]/g, '')));
    return writeMessage(appendParts({ ...start, headers: [...start.headers, ...fields] }, asParts(bodies)));
  });

const damaged = fc
  .tuple(message, fc.array(fc.tuple(fc.nat(), fc.nat(12), marks), { maxLength: 4 }))
  .map(([sound, edits]) => {
    let text = sound.toString('latin1');
    for (const [place, cut, put] of edits) {
      const at = place % (text.length + 1);
      text = text.slice(0, at) + put + text.slice(at + cut);
    }
    return Buffer.from(text, 'latin1');
  });

function readAll(input) {
  try {
    const read = parseMessage(input);
    for (const name of new Set(read.headers.map((field) => field.name))) {
      for (const value of headerValues(read, name)) telephoneUser(parseAddress(value)?.uri ?? value);
    }
    return { read, uri: parseSipUri(read.uri ?? ''), tag: tagOf(read, 'to'), body: readBody(read) };
  } catch (error) {
    if (error instanceof SipSyntaxError) return undefined;
    throw error;
  }
}

test('a sound message is written back byte for byte', async () => {
  await fc.assert(
    fc.property(message, (input) => writeMessage(parseMessage(input)).equals(input)),
    runs(300),
  );
});

test('a damaged message is refused with a syntax error, or else what we forward parses back the same', async () => {
  const essence = (read) => ({ ...read, headers: read.headers.filter((field) => field.name !== 'content-length') });
  const property = fc.property(damaged, (input) => {
    const read = readAll(input)?.read;
    if (!read) return;
    const forwarded = writeMessage(read);
    expect(essence(parseMessage(forwarded))).toEqual(essence(read));
    expect(new StreamFramer().push(forwarded)).toEqual([{ type: 'message', bytes: forwarded }]);
    expect(forwarded.toString('latin1', 0, forwarded.length - read.body.length)).not.toMatch(/\r(?!\n)|(?<!\r)\n/);
  });
  await fc.assert(property, runs(600));
});

test('parts that are added, in one step or several, are read back as they were', async () => {
  const property = fc.property(fc.array(leaves, { minLength: 1, maxLength: 3 }), (steps) => {
    const whole = steps.reduce((sum, bodies) => appendParts(sum, asParts(bodies)), {
      headers: [],
      body: Buffer.alloc(0),
    });
    expect(readBody(whole).parts.map((part) => part.body)).toEqual(steps.flat());
  });
  await fc.assert(property, runs(300));
});

test('a stream gives the same messages however it is cut', async () => {
  const stream = fc.array(fc.tuple(fc.constantFrom('', '\r\n', '\r\n\r\n'), message), { maxLength: 4 });
  const property = fc.property(stream, fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 }), (items, sizes) => {
    const whole = Buffer.concat(items.flatMap(([gap, each]) => [Buffer.from(gap), each]));
    const framer = new StreamFramer();
    const frames = [];
    for (let at = 0, turn = 0; at < whole.length; at += sizes[turn++ % sizes.length]) {
      frames.push(...framer.push(whole.subarray(at, at + sizes[turn % sizes.length])));
    }
    expect(frames.flatMap((frame) => frame.bytes?.toString('latin1') ?? [])).toEqual(
      items.map(([, each]) => each.toString('latin1')),
    );
    expect(framer.midMessage).toBe(false);
  });
  await fc.assert(property, runs(200));
});

test('whatever arrives, an endpoint logs no error of its own, and in time keeps nothing', async () => {
  const property = fc.property(fc.array(fc.tuple(damaged, fc.nat(6000)), { maxLength: 6 }), (inputs) => {
    const user = { onRequest: (each) => each.respond(responseTo(each.request, 404)) };
    const { receive, clock, endpoint, telemetry } = recordedEndpoint({ user });
    for (const [input, pauseMs] of inputs) {
      receive(input);
      clock.advance(pauseMs);
    }
    clock.advance(70_000);
    expect(telemetry.logs.filter((line) => line.level === 'error')).toEqual([]);
    expect([endpoint.transactionCount, clock.timerCount]).toEqual([0, 0]);
  });
  await fc.assert(property, runs(200));
});

// At this size, time that grew with the square of the length would run into the test's own limit.
test('the largest messages built to be slow are all read, or refused', () => {
  for (const [name, build] of Object.entries(HOSTILE_MESSAGES)) {
    const input = build(MAX_MESSAGE_BYTES - 1000);
    const { receive, telemetry } = recordedEndpoint();
    receive(input);
    new StreamFramer().push(input);
    readAll(input);
    expect(
      telemetry.logs.filter((line) => line.level === 'error'),
      name,
    ).toEqual([]);
  }
});

test('a stream that never ends its headers, or promises too much, is given up at the limit', () => {
  const framer = new StreamFramer();
  let fed = 0;
  let frames = [];
  for (; frames.length === 0; fed += 16) frames = framer.push(Buffer.alloc(16, 'a'));
  expect([fed, frames[0].status, framer.midMessage]).toEqual([MAX_MESSAGE_BYTES + 16, 513, false]);
  expect(new StreamFramer().push(requestBytes('INVITE', { l: '9'.repeat(30) }))).toMatchObject([{ status: 513 }]);
});
