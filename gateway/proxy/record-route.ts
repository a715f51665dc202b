/** What a gateway needs in mid-dialog travels in its Record-Route, signed, so that any gateway can serve any dialog. */
import { hash } from 'node:crypto';
import { parseAddress } from '../../shared/sip/address.ts';
import type { TransportName } from '../../shared/sip/endpoint.ts';
import { headerValues, prependHeader, withHeader, withoutFirstValue } from '../../shared/sip/headers.ts';
import { callIdOf, tagOf } from '../../shared/sip/identifiers.ts';
import type { SipMessage, SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { parseSipUri } from '../../shared/sip/uri.ts';
import type { Random } from '../../shared/time/random.ts';
import type { Departure } from './forwarding.ts';
import { hmacWith, isSameInConstantTime } from './hmac.ts';
import { type OwnAddress, portOf, transportOf } from './own-address.ts';

export interface DialogFacts {
  readonly callKey: string;
  /** What the caller is told that it reached. Undefined for a dialog that is no emergency call. */
  readonly emergencyNumber: string | undefined;
  /** The store holds something for the call. */
  readonly tracked: boolean;
  /** The callee is outside our network, and we are the border. */
  readonly crossesBorder: boolean;
}

/** A mid-dialog request that bears our signature. */
export interface SignedRequest {
  /** Without our Route values. */
  readonly request: SipRequest;
  readonly facts: DialogFacts;
  readonly fromCaller: boolean;
  /** Another process set the call up: another gateway, or this one before a restart. */
  readonly signedElsewhere: boolean;
  /** The leg that it leaves by was set up over TCP. SIPp, for one, then takes no UDP, though its Contact doesn't say so. */
  readonly leavesByTcp: boolean;
  /** Whether a URI names one of the two hops between which the dialog was set up. */
  isNeighbour(uri: string): boolean;
}

/** Version, call key, signer, flags, emergency number and the neighbours' digests; then the signature. */
const TOKEN = /;call=(1\.([\da-f]{32})\.[\da-f]{8}\.[tb]*\.\d*\.[\da-f]{32})\.([\da-f]{32})/i;

export class RecordRoutes {
  readonly #own: OwnAddress;
  readonly #signer: string;
  readonly #keys: () => readonly Buffer[];

  constructor(own: OwnAddress, keys: () => readonly Buffer[], random: Random) {
    this.#signer = random(4);
    this.#own = own;
    this.#keys = keys;
  }

  /** Where the two sides use different transports, each gets a value of its own (RFC 5658). */
  add({ request, nextHop }: Departure, arrivedBy: TransportName, facts: DialogFacts): Departure {
    const { callKey } = facts;
    const flags = `${facts.tracked ? 't' : ''}${facts.crossesBorder ? 'b' : ''}`;
    const neighbours = digestOfHop(callKey, previousHop(request)) + digestOfHop(callKey, nextHop);
    const claims = `1.${callKey}.${this.#signer}.${flags}.${facts.emergencyNumber ?? ''}.${neighbours}`;
    const params = `;lr${this.#token(claims, request)}`;

    const hop = parseSipUri(nextHop);
    const leavesBy = hop ? transportOf(hop) : arrivedBy;
    let routed = prependHeader(request, 'Record-Route', `<${this.#own.uri(arrivedBy)}${params}>`);
    if (leavesBy !== arrivedBy) routed = prependHeader(routed, 'Record-Route', `<${this.#own.uri(leavesBy)}${params}>`);
    return { request: routed, nextHop };
  }

  /** Undefined unless the request is routed by a value that we signed for this very dialog. */
  verify(received: SipRequest): SignedRequest | undefined {
    let request = fromStrictRouter(received);
    const routes = headerValues(request, 'route');
    const token = TOKEN.exec(routes[0] ?? '');
    if (!token) return undefined;
    const fromCaller = this.#isSigned(token, request, 'from');
    if (!fromCaller && !this.#isSigned(token, request, 'to')) return undefined;

    request = withoutFirstValue(request, 'route');
    const isDouble = routes[1]?.includes(token[0]) ?? false;
    if (isDouble) request = withoutFirstValue(request, 'route');
    const [, callKey = '', signer, flags = '', number, neighbours = ''] = claimsOf(token).split('.');
    return {
      request,
      fromCaller,
      signedElsewhere: signer !== this.#signer,
      leavesByTcp: /;transport=tcp/i.test(routes[Number(isDouble)] ?? ''),
      facts: {
        callKey,
        emergencyNumber: number || undefined,
        tracked: flags.includes('t'),
        crossesBorder: flags.includes('b'),
      },
      isNeighbour: (uri) => [neighbours.slice(0, 16), neighbours.slice(16)].includes(digestOfHop(callKey, uri)),
    };
  }

  /**
   * For a caller that is no trusted peer: signs our values in a response anew (RFC 3261 16.7 step 8), so that the one
   * neighbour they name is the hop to which its requests will really go.
   */
  confineCaller(response: SipResponse): SipResponse {
    const at = this.indexIn(response);
    const values = headerValues(response, 'record-route');
    const [token, claims = '', callKey = ''] = TOKEN.exec(values[at] ?? '') ?? [];
    if (!token) return response;
    const onward = parseAddress(values[at - 1] ?? headerValues(response, 'contact')[0] ?? '')?.uri ?? '';
    const confined = this.#token(claims.slice(0, -32) + digestOfHop(callKey, onward).repeat(2), response);
    return withHeader(
      response,
      'Record-Route',
      values.map((value) => value.replace(token, confined)),
    );
  }

  /** The place of the first Record-Route value that we signed for this dialog, or -1. */
  indexIn(message: SipMessage): number {
    return headerValues(message, 'record-route').findIndex((value) => {
      const token = TOKEN.exec(value);
      return token !== null && this.#isSigned(token, message, 'from');
    });
  }

  #token(claims: string, message: SipMessage): string {
    const [key] = this.#keys();
    if (!key) throw new Error('There is no key with which to sign Record-Route');
    return `;call=${claims}.${signature(key, claims, message, 'from')}`;
  }

  #isSigned(token: RegExpExecArray, message: SipMessage, caller: 'from' | 'to'): boolean {
    const given = (token[3] ?? '').toLowerCase();
    return this.#keys().some((key) => isSameInConstantTime(given, signature(key, claimsOf(token), message, caller)));
  }
}

/** Whether the request claims to be routed by a value of ours, truly or not. */
export function bearsToken(request: SipRequest): boolean {
  return headerValues(request, 'route').some((route) => TOKEN.test(route));
}

function claimsOf(token: RegExpExecArray): string {
  return (token[1] ?? '').toLowerCase();
}

const signers = new WeakMap<Buffer, (text: string) => string>();

/** Binds the claims to the Call-ID and the caller's tag. */
function signature(key: Buffer, claims: string, message: SipMessage, caller: 'from' | 'to'): string {
  const text = `${claims}\n${callIdOf(message)}\n${tagOf(message, caller) ?? ''}`;
  let sign = signers.get(key);
  if (!sign) {
    sign = hmacWith(key);
    signers.set(key, sign);
  }
  return sign(text).slice(0, 32);
}

function digestOfHop(callKey: string, text: string): string {
  const uri = parseSipUri(text);
  const place = uri ? `${uri.host} ${portOf(uri)} ${uri.params.get('maddr')}` : text;
  return hash('sha256', `${callKey} ${place}`).slice(0, 16);
}

/** Where requests toward the caller will go from us. */
function previousHop(request: SipRequest): string {
  const value = headerValues(request, 'record-route')[0] ?? headerValues(request, 'contact')[0] ?? '';
  return parseAddress(value)?.uri ?? '';
}

/** RFC 3261 16.4: a strict router puts our value in the Request-URI, and the target in the last Route. */
function fromStrictRouter(request: SipRequest): SipRequest {
  if (!TOKEN.test(request.uri)) return request;
  const routes = headerValues(request, 'route');
  const target = parseAddress(routes.pop() ?? '')?.uri;
  return target ? { ...withHeader(request, 'Route', [`<${request.uri}>`, ...routes]), uri: target } : request;
}
