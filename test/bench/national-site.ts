/**
 * Generates a site of national size and one a tenth of that, and measures `check`, the snapshot and its look-ups.
 * Exits 1 if a target is missed. A shared machine's speed drifts, so the two sites take turns, and growth is the median
 * of the rounds' ratios.
 *
 *   node test/bench/national-site.ts
 */
import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import { openSnapshot } from '../../shared/site/snapshot.ts';
import { scratchFolder } from '../support/site.ts';
import { timedCommand } from './load/command.ts';
import { median, printVerdicts } from './load/figures.ts';
import { memoryMb } from './load/processes.ts';
import {
  cellNumber,
  NATIONAL,
  ORIGIN,
  type SiteSize,
  seededFractions,
  side,
  subscriberNumber,
  TILE_DEGREES,
  writeNationalSite,
} from './national-site-files.ts';

type Figures = Record<string, number>;

const ROUNDS = 9;
const SIZES = {
  small: { columns: 30, rows: 20, cells: 100_000, subscribers: 100_000 },
  large: NATIONAL,
};

/** Each figure's limit on the large site, and how many times the small site's it may be. */
const TARGETS: Record<string, { limit?: number; growth?: number }> = {
  'check, s': { limit: 120, growth: 12 },
  'check, CPU s': { growth: 12 },
  'check, peak MB': { limit: 4000, growth: 12 },
  // Lambda takes 250 MB unzipped, with the code.
  'snapshot, MB': { limit: 240, growth: 12 },
  'snapshot zipped, MB': {},
  'load, ms': { limit: 1000, growth: 12 },
  'load, peak MB': { limit: 512, growth: 12 },
  'point, µs': { limit: 20, growth: 2 },
  'circle of 3 km on a border, µs': { limit: 1000, growth: 2 },
  'cell, µs': { growth: 2 },
  'number, µs': { growth: 2 },
};

/** Every input is different, and each is timed by itself, after as many others to warm up. */
function medianMicroseconds<Input>(count: number, makeInput: () => Input, lookUp: (input: Input) => unknown): number {
  const times = Array.from({ length: count * 2 }, () => {
    const input = makeInput();
    const startMs = performance.now();
    const found = lookUp(input);
    const elapsedMs = performance.now() - startMs;
    if (!found) throw new Error(`Nothing was found for ${JSON.stringify(input)}`);
    return elapsedMs * 1000;
  });
  return median(times.slice(count));
}

/** In a process of its own. `maxRSS` would count the parent's memory at the fork. */
function measureLoad(snapshot: string): Figures {
  const startMs = performance.now();
  openSnapshot(readFileSync(snapshot));
  return { 'load, ms': performance.now() - startMs, 'load, peak MB': memoryMb(process.pid).peak };
}

/** Each call of what it returns measures them anew, on other inputs. */
function lookUpsIn(snapshot: string, { columns, rows, cells, subscribers }: SiteSize): () => Figures {
  const site = openSnapshot(readFileSync(snapshot));
  const random = seededFractions(112);
  const pick = (count: number) => Math.floor(random() * count);
  const query = { service: 'urn:service:sos', atMs: Date.now() };
  const anywhere = () => ({
    longitude: ORIGIN.longitude + (0.1 + random() * (columns - 0.2)) * TILE_DEGREES.width,
    latitude: ORIGIN.latitude + (0.1 + random() * (rows - 0.2)) * TILE_DEGREES.height,
  });
  const onBorder = () => {
    const points = side(1 + pick(columns - 1), 1 + pick(rows - 1), random() < 0.5 ? 'east' : 'north');
    const [longitude = 0, latitude = 0] = points[pick(points.length)] ?? [];
    return { longitude, latitude };
  };
  const anyCell = () => {
    const index = pick(cells);
    return { radio: 'LTE' as const, mcc: '001', mnc: '01', area: index >> 8, cell: cellNumber(index) };
  };
  return () => ({
    'point, µs': medianMicroseconds(
      100_000,
      anywhere,
      (centre) => site.routeForShape({ type: 'point', centre }, query)?.boundary.uri,
    ),
    'circle of 3 km on a border, µs': medianMicroseconds(
      5000,
      onBorder,
      (centre) => site.routeForShape({ type: 'circle', centre, radiusMetres: 3000 }, query)?.boundary.uri,
    ),
    'cell, µs': medianMicroseconds(100_000, anyCell, site.findCell),
    'number, µs': medianMicroseconds(
      100_000,
      () => subscriberNumber(pick(subscribers)),
      (number) => site.routeForNumber(number, query)?.uri,
    ),
  });
}

function measureCheck(folder: string, snapshot: string): Figures {
  const { seconds, cpuSeconds, peakMb } = timedCommand('check', '--strict', '--site', folder, '--snapshot', snapshot);
  return {
    'check, s': seconds,
    'check, CPU s': cpuSeconds,
    'check, peak MB': peakMb,
    'snapshot, MB': statSync(snapshot).size / 1e6,
    'snapshot zipped, MB': deflateRawSync(readFileSync(snapshot), { level: 1 }).length / 1e6,
  };
}

function prepare(name: keyof typeof SIZES, scratch: string) {
  const [folder, snapshot] = [join(scratch, name), join(scratch, `${name}.snapshot`)];
  console.error(`Generating the ${name} site…`);
  writeNationalSite(folder, SIZES[name]);
  return {
    checked: measureCheck(folder, snapshot),
    load: (): Figures =>
      JSON.parse(execFileSync(process.execPath, [import.meta.filename, snapshot], { encoding: 'utf8' })),
    lookUp: lookUpsIn(snapshot, SIZES[name]),
  };
}

function compareSizes(scratch: string): void {
  const [small, large] = [prepare('small', scratch), prepare('large', scratch)];
  const loads = Array.from({ length: ROUNDS }, () => ({ small: small.load(), large: large.load() }));
  const rounds = loads.map((loaded) => ({
    small: { ...small.checked, ...loaded.small, ...small.lookUp() },
    large: { ...large.checked, ...loaded.large, ...large.lookUp() },
  }));
  const table = Object.entries(TARGETS).map(([figure, target]) => {
    const typical = (of: (round: (typeof rounds)[number]) => number) => Number(median(rounds.map(of)).toPrecision(3));
    const [less, more] = [typical((round) => round.small[figure]), typical((round) => round.large[figure])];
    const growth = typical((round) => round.large[figure] / round.small[figure]);
    const met = more < (target.limit ?? Infinity) && growth <= (target.growth ?? Infinity);
    return [figure, { small: less, large: more, limit: target.limit ?? '', growth, met }];
  });
  printVerdicts(Object.fromEntries(table));
}

const [snapshot] = process.argv.slice(2);
if (snapshot) console.log(JSON.stringify(measureLoad(snapshot)));
else compareSizes(scratchFolder());
