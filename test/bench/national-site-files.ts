import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';

export interface SiteSize {
  readonly columns: number;
  readonly rows: number;
  readonly cells: number;
  readonly subscribers: number;
}

export const NATIONAL: SiteSize = { columns: 100, rows: 60, cells: 1_000_000, subscribers: 1_000_000 };

/** Each boundary is a tile of this size with four winding sides, so that 6,000 have 5 million vertices. */
export const TILE_DEGREES = { width: 0.5, height: 0.35 };
export const ORIGIN = { longitude: -122, latitude: 27 };
const EDGES_PER_SIDE = 209;

/** Park and Miller's generator. */
export function seededFractions(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

export const cellNumber = (index: number) => 1_000_000 + index * 97;
export const subscriberNumber = (index: number) => `+1${2_002_000_000 + index * 7919}`;

/** The side that runs east or north from a corner of the grid. Both of its tiles get the same points. */
export function side(column: number, row: number, runs: 'east' | 'north'): number[][] {
  const random = seededFractions(1 + column * 7919 + row * 104_729 + (runs === 'east' ? 0 : 1_299_709));
  const [phase, waves] = [random() * 100, 2 + random() * 6];
  return Array.from({ length: EDGES_PER_SIDE + 1 }, (_, step) => {
    const along = step / EDGES_PER_SIDE;
    const bends = 0.06 * Math.sin(phase + along * waves * Math.PI) + 0.01 * (random() - 0.5);
    const across = bends * Math.sin(along * Math.PI);
    const [x, y] = runs === 'east' ? [along, across] : [across, along];
    const point = [
      ORIGIN.longitude + (column + x) * TILE_DEGREES.width,
      ORIGIN.latitude + (row + y) * TILE_DEGREES.height,
    ];
    return point.map((degrees) => Number(degrees.toFixed(7)));
  });
}

function writeLines(path: string, count: number, first: string, line: (index: number) => string, last = ''): void {
  const file = openSync(path, 'w');
  writeSync(file, `${first}\n`);
  for (let start = 0; start < count; start += 500) {
    const lines = Array.from({ length: Math.min(500, count - start) }, (_, offset) => `${line(start + offset)}\n`);
    writeSync(file, lines.join(''));
  }
  writeSync(file, last);
  closeSync(file);
}

/** Once `rerouted`, every tenth boundary has another route. */
export function writeNationalSite(folder: string, size: SiteSize, { rerouted = false } = {}): void {
  const { columns, rows, cells, subscribers } = size;
  const random = seededFractions(911);
  const inside = () => {
    const latitude = ORIGIN.latitude + (0.1 + random() * (rows - 0.2)) * TILE_DEGREES.height;
    const longitude = ORIGIN.longitude + (0.1 + random() * (columns - 0.2)) * TILE_DEGREES.width;
    return `${latitude.toFixed(6)},${longitude.toFixed(6)}`;
  };
  const tiles = columns * rows;
  const uri = (tile: number) => `sip:${rerouted && tile % 10 === 0 ? 'new' : 'psap'}-${tile}@esinet.example.net`;

  function feature(tile: number): string {
    const [column, row] = [tile % columns, Math.floor(tile / columns)];
    const ring = [
      ...side(column, row, 'east'),
      ...side(column + 1, row, 'north').slice(1),
      ...side(column, row + 1, 'east')
        .reverse()
        .slice(1),
      ...side(column, row, 'north').reverse().slice(1),
    ];
    const properties = { DsplayName: `PSAP ${tile}`, ServiceURI: uri(tile), ServiceURN: 'urn:service:sos' };
    return (
      JSON.stringify({ type: 'Feature', properties, geometry: { type: 'Polygon', coordinates: [ring] } }) +
      (tile < tiles - 1 ? ',' : '')
    );
  }

  mkdirSync(folder, { recursive: true });
  writeFileSync(
    join(folder, 'site.yaml'),
    'network:\n  domain: carrier.example.net\ndefaultRoute: sip:default@esinet.example.net\n',
  );
  writeLines(join(folder, 'boundaries.geojson'), tiles, '{"type":"FeatureCollection","features":[', feature, ']}\n');
  writeLines(
    join(folder, 'civic-routes.csv'),
    tiles,
    'country,state,county,city,zip,uri',
    (tile) => `US,KS,,,${10_000 + tile},${uri(tile)}`,
  );
  writeLines(
    join(folder, 'cells.csv'),
    cells,
    'radio,mcc,mnc,area,cell,latitude,longitude,radius,routing_latitude,routing_longitude,esrd',
    (index) =>
      `LTE,001,01,${index >> 8},${cellNumber(index)},${inside()},2500,${index % 4 === 0 ? inside() : ','},${2_115_000_000 + index}`,
  );
  writeLines(
    join(folder, 'subscribers.csv'),
    subscribers,
    'number,country,state,county,city,street,house_number,unit,zip,latitude,longitude',
    (index) => {
      const tile = index % tiles;
      const address = `US,KS,County ${tile},Town ${tile},Street ${index % 977},${1 + (index % 9973)},,${10_000 + tile}`;
      return `${subscriberNumber(index)},${address},${index % 5 === 0 ? ',' : inside()}`;
    },
  );
}
