import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  centroid,
  distanceMetres,
  enclosingCircle,
  flatten,
  radiusAtConfidence,
  travel,
} from '../../shared/location/uncertainty.ts';
import { SHAPES } from '../support/locations.ts';

const at = (latitude: number, longitude: number) => ({ latitude, longitude });

test('a degree of the equator is 111.2 km, across the antimeridian too', () => {
  expect(distanceMetres(at(0, 179.5), at(0, -179.5))).toBeCloseTo(111_195, 0);
  expect(travel(at(0, 179.5), 111_195, 90).longitude).toBeCloseTo(-179.5, 5);
});

test("a polygon's centroid is its centre of area, whichever way it winds", () => {
  const ell = [at(0, 0), at(0, 2), at(1, 2), at(1, 1), at(2, 1), at(2, 0)];
  for (const vertices of [ell, ell.toReversed()]) {
    expect(centroid({ type: 'polygon', vertices })).toEqual(at(0.83333333, 0.83333333));
  }
});

test('a polygon in the Aleutians may cross the antimeridian', () => {
  const vertices = [at(52, 179.9), at(52, -179.7), at(52.2, -179.7), at(52.2, 179.9)];
  expect(centroid({ type: 'polygon', vertices })).toEqual(at(52.1, -179.9));
});

test('a ring with no area has the mean of its vertices', () => {
  expect(centroid({ type: 'polygon', vertices: [at(1, 1), at(2, 2), at(3, 3)] })).toEqual(at(2, 2));
  expect(centroid({ type: 'polygon', vertices: [at(0, 0), at(2, 2), at(0, 2), at(2, 0)] })).toEqual(at(1, 1));
});

test("a prism's centroid is half way up", () => {
  expect(centroid(SHAPES.prism)).toEqual({ latitude: 41.855, longitude: -88.195, altitudeMetres: 192 });
});

test("a half disc's centroid is 4r/3π from its centre", () => {
  const half = { ...SHAPES.arcBand, innerRadiusMetres: 0, startDegrees: 270, openingDegrees: 180 };
  expect(distanceMetres(centroid(half), travel(half.centre, (4 * 1500) / (3 * Math.PI), 0))).toBeLessThan(0.01);
});

test('the circle around an arc band holds all of it', async () => {
  const share = fc.double({ min: 0, max: 1, noNaN: true });
  const property = fc.property(fc.integer({ min: 1, max: 360 }), share, share, (openingDegrees, out, round) => {
    const band = { ...SHAPES.arcBand, openingDegrees };
    const inside = travel(band.centre, 1000 + 500 * out, band.startDegrees + openingDegrees * round);
    const { centre, radiusMetres } = enclosingCircle(band);
    return distanceMetres(centre, inside) <= radiusMetres + 0.01;
  });
  await fc.assert(property, { seed: 911 });
});

test('RFC 7459 5.4.2: a normal error grows with confidence, as the normal table says', () => {
  // The quantiles of (1 + √C) / 2 for 68%, 90% and 95% are 1.3551, 1.9488 and 2.2365.
  const at90 = (confidencePercent?) =>
    radiusAtConfidence({ shape: SHAPES.circle, confidencePercent, distribution: 'normal' }, 90);
  expect(at90(68) / 30).toBeCloseTo(1.9488 / 1.3551, 2);
  expect(at90() / 30).toBeCloseTo(1.9488 / 2.2365, 2);
  expect(at90(90)).toBe(30);
});

test("a bare point's uncertainty is unknown, not zero", () => {
  expect(radiusAtConfidence({ shape: SHAPES.point }, 90)).toBeUndefined();
});

test('RFC 7459 5.3: a solid shape flattens to its outline', () => {
  const solids = [SHAPES.raisedPoint, SHAPES.sphere, SHAPES.ellipsoid, SHAPES.prism];
  expect(solids.map(flatten)).toEqual([SHAPES.point, SHAPES.circle, SHAPES.ellipse, SHAPES.polygon]);
});
