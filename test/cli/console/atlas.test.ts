import * as fc from 'fast-check';
import inPolygon from 'point-in-polygon-hao';
import { expect, test } from 'vitest';
import { MAX_CELLS_DRAWN, openAtlas } from '../../../cli/console/atlas.ts';
import { MAX_POINTS_DRAWN, thinPlaces } from '../../../cli/console/thin-places.ts';
import { boundary, featureCollection, loadTestSite } from '../../support/site.ts';

const NOW = { service: 'urn:service:sos', atMs: Date.UTC(2027, 0, 1), widthPixels: 1000 };
const CELL_COUNT = MAX_CELLS_DRAWN + 500;

/** A flower of seven petals around 41, -88. */
function flower(points: number) {
  const ring = Array.from({ length: points }, (_, at) => {
    const angle = (2 * Math.PI * at) / points;
    const radius = 0.6 + 0.35 * Math.sin(7 * angle);
    return [-88 + radius * Math.cos(angle), 41 + radius * Math.sin(angle)];
  });
  return [...ring, ring[0]];
}

const FLOWER = flower(20_000);
const cells = Array.from(
  { length: CELL_COUNT },
  (_, at) => `LTE,310,410,1,${at + 1},41,${(-88.1 + at / 10_000).toFixed(4)},500`,
);
const { site } = loadTestSite({
  files: {
    'boundaries.geojson': featureCollection([boundary('Flower', 'sip:flower@127.0.0.1', [FLOWER])]),
    'cells.csv': ['radio,mcc,mnc,area,cell,latitude,longitude,radius', ...cells].join('\n'),
  },
});
const atlas = openAtlas(site);

function closed(flat: readonly number[]) {
  return Array.from({ length: flat.length / 2 + 1 }, (_, at) => [
    flat[(2 * at) % flat.length],
    flat[(2 * at + 1) % flat.length],
  ]);
}

test('in any window, what is drawn covers the same ground as the boundary, but for three pixels beside its edge', async () => {
  const share = fc.integer({ min: 0, max: 1000 }).map((value) => value / 1000);
  const property = fc.property(share, share, share, share, share, (x, y, size, across, up) => {
    const [west, south, side] = [-89 + 2 * x, 40 + 2 * y, 0.01 + size];
    const point = [west + side * across, south + side * up];
    const margin = (3 * side) / NOW.widthPixels + 0.001;
    fc.pre(FLOWER.every(([east, north]) => Math.hypot(east - point[0], north - point[1]) > margin));
    const ring = atlas.draw({ ...NOW, extent: [west, south, west + side, south + side] }).outlines[0]?.rings[0] ?? [];
    expect(ring.length > 4 && inPolygon(point, [closed(ring)])).toBe(inPolygon(point, [FLOWER]));
  });
  await fc.assert(property, { seed: 911, numRuns: 150 });
});

test('a wide window gets few vertices and clusters that hold every cell; a close one gets the cells', () => {
  const wide = atlas.draw({ ...NOW, extent: [-100, 30, -80, 50] });
  expect(wide.outlines[0].rings[0].length / 2).toBeLessThan(500);
  expect([wide.cells, wide.clusters.reduce((sum, { count }) => sum + count, 0)]).toEqual([[], CELL_COUNT]);

  const close = atlas.draw({ ...NOW, extent: [-88.00005, 40.99, -87.99005, 41.01] });
  expect([close.cells.length, close.clusters]).toEqual([100, []]);
});

test('a name is placed inside its boundary and inside the window', () => {
  const { latitude, longitude } = atlas.draw({ ...NOW, extent: [-88, 41.4, -87, 42] }).outlines[0].label;
  expect(inPolygon([longitude, latitude], [FLOWER])).toBe(true);
  expect(longitude > -88 && latitude > 41.4).toBe(true);
});

test('places are thinned only when there are too many points, and small ones are left whole', () => {
  const small = { place: { type: 'Polygon', coordinates: [flower(10)] } };
  const large = { place: { type: 'MultiPolygon', coordinates: Array(20).fill([FLOWER]) } };
  expect(thinPlaces([small, {}])).toEqual([small, {}]);
  const thinned = thinPlaces([small, large]);
  expect(thinned[0]).toEqual(small);
  expect(thinned[1].place.coordinates.flat(2).length).toBeLessThan(MAX_POINTS_DRAWN);
  expect(thinned[1].place.coordinates[0][0].at(-1)).toEqual(FLOWER[0]);
});
