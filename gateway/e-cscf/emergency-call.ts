/** TS 24.229 5.11.2: an emergency request, from its arrival to its final response. */
import { withNonDialableNumber } from '../../shared/routing/caller.ts';
import type { RouteContact } from '../../shared/routing/lrf-answer.ts';
import { parseAddress } from '../../shared/sip/address.ts';
import type { ServerTransaction } from '../../shared/sip/endpoint.ts';
import { headerValues, withHeader, withoutHeader } from '../../shared/sip/headers.ts';
import type { SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { telephoneUser } from '../../shared/sip/uri.ts';
import { describeError } from '../../shared/telemetry/telemetry.ts';
import { acrossBorder } from '../border/egress.ts';
import { type Departure, topRoute, withOneHopFewer } from '../proxy/forwarding.ts';
import { type EditResponse, Search } from '../proxy/search.ts';
import { withSessionTimer } from '../proxy/session-timer.ts';
import { CallReport } from './call-report.ts';
import { withIcid } from './charging.ts';
import type { ECscfContext } from './context.ts';
import { needsAnchoring, toEatf } from './eatf.ts';
import { askOutsideLrf, type Routing } from './outside-lrf.ts';
import { RouteList } from './route-list.ts';
import { responsesToCaller } from './to-caller.ts';
import { addressedTo, crossesBorder, toPsap } from './to-psap.ts';

export interface EmergencyRequest {
  readonly callKey: string;
  readonly transaction: ServerTransaction;
  /** As it came, or as a P-CSCF of our own rewrote it. */
  readonly request: SipRequest;
  readonly service: string;
  /** What was wrong with it, for its record. */
  readonly faults: readonly string[];
}

interface Call extends EmergencyRequest {
  readonly emergencyNumber: string;
  readonly search: Search;
  readonly report: CallReport;
}

export async function serveEmergency(context: ECscfContext, arrived: EmergencyRequest): Promise<void> {
  const { callKey, transaction } = arrived;
  const { network, policy } = context.settings;
  const dialled = telephoneUser(arrived.request.uri)?.number;
  const emergencyNumber =
    network.emergencyNumbers.find((each) => each === dialled) ?? network.emergencyNumbers[0] ?? '';

  // Steps 1 a0) and 1A. Only a trusted peer may say where the request goes next, even by way of the EATF.
  const isTrusted = context.isTrusted(transaction.source.address);
  const onward = withOneHopFewer(
    isTrusted ? withoutOwnRoutes(context, arrived.request) : withoutHeader(arrived.request, 'route'),
  );
  // Step 1B. Step 1C's orig-ioi is kept for the responses.
  const request = withIcid(onward, callKey, network.domain);
  const timed = withSessionTimer(request, policy.sessionExpiresSeconds);
  const edit = responsesToCaller(timed, emergencyNumber, network.domain);
  const report = new CallReport(context, callKey, request, arrived.faults, transaction.queuedMs);
  const search = new Search(context, transaction, isTrusted ? edit : confiningCaller(context, edit), report);

  context.searches.set(callKey, search);
  try {
    // Step 1. An EATF that fails costs the call its anchor, and no more.
    if (network.eatf && !context.nextHops.isDown(network.eatf) && needsAnchoring(arrived.request, context)) {
      await search.try({ ...toEatf(request, network.eatf, context), route: network.eatf, isLast: false });
    }
    // Step 1AA.
    const remaining = topRoute(onward);
    if (remaining) {
      const refusal = await search.try({ request: onward, nextHop: remaining, route: remaining, isLast: false });
      if (refusal && !isBreakdown(refusal)) search.fail();
    }
    // Step 11, which comes before the LRF is asked (5.11.3, E-CSCF-010).
    const identified = withNonDialableNumber(withoutHeader(request, 'route'), network.domain);
    if (search.isOpen) await routeToPsap(context, { ...arrived, request: identified, emergencyNumber, search, report });
  } catch (error) {
    context.telemetry.log('error', 'An emergency call could not be routed', { callKey, cause: describeError(error) });
  }
  search.fail();
  context.searches.delete(callKey);
}

/** Steps 1D to 13, for each of the LRF's Contacts in turn (5.11.3). */
async function routeToPsap(context: ECscfContext, call: Call): Promise<void> {
  const { callKey, transaction, request, emergencyNumber, search, report } = call;
  const { source } = transaction;
  const { settings, hooks } = context;
  const { receivedAtMs } = report;
  const question = { callKey, request, source, receivedAtMs, asker: 'own-e-cscf' } as const;
  const sign = (unsigned: SipRequest) => hooks.sign?.(unsigned, { callKey, source });

  // Steps 1D, 5 and 5A are the LRF's, which is always asked (E-CSCF-020).
  report.askingLrf();
  const routing: Routing = settings.network.lrf
    ? await askOutsideLrf(context, settings.network.lrf, request, search)
    : await context.askLrf(question);
  report.lrfAnswered(routing);
  const { tracked } = report;

  const routes = new RouteList(context, routing.contacts);
  for (let listed = routes.take(); listed && search.isOpen; listed = routes.take()) {
    const { uri: route } = listed;
    const keyed = listed.needsKey ? await context.askLrf({ ...question, keyFor: route }) : undefined;
    if (keyed) report.lrfAnswered(keyed);
    const contact = keyed?.contacts.find(({ uri }) => uri === route) ?? listed;

    // Steps 2 to 8, and 12.
    const facts = { callKey, emergencyNumber, tracked, crossesBorder: crossesBorder(route, settings) };
    const { request: shaped, nextHop } = shapedFor(context, call, contact);
    const leaving = facts.crossesBorder ? await acrossBorder(shaped, settings, sign) : shaped;
    // Steps 9 and 10: what is needed later goes in Record-Route, not in memory.
    const departure = context.recordRoutes.add({ request: leaving, nextHop }, source.transport, facts);
    // Step 13.
    const trying = search.try({ ...departure, route, isLast: routes.isEmpty });
    report.leaving(keyed ?? routing);
    const refusal = await trying;
    if (refusal) routes.follow(refusal, contact);
  }
}

/** If anything in the request or the Contact defeats the header rules, the call leaves without them. */
function shapedFor({ settings, telemetry }: ECscfContext, call: Call, contact: RouteContact): Departure {
  const { callKey, request, service } = call;
  try {
    return toPsap(request, service, contact, settings);
  } catch (error) {
    telemetry.log('error', 'A call leaves with its headers as they came', { callKey, cause: describeError(error) });
    return addressedTo(contact.uri, request, service, settings);
  }
}

/** Whatever name the top Route gives, it is the one that brought the request to us. */
function withoutOwnRoutes({ own }: ECscfContext, request: SipRequest): SipRequest {
  const routes = headerValues(request, 'route');
  const onward = routes.findIndex((route, index) => index > 0 && !own.isNamedBy(parseAddress(route)?.uri ?? ''));
  return withHeader(request, 'Route', onward === -1 ? [] : routes.slice(onward));
}

/** As against an answer about the request itself, which is for the caller to have. */
function isBreakdown({ status }: SipResponse): boolean {
  return status === 408 || status >= 500;
}

function confiningCaller({ recordRoutes }: ECscfContext, edit: EditResponse): EditResponse {
  return (response) => recordRoutes.confineCaller(edit(response));
}
