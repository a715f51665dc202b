import { createRequire } from 'node:module';
import * as fc from 'fast-check';
import clipping from 'polygon-clipping';
import { feature } from 'topojson-client';
import { expect, test } from 'vitest';
import { overlapGauge } from '../../shared/geometry/overlap.ts';
import { areaOf, boxOf, orient, ringOf } from '../../shared/geometry/polygon.ts';
import { openPolygons, packPolygons } from '../../shared/geometry/polygon-index.ts';
import { seededFractions } from '../bench/national-site-files.ts';

const toPolygon = (rings) => orient(rings.map(ringOf));

/** Counts the edges to the east, one by one; 0 on an edge. Close calls are settled in whole numbers, with no rounding. */
function plainPointInPolygon([x, y], rings) {
  const whole = (degrees) => BigInt(degrees * 2 ** 60);
  let inside = false;
  for (const ring of rings) {
    for (let at = 1; at < ring.length; at++) {
      if (y < Math.min(ring[at - 1][1], ring[at][1]) || y > Math.max(ring[at - 1][1], ring[at][1])) continue;
      const [[x1, y1], [x2, y2]] = [ring[at - 1], ring[at]];
      if (x1 === x2 && y1 === y2) continue;
      let left = (x2 - x1) * (y - y1) - (y2 - y1) * (x - x1);
      if (Math.abs(left) < 1e-9) {
        left = Number(
          (whole(x2) - whole(x1)) * (whole(y) - whole(y1)) - (whole(y2) - whole(y1)) * (whole(x) - whole(x1)),
        );
      }
      if (left === 0 && x >= Math.min(x1, x2) && x <= Math.max(x1, x2)) return 0;
      if ((y1 <= y && y < y2 && left > 0) || (y2 <= y && y < y1 && left < 0)) inside = !inside;
    }
  }
  return inside;
}

test('the index agrees with a plain point-in-polygon on 100,000 points over every US county', () => {
  const atlas = createRequire(import.meta.url)('us-atlas/counties-10m.json');
  const polygons = feature(atlas, atlas.objects.counties).features.flatMap(({ geometry }) =>
    geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates,
  );
  const index = openPolygons(packPolygons(polygons.map(toPolygon)));

  // The reference only skips the polygons that don't reach the point's whole degree of latitude and its longitude.
  const boxes = polygons.map((rings) => boxOf(Float64Array.from(rings.flat(2))));
  const byDegree = Array.from({ length: 181 }, (_, row) =>
    [...boxes.keys()].filter((id) => boxes[id][1] <= row - 89 && boxes[id][3] >= row - 90),
  );
  const random = seededFractions(911);
  const counts = { inside: 0, onEdge: 0, outside: 0 };
  const disagreements = [];
  for (let sample = 0; sample < 100_000; sample++) {
    const id = sample % polygons.length;
    const [west, south, east, north] = boxes[id];
    const ring = polygons[id][0];
    const edge = Math.floor(random() * (ring.length - 1));
    const [[x1, y1], [x2, y2], part] = [ring[edge], ring[edge + 1], random()];
    const beside = () => (random() - 0.5) * 10 ** -(3 + Math.floor(random() * 9));
    const [x, y] = [
      [west + random() * (east - west), south + random() * (north - south)],
      [x1, y1],
      [x1 + (x2 - x1) * part, y1 + (y2 - y1) * part],
      [x1 + (x2 - x1) * part + beside(), y1 + (y2 - y1) * part + beside()],
      [west + random() * (east - west), y1],
    ][Math.floor(random() * 5)];

    const expected = byDegree[Math.floor(y) + 90]
      .filter((other) => boxes[other][0] <= x && x <= boxes[other][2])
      .map((polygon) => ({ polygon, result: plainPointInPolygon([x, y], polygons[polygon]) }))
      .filter(({ result }) => result !== false)
      .map(({ polygon, result }) => ({ polygon, onEdge: result === 0 }));
    const found = index.at(x, y).sort((a, b) => a.polygon - b.polygon);
    if (JSON.stringify(found) !== JSON.stringify(expected)) disagreements.push({ x, y, found, expected });
    counts[expected.length === 0 ? 'outside' : expected[0].onEdge ? 'onEdge' : 'inside']++;
  }
  expect(disagreements).toEqual([]);
  expect(counts.inside).toBeGreaterThan(50_000);
  expect(counts.onEdge).toBeGreaterThan(20_000);
  expect(counts.outside).toBeGreaterThan(1000);
});

/** On a coarse grid, so that shared vertices and coinciding edges are common. */
const star = fc
  .record({
    x: fc.integer({ min: 0, max: 6 }),
    y: fc.integer({ min: 0, max: 6 }),
    reaches: fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 8, maxLength: 8 }),
  })
  .map(({ x, y, reaches }) => {
    // biome-ignore format: the compass
    const directions = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]];
    return [
      directions.map(([east, north], point) => [
        -88 + (x + east * reaches[point]) / 128,
        41 + (y + north * reaches[point]) / 128,
      ]),
    ];
  });

test('a measured overlap is the area of the intersection that a clipping library draws', async () => {
  await fc.assert(
    fc.property(star, star, (a, b) => {
      const gauge = overlapGauge(toPolygon(a));
      const measured =
        openPolygons(packPolygons([toPolygon(b)]))
          .overlaps(gauge, () => true)
          .get(0) ?? 0;
      const drawn = clipping.intersection(a, b).reduce((sum, rings) => sum + areaOf(toPolygon(rings)), 0);
      expect(Math.abs(measured - drawn)).toBeLessThan(gauge.squareMetres / 1000);
    }),
    { seed: 911, numRuns: 200 },
  );
});

test('an area is on the WGS 84 ellipsoid: a square degree at the equator is 12,308 km²', () => {
  // biome-ignore format: one ring
  expect(overlapGauge(toPolygon([[[10, 0], [11, 0], [11, 1], [10, 1]]])).squareMetres / 1e6).toBeCloseTo(12_308.5, 0);
});
