import { openPolygons, type PolygonArrays, type PolygonIndex } from '../../geometry/polygon-index.ts';
import type { Boundary, RouteQuery } from '../site.ts';

export const SOS = 'urn:service:sos';

export interface BoundaryArrays extends PolygonArrays {
  /** Each polygon's boundary. A boundary's polygons are consecutive. */
  readonly owners: Uint32Array;
}

/** The boundaries and their geometry, which routing, `check` and `diff` all work on. */
export interface BoundaryMap {
  readonly boundaries: readonly Boundary[];
  readonly index: PolygonIndex;
  ownerOf(polygon: number): Boundary;
  polygonsOf(boundary: Boundary): number[];
  /** Every boundary at a point, whatever its service and dates, in order of preference. */
  holding(longitude: number, latitude: number): Boundary[];
}

function inForce(boundary: Boundary, atMs: number): boolean {
  return (boundary.effectiveMs ?? -Infinity) <= atMs && atMs < (boundary.expireMs ?? Infinity);
}

/** A service's boundary also takes its sub-services (RFC 5031 4.1). */
export function covers(general: string, service: string): boolean {
  return service === general || (service.startsWith(general) && service[general.length] === '.');
}

export function serves(boundary: Boundary, { service, atMs }: RouteQuery): boolean {
  return covers(boundary.service, service) && inForce(boundary, atMs);
}

/** As most boundaries do: for every emergency service, on every date. */
export function alwaysServes({ service, effectiveMs, expireMs }: Boundary): boolean {
  return service === SOS && effectiveMs === undefined && expireMs === undefined;
}

export function firstServing(holding: readonly Boundary[], query: RouteQuery): Boundary | undefined {
  return holding.find((boundary) => serves(boundary, query));
}

/** Ties fall to the URI that sorts first, so the order of the file never matters. */
export function byUri(a: Boundary, b: Boundary): number {
  if (a.uri === b.uri) return a.index - b.index;
  return a.uri < b.uri ? -1 : 1;
}

export function openBoundaryMap(boundaries: readonly Boundary[], arrays: BoundaryArrays): BoundaryMap {
  const index = openPolygons(arrays);
  const { owners } = arrays;
  const ownerOf = (polygon: number) => boundaries[owners[polygon] as number] as Boundary;

  function holding(longitude: number, latitude: number): Boundary[] {
    const hits = index.at(longitude, latitude);
    if (Math.abs(longitude) === 180) hits.push(...index.at(-longitude, latitude));
    if (hits.length > 1) {
      hits.sort((a, b) => {
        const [first, second] = [ownerOf(a.polygon), ownerOf(b.polygon)];
        return (
          second.service.length - first.service.length || Number(a.onEdge) - Number(b.onEdge) || byUri(first, second)
        );
      });
    }
    return hits.map((hit) => ownerOf(hit.polygon));
  }

  function polygonsOf(boundary: Boundary): number[] {
    const polygons: number[] = [];
    for (let id = owners.indexOf(boundary.index); owners[id] === boundary.index; id++) polygons.push(id);
    return polygons;
  }

  return { boundaries, index, ownerOf, polygonsOf, holding };
}
