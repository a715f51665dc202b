import * as fc from 'fast-check';
import { XmlDocument } from 'libxml2-wasm';
import { expect, test } from 'vitest';
import { HeldError } from '../../shared/held/protocol.ts';
import { readHeldRequest, writeHeldRequest } from '../../shared/held/request.ts';
import { readHeldResponse, writeHeldResponse } from '../../shared/held/response.ts';
import { readPidf } from '../../shared/location/read-pidf.ts';
import { enclosingCircle } from '../../shared/location/uncertainty.ts';
import { SHAPE_PREFIXES, shapeElement } from '../../shared/location/write-gml.ts';
import { writePidf } from '../../shared/location/write-pidf.ts';
import { readMappingResponse } from '../../shared/lost/mapping-response.ts';
import { LOST } from '../../shared/lost/protocol.ts';
import { createLostServer } from '../../shared/lost/server.ts';
import { writeImmediateAnswer } from '../../shared/mlp/immediate-answer.ts';
import { readImmediateRequest } from '../../shared/mlp/immediate-request.ts';
import { MlpError } from '../../shared/mlp/protocol.ts';
import { readEmergencyReport } from '../../shared/mlp/report.ts';
import { XmlError } from '../../shared/xml/element.ts';
import { readXml } from '../../shared/xml/read.ts';
import { element, writeXml } from '../../shared/xml/write.ts';
import { anyLocation, anyShape } from '../support/locations.ts';
import { manualClock } from '../support/manual-clock.ts';
import { loadTestSite } from '../support/site.ts';

/** `FUZZ_RUNS` and `FUZZ_SEED` make a longer or another run. */
const runs = { seed: Number(process.env.FUZZ_SEED ?? 911), numRuns: Number(process.env.FUZZ_RUNS ?? 200) };
const entity = 'pres:caller@carrier.example.net';

// biome-ignore format: a table
const DEBRIS = [
  '', '<', '>', '/', '"', '&', '&x;', '&#0;', '&#x110000;', '<!--', '-->', '<![CDATA[', ']]>', '<?', '<!DOCTYPE a [',
  '<!x>', '<a>', '</a>', '<a/>', '<__proto__/>', '<constructor/>', ' xmlns=""', ' __proto__="1"', ':', '\0', '\ud800',
  ' ', ',', '-', '1e308', '9999999999', 'NaN',
];

/** Half of the edits replace a value and keep the document well-formed, so that they reach the protocol's reader. */
function damaged(documents: fc.Arbitrary<string>) {
  const edit = fc.tuple(fc.boolean(), fc.noBias(fc.nat()), fc.nat(12), fc.constantFrom(...DEBRIS));
  return fc.tuple(documents, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([document, edits]) =>
    edits.reduce((xml, [onValue, place, length, debris]) => {
      const values = [...xml.matchAll(/(?<=>)[^<\n]+|(?<==")[^"]+/g)];
      const value = onValue ? values[place % values.length] : undefined;
      const at = value?.index ?? place % xml.length;
      return xml.slice(0, at) + debris + xml.slice(at + (value?.[0].length ?? length));
    }, document),
  );
}

function readOrRefuse(read: () => unknown, refusal: new (...args) => Error) {
  try {
    return read();
  } catch (error) {
    expect(error).toBeInstanceOf(refusal);
  }
}

function expectSound({ shape, civic }) {
  expect(shape ?? civic).toBeDefined();
  if (!shape) return;
  const { centre, radiusMetres } = enclosingCircle(shape);
  expect(Math.abs(centre.latitude) <= 90 && Math.abs(centre.longitude) <= 180 && radiusMetres >= 0).toBe(true);
}

const pidf = anyLocation.map((location) => writePidf({ entity, locations: [location] }));

test('any location that we write reads back the same', async () => {
  const property = fc.property(anyLocation, (location) => {
    expect(readPidf(writePidf({ entity, locations: [location] }))).toEqual({ locations: [location], faults: [] });
  });
  await fc.assert(property, runs);
});

test('any bytes are read or refused', async () => {
  const debris = fc.array(fc.constantFrom(...DEBRIS), { maxLength: 12 }).map((parts) => `<r>${parts.join('')}</r>`);
  const property = fc.property(fc.oneof(fc.uint8Array(), debris), (source) => {
    expect(readOrRefuse(() => readXml(source), XmlError)?.children ?? []).toBeInstanceOf(Array);
  });
  await fc.assert(property, runs);
});

test('what libxml2 finds well-formed we read, with as many elements, and what it finds mismatched we refuse', async () => {
  const count = ({ children }) => children.reduce((sum, child) => sum + count(child), 1);
  const property = fc.property(damaged(pidf), (xml) => {
    fc.pre(!xml.includes('<!DOCTYPE') && !xml.includes('\0'));
    let theirs: XmlDocument;
    try {
      theirs = XmlDocument.fromString(xml);
    } catch (error) {
      if (/^(?:Opening and ending tag mismatch|Premature end)/.test(error.message)) {
        expect(() => readXml(xml)).toThrow(XmlError);
      }
      return;
    }
    expect(count(readXml(xml))).toBe(theirs.find('//*').length);
    theirs.dispose();
  });
  await fc.assert(property, runs);
});

test('a damaged PIDF-LO gives a fault, or sound locations that we can pass on', async () => {
  const property = fc.property(damaged(pidf), (xml) => {
    const { locations, faults } = readPidf(xml);
    expect(locations.length + faults.length).toBeGreaterThan(0);
    locations.forEach(expectSound);
    if (locations[0]?.shape) expect(readPidf(writePidf({ entity, locations })).locations[0]?.shape).toBeDefined();
  });
  await fc.assert(property, runs);
});

test('damaged HELD is read or refused', async () => {
  const request = writeHeldRequest({ responseTime: 800, types: ['civic'], exact: true }, { number: '+16305550142' });
  const response = anyLocation.map((location) => writeHeldResponse({ entity, locations: [location] }));
  const property = fc.property(damaged(fc.oneof(fc.constant(request), response)), (xml) => {
    readOrRefuse(() => readHeldRequest(xml), HeldError);
    readHeldResponse(xml).locations.forEach(expectSound);
  });
  await fc.assert(property, runs);
});

test('damaged MLP is read or refused', async () => {
  const request = '<eme_lir><msid>1</msid><esrk>6305110100</esrk><eqop><resp_timer>5</resp_timer></eqop></eme_lir>';
  const report = anyLocation.map((outcome) =>
    writeImmediateAnswer([{ target: { msids: [] }, outcome, callbackNumber: '+16305550142' }], 0)
      .replace(/<eme_lia[^>]*>/, '<emerep><eme_event eme_trigger="EME_ORG">')
      .replace('</eme_lia>', '</eme_event></emerep>'),
  );
  const property = fc.property(damaged(fc.oneof(fc.constant(request), report)), (xml) => {
    readOrRefuse(() => readImmediateRequest(xml), MlpError);
    const location = readOrRefuse(() => readEmergencyReport(xml), MlpError)?.positions[0].location;
    if (location) expectSound(location);
  });
  await fc.assert(property, runs);
});

test('a damaged LoST query gets a LoST answer', async () => {
  const server = createLostServer(loadTestSite().site, manualClock());
  const query = anyShape.map((shape) => {
    const location = element('location', { id: '1', profile: 'geodetic-2d' }, shapeElement(shape));
    return writeXml(element('findService', { xmlns: LOST, ...SHAPE_PREFIXES }, location));
  });
  const property = fc.property(damaged(query), (xml) => {
    expect(readXml(server.answer(xml)).name).toMatch(/^(?:errors|findServiceResponse)$/);
    expect(readMappingResponse(xml, 0)).toHaveProperty('fault');
  });
  await fc.assert(property, runs);
});
