import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { chooseRoute } from '../../shared/routing/choose-route.ts';
import { routeWithoutBackEnd } from '../../shared/routing/fallback.ts';
import { gatherKnown } from '../../shared/routing/known.ts';
import { readEmergencyCall } from '../../shared/routing/read-call.ts';
import { writeMessage } from '../../shared/sip/write.ts';
import { circle, civic, emergencyInvite, IMEI, MOBILE, pidf } from '../support/emergency-call.ts';
import { CELLS, loadTestSite, NUMBERS, POINTS } from '../support/site.ts';

const NOW_MS = Date.UTC(2026, 5, 1);
const HOUR_MS = 3_600_000;
const { site, routes } = loadTestSite();
const { site: assuming } = loadTestSite({ settings: { policy: { geolocationRouting: 'assumed' } } });

function choose(call, findings = {}, on = site) {
  const known = gatherKnown(on, readEmergencyCall(emergencyInvite(call), on.settings), NOW_MS, findings);
  const { uri, method, reason, notes } = chooseRoute(on, known);
  const name = Object.keys(routes).find((each) => routes[each] === uri);
  return { to: `${name} by ${method}`, reason, notes: [...known.notes, ...notes].join('\n') };
}

const from = (point, radiusMetres?, timeMs?) => pidf(circle(point, radiusMetres), timeMs);
const fix = (centre, radiusMetres, timeMs = NOW_MS) => ({ shape: { type: 'circle', centre, radiusMetres }, timeMs });

describe('location by value', () => {
  test.each(['west', 'east', 'campus', 'south'])('RDF-010: a position in %s goes there', (name) => {
    expect(choose({ location: from(POINTS[name]) }).to).toBe(`${name} by device`);
  });

  test('an area goes by its greatest overlap, and the reason gives the share', () => {
    const { to, reason } = choose({ location: from({ latitude: 41.8, longitude: -88.102 }, 1000) });
    expect(to).toBe('west by device');
    expect(reason).toMatch(/overlaps West most, by 6\d%/);
  });

  test('an address goes by the most specific civic route, as does one whose position is off the map', () => {
    const lisle = civic({ country: 'US', A1: 'IL', A2: 'DuPage', A3: 'Lisle' });
    expect(choose({ location: pidf(lisle) }).to).toBe('east by device');
    expect(choose({ location: pidf(circle(POINTS.outside) + lisle) }).to).toBe('east by device');
    expect(choose({ location: pidf(civic({ country: 'US', A1: 'IL', A3: 'Aurora' })) }).to).toBe('west by device');
  });

  test('Architecture-Principles-010: an address is routed without being validated', () => {
    const nowhere = civic({ country: 'US', A1: 'IL', A2: 'DuPage', A3: 'Lisle', RD: 'No Such Road', HNO: '-1' });
    expect(choose({ location: pidf(nowhere) })).toMatchObject({ to: 'east by device', notes: '' });
  });

  test.each([
    [undefined, 'west by cell', 'east by device'],
    ['no', 'west by cell', 'west by cell'],
    ['perhaps', 'west by cell', 'west by cell'],
    ['yes', 'east by device', 'east by device'],
  ])('5.12.2 step 2A: with Geolocation-Routing %s, it is %s, or if assumed %s', (value, required, assumed) => {
    const call = { location: from(POINTS.east), cell: CELLS.border, headers: { 'Geolocation-Routing': value } };
    expect([choose(call).to, choose(call, {}, assuming).to]).toEqual([required, assumed]);
  });
});

describe('stepping down', () => {
  test('8.5.2: a cell is routed on its Associated Location, not on where it stands', () => {
    expect(choose({ cell: CELLS.border }).to).toBe('west by cell');
  });

  test('a fixed line is routed on its number, but only the asserted one', () => {
    expect(choose({ number: NUMBERS.east }).to).toBe('east by subscriber');
    expect(choose({ headers: { From: `<tel:${NUMBERS.east}>;tag=1` } }).to).toBe('default by default');
  });

  test("the caller's position beats its line's address, which beats the cell", () => {
    const call = { number: NUMBERS.east, cell: CELLS.south };
    expect(choose({ ...call, location: from(POINTS.campus) }).to).toBe('campus by device');
    expect(choose(call).to).toBe('east by subscriber');
  });

  test('a position that no route covers gives way to the cell, and that to the default route', () => {
    const location = from(POINTS.outside);
    expect(choose({ location, cell: CELLS.south })).toMatchObject({
      to: 'south by cell',
      notes: "The caller's location is covered by no route",
    });
    const { to, notes } = choose({ location, cell: CELLS.unknown });
    expect(to).toBe('default by default');
    expect(notes).toContain('does not list LTE cell 310-410-4660-703743');
  });

  test('a broken PIDF-LO gives way to the cell, and is named', () => {
    const { to, notes } = choose({ location: '<presence><oops>', cell: CELLS.border });
    expect(to).toBe('west by cell');
    expect(notes).toContain('A PIDF-LO is faulty');
  });

  test("a network-provided cell that the site doesn't list gives way to the handset's", () => {
    const info = `3GPP-E-UTRAN;utran-cell-id-3gpp=${CELLS.unknown};network-provided, 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=${CELLS.south}`;
    expect(choose({ headers: { 'P-Access-Network-Info': info } }).to).toBe('south by cell');
  });

  test('LRF-120, RDF-020: with nothing to go on, the default route applies', () => {
    expect(choose({ number: MOBILE })).toMatchObject({ to: 'default by default', notes: '' });
  });
});

describe('location-based routing of a mobile', () => {
  const call = { number: MOBILE, cell: CELLS.border };

  test.each([
    ['fresh and accurate', fix(POINTS.east, 50), 'east by device'],
    ['180 m at 95%, which is under 165 m at 90%', fix(POINTS.east, 180), 'east by device'],
    ['165 m at 68%', { ...fix(POINTS.east, 165), confidencePercent: 68 }, 'west by cell'],
    ['coarse', fix(POINTS.east, 900), 'west by cell'],
    ['old', fix(POINTS.east, 50, NOW_MS - HOUR_MS), 'west by cell'],
    ["a tower's position", { shape: { type: 'point', centre: POINTS.east }, method: 'Cell' }, 'west by cell'],
  ])("a server's fix that is %s", (_, network, to) => {
    expect(choose(call, { network }).to).toBe(to);
  });

  test('a fix that lost to the cell is named in the record', () => {
    expect(choose(call, { network: fix(POINTS.east, 900) }).notes).toContain('too coarse or too old');
  });

  test("with no cell, a poor fix still beats the default route, and a server's cell is used", () => {
    expect(choose({ imei: IMEI }, { network: fix(POINTS.east, 900) }).to).toBe('east by device');
    const networkCell = { radio: 'LTE', mcc: '310', mnc: '410', cell: 703490 };
    expect(choose({ imei: IMEI }, { networkCell }).to).toBe('south by cell');
  });

  test.each([
    ['coarse, but smaller than the cell', from(POINTS.east, 900), 'east by device'],
    ['larger than the cell', from(POINTS.east, 5000), 'west by cell'],
    ['old, but within reach of the cell', from({ latitude: 41.85, longitude: -88.08 }, 30, 0), 'east by device'],
    ['old, and far from the cell', from(POINTS.south, 30, NOW_MS - HOUR_MS), 'west by cell'],
    ['only a state', pidf(civic({ country: 'US', A1: 'IL' })), 'west by cell'],
  ])("a handset's own location that is %s", (_, location, to) => {
    expect(choose({ ...call, location }).to).toBe(to);
  });

  test("an accurate fix from the network beats a coarse one of the handset's", () => {
    const coarse = { ...call, location: from(POINTS.east, 900) };
    expect(choose(coarse, { network: fix(POINTS.campus, 20) }).to).toBe('campus by device');
  });
});

describe('without the back end', () => {
  const circumstances = { atMs: NOW_MS, cause: 'Lambda is down' };

  test('the answer lists the route, its alternate and the default route, and says why it was made here', () => {
    const { contacts, tracked, decision } = routeWithoutBackEnd(
      site,
      emergencyInvite({ cell: CELLS.border }),
      circumstances,
    );
    expect(contacts.map(({ uri }) => uri)).toEqual([routes.west, routes.east, routes.default]);
    expect(tracked).toBe(false);
    expect(decision).toMatchObject({ method: 'cell', boundary: 'West', siteId: site.id, notes: ['Lambda is down'] });
  });

  test('a fault in the decision itself still leaves the default route', () => {
    const broken = Object.create(site, { findCell: { value: () => JSON.parse('{') } });
    const { contacts, decision } = routeWithoutBackEnd(broken, emergencyInvite({ cell: CELLS.border }), circumstances);
    expect(contacts).toEqual([{ uri: routes.default, headers: [] }]);
    expect(decision.notes[1]).toContain('could not be read');
  });

  test('no damage to the headers that we read, or to the body, makes the decision throw', async () => {
    const sound = emergencyInvite({
      number: NUMBERS.south,
      imei: IMEI,
      cell: CELLS.border,
      location: from(POINTS.east),
    });
    const splice = fc.tuple(fc.nat(), fc.nat(12), fc.stringMatching(/^[<>"%;,=:@\\ 0-9a-f&\xe9-]{0,6}$/));
    const damage = (text, [at, length, inserted]) =>
      text.slice(0, at % (text.length + 1)) + inserted + text.slice((at % (text.length + 1)) + length);
    const property = fc.property(fc.array(splice, { minLength: 12, maxLength: 12 }), (splices) => {
      const headers = sound.headers.map((field, i) => ({ ...field, value: damage(field.value, splices[i]) }));
      const request = { ...sound, headers, body: Buffer.from(damage(sound.body.toString(), splices[11]), 'latin1') };
      const { contacts, decision } = routeWithoutBackEnd(site, request, circumstances);
      expect(decision.notes.join(), writeMessage(request).toString()).not.toContain('could not be read');
      expect(contacts.flatMap((contact) => contact.headers).join()).not.toMatch(/[\r\n]/);
    });
    await fc.assert(property, { seed: 911, numRuns: 500 });
  });
});
