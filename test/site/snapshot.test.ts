import { describe, expect, test } from 'vitest';
import { keysOf } from '../../shared/site/key-pool.ts';
import { openSnapshot } from '../../shared/site/snapshot.ts';
import {
  boundary,
  featureCollection,
  loadTestSite,
  NUMBERS,
  POINTS,
  rectangle,
  testBoundaries,
  testSiteFiles,
} from '../support/site.ts';
import { area, mapOf, NOW } from './faults-of.ts';

const { site, snapshot, routes, subscribers } = loadTestSite();
const at = (latitude, longitude) => ({ latitude, longitude });
const point = (centre) => ({ type: 'point', centre });
const circle = (centre, radiusMetres) => ({ type: 'circle', centre, radiusMetres });
const nameAt = (where, shape, query = NOW) => where.routeForShape(shape, query)?.boundary.name;
const siteOf = (...features) => loadTestSite(mapOf(...features)).site;

describe('shapes', () => {
  test('a point goes to the boundary that holds it, and one in a hole to whoever covers the hole', () => {
    expect(Object.values(POINTS).map((centre) => nameAt(site, point(centre)))).toEqual([
      'West',
      'East',
      'Campus',
      'South',
      undefined,
    ]);
  });

  test.each([
    ['circle round Campus', circle(POINTS.campus, 3000), 'East', 0.87],
    ['sphere', { type: 'sphere', centre: at(41.85, -88.106), radiusMetres: 1000 }, 'West', 0.8],
    [
      'ellipse that reaches out of Campus',
      { type: 'ellipse', centre: POINTS.campus, semiMajorMetres: 5000, semiMinorMetres: 50, orientationDegrees: 90 },
      'East',
      0.79,
    ],
    [
      'arc band that faces away from its centre',
      {
        type: 'arcBand',
        centre: at(41.85, -88.09),
        innerRadiusMetres: 2000,
        outerRadiusMetres: 3000,
        startDegrees: 240,
        openingDegrees: 60,
      },
      'West',
      1,
    ],
    [
      'whole arc band',
      {
        type: 'arcBand',
        centre: POINTS.campus,
        innerRadiusMetres: 1500,
        outerRadiusMetres: 2000,
        startDegrees: 0,
        openingDegrees: 360,
      },
      'East',
      1,
    ],
    [
      'clockwise polygon',
      { type: 'polygon', vertices: [at(41.6, -88.25), at(41.72, -88.25), at(41.72, -88.2), at(41.6, -88.2)] },
      'South',
      0.83,
    ],
    ['circle whose centre is outside', circle(at(41.85, -88.306), 1000), 'West', 0.2],
    ['circle of no radius', circle(POINTS.west, 0), 'West', 1],
    [
      'polygon that is a line',
      { type: 'polygon', vertices: [at(41.6, -88.2), at(41.61, -88.2), at(41.62, -88.2)] },
      'South',
      1,
    ],
  ])('a %s is routed by its greatest overlap', (_, shape, name, share) => {
    const match = site.routeForShape(shape, NOW);
    expect(match.boundary.name).toBe(name);
    expect(match.share).toBeCloseTo(share, 1);
  });

  test('a circle is routed as the same sphere is, whether or not it is far from any border', () => {
    for (let step = 0; step < 400; step++) {
      const [centre, radiusMetres] = [at(41.49 + step * 0.00131, -88.31 + ((step * 0.0373) % 0.42)), 30 + step * 7];
      const [quick, measured] = ['circle', 'sphere'].map((type) =>
        site.routeForShape({ type, centre, radiusMetres }, NOW),
      );
      expect(quick?.boundary).toBe(measured?.boundary);
      expect(quick?.share ?? 0).toBeCloseTo(measured?.share ?? 0, 5);
    }
  });

  test('a shape that only touches a boundary has no route, and one the size of the Earth has', () => {
    const touching = {
      type: 'polygon',
      vertices: [at(41.8, -88.4), at(41.8, -88.3), at(41.9, -88.3), at(41.9, -88.4)],
    };
    expect(nameAt(site, touching)).toBeUndefined();
    expect(nameAt(site, circle(POINTS.west, 40_000_000))).toBe('South');
  });

  test('a tie falls the same way for a point and a circle, whatever the order of the file', () => {
    const reversed = loadTestSite({
      files: { 'boundaries.geojson': featureCollection(testBoundaries().reverse()) },
    }).site;
    const shapes = [point(at(41.85, -88.1)), circle(at(41.85, -88.1), 500), circle(at(41.8, -88.1), 3210)];
    expect([site, reversed].flatMap((where) => shapes.map((shape) => nameAt(where, shape)))).toEqual(
      Array(6).fill('East'),
    );
  });

  test("one route's boundaries add up, but a boundary drawn twice counts once", () => {
    const strip = (name, west, east) => area(name, [rectangle(west, 41, east, 42)]);
    const box = { type: 'polygon', vertices: [at(41.4, -89), at(41.4, -88), at(41.6, -88), at(41.6, -89)] };
    expect(nameAt(siteOf(strip('b', -89, -88.7), strip('a', -88.7, -88.3), strip('b', -88.3, -88)), box)).toBe('b');
    expect(nameAt(siteOf(strip('b', -89, -88.6), strip('b', -89, -88.6), strip('a', -88.6, -88)), box)).toBe('a');
  });
});

describe('boundaries', () => {
  test('may wind either way, and be multipolygons', () => {
    const islands = area('islands', []);
    islands.geometry = {
      type: 'MultiPolygon',
      coordinates: [[rectangle(-89, 41, -88.9, 42).reverse()], [rectangle(-88, 41, -87.9, 42)]],
    };
    const where = siteOf(islands);
    expect([-88.95, -88.5, -87.95].map((east) => nameAt(where, circle(at(41.5, east), 100)))).toEqual([
      'islands',
      undefined,
      'islands',
    ]);
    expect(where.outline(where.boundaries[0])).toHaveLength(2);
  });

  test.each([
    ['jumping to -179', rectangle(178, 51, -179, 52)],
    ['running on to 181', rectangle(178, 51, 181, 52)],
    ['running back to -182', rectangle(-182, 51, -179, 52)],
  ])('may cross the antimeridian by %s', (_, ring) => {
    const where = siteOf(area('aleutians', [ring, rectangle(-179.8, 51.7, -179.6, 51.8)]));
    const names = [177, 179, 180, -180, -179.5, -178, 0].map((east) => nameAt(where, point(at(51.5, east))));
    expect(names).toEqual([undefined, 'aleutians', 'aleutians', 'aleutians', 'aleutians', undefined, undefined]);
    expect(nameAt(where, point(at(51.75, -179.7)))).toBeUndefined();
    expect(where.routeForShape(circle(at(51.5, 179.99), 5000), NOW).share).toBeCloseTo(1);
  });

  test('may be the whole world', () => {
    expect(nameAt(siteOf(area('world', [rectangle(-180, -90, 180, 90)])), point(POINTS.west))).toBe('world');
  });

  test('take effect and expire on their dates, for fixed lines too', () => {
    const ring = [rectangle(-88.3, 41.5, -87.9, 42)];
    const { files } = mapOf(
      area('old', ring, { Expire: '2031-01-01T06:00:00-06:00' }),
      area('new', ring, { Effective: '2031-01-01T12:00Z' }),
    );
    const where = loadTestSite({ files: { 'boundaries.geojson': files['boundaries.geojson'] } }).site;
    const queries = [-1, 0].map((offsetMs) => ({ ...NOW, atMs: Date.parse('2031-01-01T12:00Z') + offsetMs }));
    expect(queries.map((query) => nameAt(where, circle(POINTS.south, 50), query))).toEqual(['old', 'new']);
    expect(queries.map((query) => where.routeForNumber(NUMBERS.south, query).uri)).toEqual([
      'sip:old@example.net',
      'sip:new@example.net',
    ]);
  });

  test("a fixed line takes a sub-service's boundary only for that service, and no boundary for one that is not sos", () => {
    const ring = [rectangle(-88.3, 41.5, -87.9, 42)];
    const { files } = mapOf(area('all', ring), area('fire', ring, { ServiceURN: 'urn:service:sos.fire' }));
    const uriFor = (boundaries, service) =>
      loadTestSite({ files: { 'boundaries.geojson': boundaries['boundaries.geojson'] } }).site.routeForNumber(
        NUMBERS.south,
        { ...NOW, service: `urn:service:${service}` },
      ).uri;
    expect(['sos', 'sos.fire', 'sos.police'].map((service) => uriFor(files, service))).toEqual([
      'sip:all@example.net',
      'sip:fire@example.net',
      'sip:all@example.net',
    ]);
    expect(uriFor(mapOf(area('all', ring)).files, 'counseling')).toBeUndefined();
  });

  test("a sub-service takes its own boundary where it has one, and urn:service:sos's elsewhere", () => {
    const fire = boundary('fire', 'sip:fire@example.net', [rectangle(-88.2, 41, -88, 42)], {
      ServiceURN: 'URN:Service:SOS.fire',
    });
    const where = siteOf(area('all', [rectangle(-89, 41, -88, 42)]), fire);
    const asking = (service, shape) => nameAt(where, shape, { ...NOW, service: `urn:service:${service}` });
    const inFire = point(at(41.5, -88.1));
    expect(['sos', 'sos.fire', 'sos.fire.forest', 'sos.firearm'].map((service) => asking(service, inFire))).toEqual([
      'all',
      'fire',
      'fire',
      'all',
    ]);
    expect([-88.19, -88.21].map((east) => asking('sos.fire', circle(at(41.5, east), 2000)))).toEqual(['fire', 'all']);
  });
});

describe('addresses', () => {
  const rows = [
    'US,IL,,,,sip:state@x',
    'US,IL,DuPage,,,sip:county@x',
    'US,IL,,St. Charles,,sip:city@x',
    ',,,,60174,sip:zip@x',
  ];
  const where = loadTestSite({
    files: { 'civic-routes.csv': `country,state,county,city,zip,uri\n${rows.join('\n')}` },
  }).site;
  test.each([
    [{ country: 'US', A1: 'IL' }, 'state'],
    [{ country: 'us', A1: 'Illinois', A2: 'DU PAGE COUNTY' }, 'county'],
    [{ country: 'US', A1: 'IL', A2: 'DuPage', A3: 'saint charles' }, 'city'],
    [{ country: 'US', A1: 'IL', A2: 'DuPage', A3: 'St Charles', PC: '60174-1234' }, 'zip'],
    [{ country: 'US', A1: 'MO', A3: 'St. Charles' }, undefined],
  ])('the most specific row wins for %j', (address, name) => {
    expect(where.routeForCivic(address)?.uri).toBe(name && `sip:${name}@x`);
  });

  test("an address with no country is in its state's", () => {
    expect(loadTestSite().site.routeForCivic({ A1: 'Illinois' })?.uri).toMatch(/^sip:west@/);
  });
});

describe('cells and fixed lines', () => {
  const cells = `${testSiteFiles()['cells.csv']}GSM,310,410,1,5,41.8,-88,900,,,\nGSM,310,410,2,5,41.8,-88.2,900,,,\nNR,1,1,9,68719476735,41.6,-88,50.5,,,\n`;
  const where = loadTestSite({ files: { 'cells.csv': cells } }).site;
  const network = { mcc: '310', mnc: '410' };

  test('a cell comes back as it was written, by its identity or its ESRD', () => {
    const cell = {
      radio: 'LTE',
      ...network,
      area: 4660,
      cell: 703489,
      position: at(41.85, -88.09),
      radiusMetres: 2500,
      associatedLocation: at(41.81, -88.21),
      esrd: '6305110201',
    };
    expect(where.findCell({ ...network, area: 4660, cell: 703489 })).toEqual(cell);
    expect(where.findCellByEsrd('6305110201')).toEqual(cell);
    expect(where.findCell({ mcc: '001', mnc: '01', cell: 2 ** 36 - 1 })).toMatchObject({
      radio: 'NR',
      radiusMetres: 50.5,
    });
    expect([...where.cells()]).toHaveLength(5);
  });

  test('an LTE cell is found under another tracking area, but a GSM cell only in its own location area', () => {
    expect(where.findCell({ radio: 'LTE', ...network, area: 1, cell: 703489 })?.area).toBe(4660);
    expect([2, 3, undefined].map((area) => where.findCell({ radio: 'GSM', ...network, area, cell: 5 })?.area)).toEqual([
      2,
      undefined,
      undefined,
    ]);
    expect(where.findCell({ radio: 'UMTS', ...network, area: 4660, cell: 703489 })).toBeUndefined();
    expect(where.findCell({ mcc: '310', mnc: '260', area: 4660, cell: 703489 })).toBeUndefined();
  });

  test("the snapshot knows each line's route, and nothing of its address", () => {
    expect([NUMBERS.east, NUMBERS.south, '+16305550199'].map((number) => site.routeForNumber(number, NOW))).toEqual([
      { uri: routes.east },
      { uri: routes.south },
      undefined,
    ]);
    expect(subscribers[0].location.civic).toEqual({
      country: 'US',
      A1: 'IL',
      A2: 'DuPage',
      A3: 'Lisle',
      RD: 'Cañada Rd',
      HNO: '120',
      UNIT: '4B',
      PC: '60532',
    });
    expect(snapshot.includes('Mill St') || snapshot.includes(Buffer.from(Float64Array.of(41.62).buffer))).toBe(false);
  });

  test('keys are read as people write them', () => {
    const keys = ['(630) 511-0105', '630-511-0100 - 630-511-0101', '+16305110102 to +16305110103'];
    expect(keysOf({ keys })).toEqual(['6305110100', '6305110101', '6305110102', '6305110103', '6305110105']);
  });
});

describe('the snapshot', () => {
  test('has the same id for the same files, and another after any change', () => {
    expect(loadTestSite().site.id).toBe(site.id);
    expect(loadTestSite({ bgcfPort: 1 }).site.id).not.toBe(site.id);
  });

  test('opens wherever its bytes lie in memory', () => {
    const unaligned = Buffer.concat([Buffer.alloc(3), snapshot]).subarray(3);
    expect(nameAt(openSnapshot(unaligned), point(POINTS.west))).toBe('West');
  });

  test('is refused if it is damaged, cut short or of another format', () => {
    const changed = (offset) => Buffer.from(snapshot).fill(snapshot.at(offset) ^ 2, offset, offset + 1);
    expect(() => openSnapshot(changed(snapshot.length - 20))).toThrow(/damaged/);
    expect(() => openSnapshot(snapshot.subarray(0, -8))).toThrow(/cut short/);
    expect(() => openSnapshot(changed(8))).toThrow(/format 3/);
    expect(() => openSnapshot(Buffer.from('network:'))).toThrow(/not a site snapshot/);
  });
});
