/** The requests of a handset on an emergency call (TS 24.229 5.1.6.8 and 5.1.6.10). */
import type { CellIdentity } from '../../shared/location/cell.ts';
import type { Location } from '../../shared/location/location.ts';
import { PIDF_CONTENT_TYPE, writePidf } from '../../shared/location/write-pidf.ts';
import { formatCellIdentity } from '../../shared/routing/access.ts';
import type { HostPort } from '../../shared/sip/endpoint.ts';
import { withBody, withHeader } from '../../shared/sip/headers.ts';
import type { SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { appendParts } from '../../shared/sip/multipart.ts';
import { type HeaderPair, inDialog, makeRequest } from '../../shared/sip/request.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';

export type Medium = 'audio' | 'text' | 'video';

/** What the handset, and the P-CSCF in front of it, say of a call. */
export interface CallDetails {
  /** E.164. Without it, the caller has no credentials. */
  readonly number?: string;
  /** As `90420156-025763-0`. */
  readonly imei?: string;
  readonly cell?: CellIdentity;
  readonly location?: Location;
  readonly locationUri?: string;
  /** An emergency URN, which is the default, or digits that the handset doesn't know for an emergency number. */
  readonly dialled?: string;
  readonly media?: readonly Medium[];
}

export interface Handset extends CallDetails {
  readonly self: HostPort;
  readonly transport: 'udp' | 'tcp';
  readonly domain: string;
  readonly sipCallId: string;
  readonly tag: string;
}

const ACCESS_TYPES = { GSM: '3GPP-GERAN', UMTS: '3GPP-UTRAN-FDD', LTE: '3GPP-E-UTRAN-FDD', NR: '3GPP-NR-FDD' };

/** This caller sends no media, so each stream names the discard port. */
const STREAMS: Readonly<Record<Medium, string>> = {
  audio: 'm=audio 9 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000',
  text: 'm=text 9 RTP/AVP 98\r\na=rtpmap:98 t140/1000',
  video: 'm=video 9 RTP/AVP 99\r\na=rtpmap:99 H264/90000',
};

export function knowsItIsAnEmergency({ dialled = 'urn:' }: CallDetails): boolean {
  return dialled.startsWith('urn:');
}

/** On what it takes for an ordinary call, a handset keeps its location to itself. */
export function invite(handset: Handset, sequence: number): SipRequest {
  const { number, domain, dialled = 'urn:service:sos' } = handset;
  const emergency = knowsItIsAnEmergency(handset);
  const uri = emergency ? dialled : `sip:${dialled};phone-context=${domain}@${domain};user=phone`;
  const identity = number ? `sip:${number}@${domain};user=phone` : 'sip:anonymous@anonymous.invalid';
  const fields: HeaderPair[] = [
    ['From', `<${identity}>;tag=${handset.tag}`],
    ['To', `<${uri}>`],
    ['Call-ID', handset.sipCallId],
    ['CSeq', `${sequence} INVITE`],
    ['Contact', contact(handset)],
    ['Allow', 'INVITE, ACK, CANCEL, BYE, UPDATE, OPTIONS'],
  ];
  if (number) fields.push(['P-Asserted-Identity', `<${identity}>`]);
  const request = withBody(withAccess(makeRequest('INVITE', uri, fields), handset), 'application/sdp', offer(handset));
  return emergency ? withLocation(request, handset) : request;
}

/** 5.1.6.10, steps 1 to 5: what the INVITE left out, once the call is known to be an emergency. */
export function locationUpdate(handset: Handset, sequence: number, answer: SipResponse): SipRequest {
  const update = withHeader(inDialog('UPDATE', sequence, answer), 'Contact', contact(handset, gruu(handset)));
  return withLocation(withAccess(update, handset), handset);
}

function contact({ self, transport, imei }: Handset, parameters = ''): string {
  const instance = imei ? `;+sip.instance="<urn:gsma:imei:${imei}>"` : '';
  return `<sip:${formatHostPort(self)};transport=${transport}${parameters}>${instance}`;
}

/** With no registrar to give it a public one, a handset that has credentials makes its own (RFC 5627 4.3). */
function gruu({ number, tag }: Handset): string {
  return number ? `;gr=${tag}` : '';
}

function offer({ self, media = ['audio'] }: Handset): Buffer {
  const address = `IN ${self.host.includes(':') ? 'IP6' : 'IP4'} ${self.host}`;
  const lines = [
    'v=0',
    `o=- 1 1 ${address}`,
    's=-',
    `c=${address}`,
    't=0 0',
    ...media.map((each) => STREAMS[each]),
    '',
  ];
  return Buffer.from(lines.join('\r\n'));
}

function withAccess(request: SipRequest, { cell }: Handset): SipRequest {
  if (!cell) return request;
  const parameter = cell.radio === 'GSM' ? 'cgi-3gpp' : 'utran-cell-id-3gpp';
  const value = `${ACCESS_TYPES[cell.radio ?? 'LTE']};${parameter}=${formatCellIdentity(cell)}`;
  return withHeader(request, 'P-Access-Network-Info', value);
}

function withLocation(bare: SipRequest, { location, locationUri, number = 'anonymous', domain }: Handset): SipRequest {
  const contentId = `location@${domain}`;
  const values = [location && `<cid:${contentId}>`, locationUri && `<${locationUri}>`].filter((value) => !!value);
  if (values.length === 0) return bare;
  const request = withHeader(withHeader(bare, 'Geolocation', values.join(', ')), 'Geolocation-Routing', 'yes');
  if (!location) return request;
  const headers: HeaderPair[] = [
    ['Content-Type', PIDF_CONTENT_TYPE],
    ['Content-ID', `<${contentId}>`],
    ['Content-Disposition', 'render;handling=optional'],
  ];
  const pidf = writePidf({ entity: `pres:${number}@${domain}`, locations: [location] });
  return appendParts(request, [{ headers, body: Buffer.from(pidf) }]);
}
