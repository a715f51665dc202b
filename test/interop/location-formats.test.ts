/** What others wrote is read rightly, and what we write passes the standards' own schemas. */
import { globSync, readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { blockNames, writeBlock } from '../../shared/additional-data/blocks.ts';
import { dereference, locateByHeld } from '../../shared/held/client.ts';
import { readPidf } from '../../shared/location/read-pidf.ts';
import { writePidf } from '../../shared/location/write-pidf.ts';
import { createLostClient } from '../../shared/lost/client.ts';
import { locateByMlp } from '../../shared/mlp/client.ts';
import { writeImmediateAnswer } from '../../shared/mlp/immediate-answer.ts';
import { readEmergencyReport } from '../../shared/mlp/report.ts';
import { ADDRESS, anyLocation, anyWords, SHAPES } from '../support/locations.ts';
import { manualClock } from '../support/manual-clock.ts';
import { expectValidXml, referencePath } from '../support/reference.ts';
import { startScriptedHttp } from '../support/scripted-http.ts';

const server = await startScriptedHttp();
afterAll(() => server.close());

const sample = (path: string) => readFileSync(referencePath(`samples/${path}`), 'utf8');
const query = { url: server.url, timeoutMs: 5000, clock: manualClock() };
const device = { number: '+16305550142', imsi: '310410000000001', imei: '904201560257630' };
const runs = { seed: 911, numRuns: 100 };

describe("others' documents", () => {
  const HOLD_NO_PLACE = /invalid-pidf-lo|rfc5962-01|rfc6753-04|nested_multipart/;

  test.each(globSync('pidf-lo/*/*.xml', { cwd: referencePath('samples') }))('%s is passed on whole', (path) => {
    const { locations, faults } = readPidf(sample(path));
    expect([locations.length > 0, faults.length > 0]).toEqual([!HOLD_NO_PLACE.test(path), HOLD_NO_PLACE.test(path)]);

    // Found by plain text search, so that the check shares nothing with the reader.
    const text = sample(path).replace(/<!--.*?-->/gs, '');
    const [, latitude, longitude] = /:pos(?:List)?>\s*([-\d.]+),?\s+([-\d.]+)/.exec(text) ?? [];
    const shape = locations.find((location) => location.shape)?.shape;
    if (shape && latitude) {
      expect(shape.centre ?? shape.vertices[0]).toMatchObject({ latitude: +latitude, longitude: +longitude });
    }
    const civic = locations.find((location) => location.civic)?.civic;
    for (const [, field, value] of text.matchAll(/[<:](A[1-6]|RD|HNO|PC|FLR)>\s*([^<\s][^<]*?)\s*<\//g)) {
      expect(civic[field]).toBe(value);
    }
    expectValidXml(writePidf({ entity: /entity="([^"]*)/.exec(text)?.[1] ?? 'pres:a@example.net', locations }));
  });

  test.each([
    ['rfc/rfc5985-02-locationResponse.xml', { locations: [{ shape: { type: 'point' } }] }],
    ['rfc/rfc5985-05-locationResponse.xml', { locations: [], uris: [expect.any(String), expect.any(String)] }],
    ['rfc/rfc5985-08-locationResponse.xml', { locations: [{ shape: { type: 'circle' }, civic: { PC: '2500' } }] }],
    ['rfc/rfc6753-03-locationResponse.xml', { locations: [{ shape: { type: 'point' } }] }],
    ['rfc/rfc7840-02-locationResponse.xml', { locations: [] }],
    ['tamu/Location_response.xml', { locations: [{}], faults: [] }],
    ['rfc/rfc5985-03-error.xml', { locations: [], faults: [expect.stringContaining('locationUnknown')] }],
    ['rfc/rfc6155-02-error.xml', { locations: [], faults: [expect.stringContaining('badIdentifier')] }],
  ])('the HELD client reads %s', async (path, reading) => {
    server.serve(sample(`held/${path}`));
    expect(await dereference({ ...query, responseTime: 0 })).toMatchObject(reading);
  });

  test.each([
    ['rfc/rfc5222-02-findServiceResponse.xml', { mapping: { uri: 'sip:nypd@example.com', isDefault: false } }],
    ['rfc/rfc5222-04-findServiceResponse.xml', { mapping: { uri: 'sip:munich-police@example.com' } }],
    ['rfc/rfc5222-18-findServiceResponse.xml', { mapping: { isDefault: true } }],
    ['tamu/findServiceResponse.xml', { mapping: { displayName: 'New York City Police Department' } }],
    ['rfc/rfc5222-17-errors.xml', { fault: expect.stringContaining('internalError') }],
    ['rfc/rfc5222-19-redirect.xml', { fault: expect.stringContaining('eastpsap.example leads nowhere') }],
    ['tamu/findServiceResponse_malformed_xml_body.xml', { fault: expect.any(String) }],
  ])('the LoST client reads %s', async (path, outcome) => {
    server.serve(sample(`lost/${path}`));
    const client = createLostClient({ ...query, findServer: async () => undefined });
    const asked = { location: { shape: SHAPES.point }, service: 'urn:service:sos', timeoutMs: 5000 };
    expect(await client.findService(asked)).toMatchObject(outcome);
  });

  test("MLP's own answer and reports are read", async () => {
    server.serve(sample('mlp/oma-3.5-spec/eme_lia-1.xml'));
    expect((await locateByMlp({ ...query, client: { id: 'lrf' }, quality: 'quick' }, device)).location).toEqual({
      shape: { type: 'circle', centre: { latitude: 30.41209167, longitude: -45.469315 }, radiusMetres: 15 },
      timeMs: Date.UTC(2002, 5, 23, 10, 44, 53),
    });
    expect(readEmergencyReport(sample('mlp/oma-3.5-spec/emerep-2.xml'))).toEqual({
      trigger: 'EME_HO',
      positions: [
        {
          identities: { number: '+461011678298', imei: '35850604062684' },
          cell: { mcc: '234', mnc: '215', area: 234, cell: 546 },
          node: { type: 'msc', id: '1541154871' },
        },
      ],
    });
  });
});

describe('the schemas accept', () => {
  const anyConfidence = fc.option(fc.double({ min: 0, max: 100, noNaN: true }), { nil: undefined });

  test('any PIDF-LO and any eme_lia', async () => {
    const property = fc.property(anyLocation, anyConfidence, fc.string(), (place, confidencePercent, name) => {
      const location = { ...place, confidencePercent };
      expectValidXml(writePidf({ entity: `pres:${name}@example.net`, locations: [location] }));
      const target = { msids: [{ type: name, value: name }], keys: { esrk: '6305110100' } };
      const failure = { result: 'UNKNOWN SUBSCRIBER', message: name } as const;
      const answers = [location, failure].map((outcome) => ({ target, outcome, esrd: '6305110201' }));
      expectValidXml(writeImmediateAnswer(answers, 0), 'mlp');
    });
    await fc.assert(property, runs);
  });

  test('each block of additional data', async () => {
    const property = fc.property(anyWords, fc.option(fc.constant(ADDRESS), { nil: undefined }), (name, address) => {
      const provider = { name, id: address && name, contact: 'tel:+18005550100' };
      const subscriber = { number: device.number, address, privacyRequested: false };
      const data = { reference: '1@example.net', provider, mobility: 'Mobile', ...device, subscriber } as const;
      for (const block of blockNames(data)) expectValidXml(writeBlock(block, data).xml);
    });
    await fc.assert(property, { ...runs, numRuns: 10 });
  });

  test("our clients' requests", async () => {
    server.serve('');
    const expectLast = (kind?) => expectValidXml(server.requests.at(-1).body, kind);
    for (const responseTime of ['emergencyRouting', 450.5] as const) {
      await locateByHeld({ ...query, responseTime }, device).then(() => expectLast());
      await dereference({ ...query, responseTime }).then(() => expectLast());
    }
    const nodes = ['mme', 'sgsnName', 'sgsn', 'msc'].map((type) => ({ type, id: '1', realm: 'r', countryCode: '1' }));
    for (const node of [undefined, ...nodes]) {
      await locateByMlp({ ...query, client: { id: 'lrf', password: 'p' }, quality: 'accurate', node }, device);
      expectLast('mlp');
    }
    for (const location of [{ civic: ADDRESS }, ...Object.values(SHAPES).map((shape) => ({ shape }))]) {
      await createLostClient(query).findService({ location, service: 'urn:service:sos', timeoutMs: 5000 });
      expectLast('lost');
    }
  });
});
