/** How a request leaves for one of the LRF's Contacts: TS 24.229 5.11.2 steps 2 to 12, as 5.11.3 amends them. */
import { PIDF_CONTENT_TYPE } from '../../shared/location/write-pidf.ts';
import { requestUriForEsinet } from '../../shared/routing/emergency.ts';
import type { RouteContact } from '../../shared/routing/lrf-answer.ts';
import { isSelectiveRouter } from '../../shared/routing/routes.ts';
import { appendHeader, canonicalName, header, headerValues, withBody, withHeader } from '../../shared/sip/headers.ts';
import type { SipRequest } from '../../shared/sip/message.ts';
import { readBody, withPartHeader } from '../../shared/sip/multipart.ts';
import type { Settings } from '../../shared/site/settings/settings.ts';
import { withoutReplaces } from '../border/egress.ts';
import { type Departure, withRoute } from '../proxy/forwarding.ts';
import { withSessionTimer } from '../proxy/session-timer.ts';
import { withCallingPartyCategory, withoutPrivacy } from './calling-party.ts';
import { withOrigIoi } from './charging.ts';

/** A Contact's values join the request's own in these. In any other header they replace them. */
const ADDED_TO = new Set(['call-info', 'accept-contact', 'diversion', 'history-info']);

/** The BGCF or IBCF on the way to a route, if there is one. */
function gatewayToward(route: string, { network }: Settings): string | undefined {
  return isSelectiveRouter(route) ? network.bgcf : network.ibcf;
}

export function nextHopToward(route: string, settings: Settings): string {
  return gatewayToward(route, settings) ?? route;
}

export function crossesBorder(route: string, { network }: Settings): boolean {
  return network.ibcf === undefined && !isSelectiveRouter(route);
}

export function toPsap(received: SipRequest, service: string, contact: RouteContact, settings: Settings): Departure {
  const { network, policy } = settings;
  const isLegacy = isSelectiveRouter(contact.uri);
  let request = withoutPrivacy(withLrfContent(received, contact, settings));
  // Step 4. Steps 2 and 3, for a PSAP that is the next hop, are the border's.
  if (!crossesBorder(contact.uri, settings)) request = withOrigIoi(request, 2, network.domain);
  // Step 6.
  request = isLegacy ? withOptionalLocation(request) : withoutReplaces(request);
  // Step 12.
  if (isLegacy || policy.callingPartyCategory === 'always') request = withCallingPartyCategory(request);
  request = withSessionTimer(request, policy.sessionExpiresSeconds);
  return addressedTo(contact.uri, request, service, settings);
}

/** Steps 6 and 8: the least that gets a call to its route. */
export function addressedTo(route: string, request: SipRequest, service: string, settings: Settings): Departure {
  const addressed = isSelectiveRouter(route)
    ? { ...request, uri: route }
    : withRoute({ ...request, uri: requestUriForEsinet(request.uri, service) }, route);
  const gateway = gatewayToward(route, settings);
  return gateway
    ? { request: withRoute(addressed, gateway), nextHop: gateway }
    : { request: addressed, nextHop: route };
}

/** 5.11.3 c), e) and f), and ATIS-0700015 8.5.1.1. */
function withLrfContent(received: SipRequest, contact: RouteContact, settings: Settings): SipRequest {
  if (contact.headers.length === 0 && contact.body === undefined) return received;
  let request = received;
  for (const [name, pairs] of Map.groupBy(contact.headers, ([name]) => name)) {
    const values = pairs.map(([, value]) => value);
    if (ADDED_TO.has(canonicalName(name))) for (const value of values) request = appendHeader(request, name, value);
    else request = withHeader(request, name, values);
  }
  if (contact.body !== undefined) {
    request = withBody(request, header(request, 'content-type') ?? '', Buffer.from(contact.body, 'base64'));
  }
  return settings.policy.locationSource ? withLocationSource(request, received, settings.network.domain) : request;
}

/** RFC 8787 4: only on the locations that our network added. */
function withLocationSource(request: SipRequest, received: SipRequest, domain: string): SipRequest {
  const callersOwn = headerValues(received, 'geolocation');
  const marked = headerValues(request, 'geolocation').map((value) =>
    callersOwn.includes(value) || /;\s*loc-src=/i.test(value) ? value : `${value};loc-src=${domain}`,
  );
  return withHeader(request, 'Geolocation', marked);
}

/** Step 6 b): an MGCF that can't read a PIDF-LO must still take the call. */
function withOptionalLocation(received: SipRequest): SipRequest {
  const locations = readBody(received).parts.filter(({ type }) => type === PIDF_CONTENT_TYPE);
  // From the last, so that an edit moves no part that is still to be edited.
  return locations.reduceRight((request, part) => {
    const disposition = header(part, 'content-disposition') || 'render';
    if (/;\s*handling\s*=\s*optional/i.test(disposition)) return request;
    const optional = `${disposition.replace(/;\s*handling\s*=[^;]*/i, '')};handling=optional`;
    return withPartHeader(request, part, 'Content-Disposition', optional);
  }, received);
}
