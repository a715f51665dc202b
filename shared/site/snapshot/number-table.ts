import type { Site } from '../site.ts';
import { alwaysServes, type BoundaryMap, covers, firstServing, SOS } from './boundary-map.ts';
import { openRecords, packRecords, type RecordLayout } from './record-table.ts';

/** What routes a fixed line, for any service and date, without saying where it is. Many lines share each. */
export interface LineRouting {
  /** The boundaries that hold its coordinates, in order of preference. */
  readonly boundaries: readonly number[];
  /** The route for its address. */
  readonly civicUri?: string | undefined;
}

export interface NumberedLine {
  /** E.164, with its plus. */
  readonly number: string;
  /** Its place in the list of routings. */
  readonly routing: number;
}

const LINE: RecordLayout<NumberedLine> = {
  bytes: 12,
  // E.164 has at most 15 digits, which a float64 holds exactly.
  key: (line) => Number(line.number),
  write: (line, view, at) => view.setUint32(at + 8, line.routing, true),
};

export function packNumbers(lines: readonly NumberedLine[]): Uint8Array {
  return packRecords(lines, LINE);
}

export function openNumbers(
  bytes: Uint8Array,
  routings: readonly LineRouting[],
  { boundaries }: BoundaryMap,
): Pick<Site, 'subscriberCount' | 'routeForNumber'> & { numbers(): Iterable<string> } {
  const table = openRecords(bytes, LINE.bytes);
  // Most routings give one route whatever is asked, which spares a look-up the way through their boundaries.
  const settledUris = routings.map(({ boundaries: [first], civicUri }) => {
    const preferred = first === undefined ? undefined : boundaries[first];
    if (!preferred) return civicUri;
    return alwaysServes(preferred) ? preferred.uri : undefined;
  });
  return {
    subscriberCount: table.count,
    *numbers() {
      for (const at of table.offsets()) yield `+${table.view.getFloat64(at, true)}`;
    },
    routeForNumber(number, query) {
      const [at] = table.find(Number(number));
      if (at === undefined) return undefined;
      const place = table.view.getUint32(at + 8, true);
      const settled = settledUris[place];
      if (settled !== undefined && covers(SOS, query.service)) return { uri: settled };
      const routing = routings[place];
      if (!routing) return undefined;
      const holding = routing.boundaries.flatMap((index) => boundaries[index] ?? []);
      return { uri: firstServing(holding, query)?.uri ?? routing.civicUri };
    },
  };
}
