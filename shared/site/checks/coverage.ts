import { type Cell, describeCell } from '../../location/cell.ts';
import type { Position } from '../../location/location.ts';
import type { FileFaults } from '../faults.ts';
import type { Sourced } from '../files/distinct.ts';
import { pointPlace } from '../findings.ts';
import type { RouteQuery, Site, Subscriber } from '../site.ts';
import { alwaysServes, type BoundaryMap, firstServing } from '../snapshot/boundary-map.ts';
import type { LineRouting, NumberedLine } from '../snapshot/number-table.ts';

export interface Coverage {
  readonly map: BoundaryMap;
  readonly query: RouteQuery;
  /** False if boundaries were left out for their errors, or an outside RDF has them: then nothing is called uncovered. */
  readonly isComplete: boolean;
}

/** For a position outside every boundary: the slip that would explain it. */
function slipIn({ latitude, longitude }: Position, { map }: Coverage): string | undefined {
  const position = `latitude ${latitude}, longitude ${longitude} is outside every boundary`;
  if (map.holding(latitude, longitude).length > 0) return `${position}, but inside one if the two are swapped`;
  if (longitude > 0 && map.holding(-longitude, latitude).length > 0)
    return `${position}, but inside one if the longitude has its minus sign`;
  return undefined;
}

/** Returns the cells that each route serves, for the checks of its delivery. */
export function checkCellCoverage(
  cells: readonly Sourced<Cell>[],
  coverage: Coverage,
  faults: FileFaults,
): Map<string, Sourced<Cell>[]> {
  const byRoute = new Map<string, Sourced<Cell>[]>();
  for (const sourced of cells) {
    const { item: cell, row } = sourced;
    const { associatedLocation: routed, position } = cell;
    const holding = coverage.map.holding(routed.longitude, routed.latitude);
    const isMastOutside =
      position !== routed && coverage.map.holding(position.longitude, position.latitude).length === 0;
    const slip = (holding.length === 0 && slipIn(routed, coverage)) || (isMastOutside && slipIn(position, coverage));
    const uri = firstServing(holding, coverage.query)?.uri;
    if (slip) faults.error('coordinates', row, slip);
    if (uri) {
      const served = byRoute.get(uri) ?? [];
      served.push(sourced);
      byRoute.set(uri, served);
    } else if (!slip && coverage.isComplete) {
      faults.warning(
        'default-route',
        row,
        `${describeCell(cell)} is outside every boundary, so its calls take the default route`,
        pointPlace(routed),
      );
    }
  }
  return byRoute;
}

/** Works out what routes each fixed line, which is all that the snapshot keeps of it. */
export function routeSubscribers(
  subscribers: readonly Sourced<Subscriber>[],
  routeForCivic: Site['routeForCivic'],
  coverage: Coverage,
  faults: FileFaults,
): { lines: NumberedLine[]; routings: LineRouting[] } {
  const routings: LineRouting[] = [];
  const places = new Map<string, number>();
  const lines = subscribers.map(({ item: { number, location }, row }) => {
    const position = location.shape?.type === 'point' ? location.shape.centre : undefined;
    const holding = position ? coverage.map.holding(position.longitude, position.latitude) : [];
    const isAlwaysHeld = holding.some(alwaysServes);
    const civicUri = location.civic && !isAlwaysHeld ? routeForCivic(location.civic)?.uri : undefined;

    const slip = position && holding.length === 0 && slipIn(position, coverage);
    if (slip) faults.error('coordinates', row, slip);
    else if (coverage.isComplete && !firstServing(holding, coverage.query)) {
      const cause = position
        ? `${number} is outside every boundary`
        : `${number} has no coordinates and matches no civic route`;
      const place = position && pointPlace(position);
      if (!civicUri) faults.warning('default-route', row, `${cause}, so its calls take the default route`, place);
      else if (position && coverage.map.index.count > 0)
        faults.warning('coordinates', row, `${cause}, so its address routes it, to ${civicUri}`, place);
    }

    const boundaries = holding.map((boundary) => boundary.index);
    const key = `${boundaries} ${civicUri}`;
    const routing = places.get(key) ?? routings.push({ boundaries, civicUri }) - 1;
    places.set(key, routing);
    return { number, routing };
  });
  return { lines, routings };
}
