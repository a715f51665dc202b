import { nonDialableNumber, parsePhoneNumber } from '../numbers/phone-number.ts';
import { parseAddress } from '../sip/address.ts';
import { header, headerValues, withHeader } from '../sip/headers.ts';
import type { SipRequest } from '../sip/message.ts';
import { telephoneUser, unescapeUri } from '../sip/uri.ts';

/** Who is calling, by what the network asserts. From is only the caller's claim, and is never read here. */
export interface Caller {
  /** The callback number in E.164: a non-dialable one if there is only an IMEI. */
  readonly number?: string;
  /** Fifteen digits. Only the first 14 name the handset: the last is a check digit, or 0 (RFC 7254 4.2.3). */
  readonly imei?: string;
  readonly imsi?: string;
  /** The asserted URI, which may hold no number at all. */
  readonly identity?: string;
}

const IMEI_URN = /urn:gsma:imei:(\d{8})-?(\d{6})(?:-?(\d)|-?\d\d)?(?!\d)/i;
/** A temporary public user identity (TS 23.003 13.4B). */
const IMSI_URI = /^sips?:(\d{14,15})@ims\.mnc\d+\.mcc\d+\.3gppnetwork\.org/i;

export function readCaller(request: SipRequest): Caller {
  const identities = assertedUris(request);
  const imei = readImei(request);
  const numbered = identities.map((uri) => ({ uri, number: numberIn(uri) })).filter(({ number }) => number);
  // Of two numbers, the tel URI's is the one meant for the telephone network (RFC 3325 9.1).
  const best = numbered.find(({ uri }) => /^tel:/i.test(uri)) ?? numbered[0];
  return {
    number: best?.number ?? (imei && nonDialableNumber(imei)),
    imei,
    imsi: identities.map((uri) => IMSI_URI.exec(uri)?.[1]).find((imsi) => imsi !== undefined),
    identity: best?.uri ?? identities[0],
  };
}

/** E-CSCF-010: a handset with no credentials is given an identity made from its IMEI. */
export function withNonDialableNumber(request: SipRequest, domain: string): SipRequest {
  const imei = readImei(request);
  if (!imei || assertedUris(request).length > 0) return request;
  return withHeader(request, 'P-Asserted-Identity', `<sip:${nonDialableNumber(imei)}@${domain};user=phone>`);
}

/** The phone number that a tel or SIP URI holds, in E.164. */
export function numberIn(uri: string): string | undefined {
  const user = telephoneUser(uri);
  if (!user) return undefined;
  // A local number is whole once its global context stands before it (RFC 3966 5.1.5).
  const context = unescapeUri(user.params.get('phone-context') ?? '');
  const whole = context.startsWith('+') && !user.number.startsWith('+');
  return parsePhoneNumber(user.number) ?? (whole ? parsePhoneNumber(context + user.number) : undefined);
}

function assertedUris(request: SipRequest): string[] {
  // Without angle brackets the parameters are still the URI's: this header has none of its own (RFC 3325 9.1).
  const uriOf = (value: string) => (/^(?:sips?|tel):[^<]+$/i.test(value) ? value : parseAddress(value)?.uri);
  return headerValues(request, 'p-asserted-identity')
    .map(uriOf)
    .filter((uri) => uri !== undefined);
}

/** From the Instance ID (LRF-170). The field is searched, not parsed, since handsets bracket it in every way. */
function readImei(request: SipRequest): string | undefined {
  const match = IMEI_URN.exec(unescapeUri(header(request, 'contact') ?? ''));
  return match ? `${match[1]}${match[2]}${match[3] ?? 0}` : undefined;
}
