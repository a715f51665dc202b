import { describeCell } from '../../shared/location/cell.ts';
import type { Location } from '../../shared/location/location.ts';
import { enclosingCircle } from '../../shared/location/uncertainty.ts';
import {
  camaDigits,
  featureGroupDDigits,
  type IsupParameters,
  isupParameters,
  type MfDigits,
} from '../../shared/mgcf/trunk-signalling.ts';
import { explainRoute, type RouteQuestion } from '../../shared/routing/explain.ts';
import type { Decision } from '../../shared/routing/lrf-answer.ts';
import { type Delivery, deliveryOf, isSelectiveRouter, routeSettings, takesEsrk } from '../../shared/routing/routes.ts';
import { withHeader } from '../../shared/sip/headers.ts';
import { keysOf } from '../../shared/site/key-pool.ts';
import type { LoadedSite } from '../../shared/site/load.ts';
import { addressIn } from '../../shared/site/subscriber-list.ts';
import { printable } from '../terminal-text.ts';

/** What a selective router's trunk would carry (ATIS-0700015 8.5.5). */
interface Trunk {
  readonly delivery: Delivery;
  /** The pool's first key. Nothing is leased, and a real call gets whichever has rested longest. */
  readonly exampleKey?: string;
  readonly isup: IsupParameters;
  readonly cama: MfDigits;
  readonly featureGroupD: MfDigits;
}

export interface RouteReport extends Omit<Decision, 'esrk'> {
  /** Tried in this order if the route fails. */
  readonly alternates: readonly string[];
  readonly trunk?: Trunk;
}

export function reportRoute({ site, subscribers }: LoadedSite, question: RouteQuestion, atMs: number): RouteReport {
  const { decision, contacts, call } = explainRoute(site, question, atMs, {
    addressOf: (number) => addressIn(subscribers, number),
    keyOf(uri) {
      const route = routeSettings(site.settings, uri);
      return takesEsrk(route) ? keysOf(route)[0] : undefined;
    },
  });
  const { esrk: exampleKey, ...decided } = decision;
  const report = { ...decided, alternates: contacts.slice(1).map(({ uri }) => uri) };
  if (!isSelectiveRouter(decision.route)) return report;

  const headers = contacts[0]?.headers ?? [];
  const isup = isupParameters(headers.reduce((invite, [name, value]) => withHeader(invite, name, value), call.request));
  const delivery = deliveryOf(routeSettings(site.settings, decision.route));
  const trunk = { delivery, exampleKey, isup, cama: camaDigits(isup), featureGroupD: featureGroupDDigits(isup) };
  return { ...report, trunk };
}

type Row = readonly [label: string, value: string | undefined];

export function reportText(report: RouteReport): string {
  const rows: Row[] = [
    ['Route', report.route],
    ['Method', report.method],
    ['Why', report.reason],
    ['Caller', report.callbackNumber ?? report.identity],
    ['IMEI', report.imei],
    ['Cell', report.cell && describeCell(report.cell)],
    ['Routed on', report.routingLocation && describeLocation(report.routingLocation)],
    ...report.alternates.map((uri): Row => ['Then', uri]),
    ...report.notes.map((note): Row => ['Note', note]),
    ...(report.trunk ? trunkRows(report.trunk) : []),
  ];
  return rows.flatMap(([label, value]) => (value ? label.padEnd(11) + printable(value) : [])).join('\n');
}

function trunkRows({ delivery, exampleKey, isup, cama, featureGroupD }: Trunk): Row[] {
  const parameters: Row[] = [
    ['called party', isup.calledPartyNumber],
    ['calling party', isup.callingPartyNumber],
    ['category', isup.callingPartysCategory],
    ['OLI', isup.originatingLineInformation],
    ['charge number', isup.chargeNumber],
    ['generic digits', isup.genericDigits],
  ];
  const mf = ({ calledNumber, ani }: MfDigits) => `called ${calledNumber}, ANI ${ani}`;
  return [
    ['Delivery', exampleKey ? `${delivery} (the key ${exampleKey} is only an example: nothing is leased)` : delivery],
    ['ISUP', parameters.flatMap(([name, value]) => (value ? `${name} ${value}` : [])).join(', ')],
    ['CAMA', mf(cama)],
    ['FG-D', mf(featureGroupD)],
  ];
}

export function describeLocation({ shape, civic }: Location): string {
  if (!shape) return Object.values(civic ?? {}).join(', ');
  const { centre, radiusMetres } = enclosingCircle(shape);
  const place = `${Number(centre.latitude.toFixed(6))}, ${Number(centre.longitude.toFixed(6))}`;
  return radiusMetres > 0 ? `${place}, within ${Math.round(radiusMetres)} m` : place;
}
