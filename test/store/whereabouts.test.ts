import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { firstWhereabouts, withSighting } from '../../shared/store/whereabouts.ts';
import { fix, HOUR_MS, latitudeOf, NORTH_CELL, SOUTH_CELL, siteWithPools } from '../support/stored-calls.ts';

const START = Date.UTC(2026, 0, 1);
const at = (seconds) => START + seconds * 1000;
const site = siteWithPools();

/** The latitude that a call from the north cell ends up with. */
function after(...sightings) {
  const first = firstWhereabouts(site, { cell: NORTH_CELL }, START);
  return latitudeOf(sightings.reduce((known, next) => withSighting(site, known, { atMs: at(100), ...next }), first));
}

test('in whatever order fixes arrive, and however often, the newest is kept', async () => {
  const arrivals = fc.array(fc.integer({ min: -60, max: 100 }), { minLength: 1 });
  const property = fc.property(arrivals, (seconds) => {
    const fixes = seconds.map((second) => ({ location: fix(41 + second / 1000, at(second)) }));
    expect(after(...fixes)).toBe(41 + Math.max(...seconds) / 1000);
  });
  await fc.assert(property, { seed: 911 });
});

test("a server's old position beats the first cell only if it lies in that cell", () => {
  expect(after({ location: fix(40, START - HOUR_MS) })).toBe(41.85);
  expect(after({ location: fix(41.851, START - HOUR_MS) })).toBe(41.851);
  expect(latitudeOf(firstWhereabouts(site, { cell: NORTH_CELL, acquired: fix(40, 0) }, START))).toBe(41.85);
});

test("the caller's own location beats a cell whatever its clock says, but never a newer fix", () => {
  expect(latitudeOf(firstWhereabouts(site, { cell: NORTH_CELL, location: fix(40, 0) }, START))).toBe(40);
  expect(after({ cell: SOUTH_CELL, atMs: at(50) }, { location: fix(40, 0), firstHand: true })).toBe(40);
  expect(after({ location: fix(41, at(50)) }, { location: fix(40, at(10)), firstHand: true })).toBe(41);
});

test('a new cell replaces a fix, and the same cell again does not', () => {
  expect(after({ location: fix(41.86, at(10)) }, { cell: NORTH_CELL })).toBe(41.86);
  expect(after({ location: fix(41.86, at(10)) }, { cell: SOUTH_CELL })).toBe(41.61);
});

test('a fix from before a change of cell, or a cell from before a fix, is stale', () => {
  expect(after({ cell: SOUTH_CELL, atMs: at(50) }, { location: fix(41.86, at(40)) })).toBe(41.61);
  expect(after({ location: fix(41.86, at(50)) }, { cell: SOUTH_CELL, atMs: at(40) })).toBe(41.86);
});

test('a cell that the site lacks leaves the last location in place', () => {
  expect(after({ location: fix(41.86, at(10)) }, { cell: { ...SOUTH_CELL, cell: 99 } })).toBe(41.86);
});

test('a fix from a clock that is far ahead does not shut out later ones', () => {
  expect(after({ location: fix(40, at(9999)), atMs: at(10) }, { location: fix(41, at(20)) })).toBe(41);
});

test('a precise fix is not given up for a coarse one that agrees with it, until it has aged', () => {
  const precise = { location: fix(41.86, at(10)) };
  expect(after(precise, { location: fix(41.85, at(12), 2500) })).toBe(41.86);
  expect(after(precise, { location: fix(41.85, at(90), 2500) })).toBe(41.85);
  expect(after(precise, { location: fix(41.61, at(12), 2500) })).toBe(41.61);
});

test("a server's fix that is far wider than the cell, and contains it, does not replace it", () => {
  expect(after({ location: fix(41.5, at(10), 90_000) })).toBe(41.85);
  expect(after({ location: fix(41.84, at(10), 4000) })).toBe(41.84);
});

test('within one second, an exact time decides, and a time in whole seconds yields to arrival', () => {
  const first = { location: fix(41, at(10.9)) };
  expect(after(first, { location: fix(40, at(10.1)) })).toBe(41);
  expect(after(first, { location: fix(40, at(10)) })).toBe(40);
});
