import { pointsOf } from '../geometry/polygon.ts';
import type { Settings } from './settings/settings.ts';
import type { Boundary, CivicMatch, Site } from './site.ts';
import { type BoundaryArrays, type BoundaryMap, openBoundaryMap, SOS } from './snapshot/boundary-map.ts';
import { type CellArrays, openCells } from './snapshot/cell-table.ts';
import { civicRouter } from './snapshot/civic-table.ts';
import { readContainer } from './snapshot/container.ts';
import { type LineRouting, openNumbers } from './snapshot/number-table.ts';
import { shapeRouter } from './snapshot/shape-routing.ts';

/** The small part of a snapshot, which is JSON. */
export interface SnapshotHeader {
  readonly settings: Settings;
  readonly boundaries: readonly Boundary[];
  /** The polygons that overlap another of their own route. */
  readonly doubled: readonly number[];
  readonly civicRoutes: readonly CivicMatch[];
  readonly lineRoutings: readonly LineRouting[];
}

/** The large part, which is used where it lies. */
export interface SnapshotArrays extends BoundaryArrays, CellArrays {
  readonly numbers: Uint8Array;
}

/** A site laid open, for the tools that compare and draw it. */
export interface MappedSite extends Site {
  readonly map: BoundaryMap;
  readonly civicRoutes: readonly CivicMatch[];
  /** Every fixed line's number. */
  numbers(): Iterable<string>;
}

/** Throws `SnapshotError` if the bytes are damaged or of another format. It keeps them, and copies nothing large. */
export function openSnapshot(bytes: Uint8Array): MappedSite {
  const { id, header, arrays } = readContainer<SnapshotHeader, SnapshotArrays>(bytes);
  const map = openBoundaryMap(header.boundaries.map(sharingItsService), arrays);
  return {
    id,
    settings: header.settings,
    boundaries: map.boundaries,
    map,
    civicRoutes: header.civicRoutes,
    routeForShape: shapeRouter(map, new Set(header.doubled)),
    routeForCivic: civicRouter(header.civicRoutes),
    ...openNumbers(arrays.numbers, header.lineRoutings, map),
    ...openCells(arrays),
    outline: (boundary) => map.polygonsOf(boundary).map((polygon) => map.index.polygon(polygon).map(pointsOf)),
  };
}

/** JSON gives each boundary a copy of the URN, which every look-up would fetch from memory to compare. */
function sharingItsService(boundary: Boundary): Boundary {
  return boundary.service === SOS ? { ...boundary, service: SOS } : boundary;
}
