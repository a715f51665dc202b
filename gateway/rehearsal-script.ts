/** What a rehearsal's caller and PSAP say. */
import { PROBE_HOST } from '../shared/deployment/probe-call.ts';
import type { Position } from '../shared/location/location.ts';
import { PIDF_CONTENT_TYPE, writePidf } from '../shared/location/write-pidf.ts';
import { SOS } from '../shared/routing/emergency.ts';
import type { HostPort } from '../shared/sip/endpoint.ts';
import type { SipRequest, SipResponse } from '../shared/sip/message.ts';
import { makeRequest } from '../shared/sip/request.ts';
import { responseTo } from '../shared/sip/response.ts';
import type { Random } from '../shared/time/random.ts';

/** Reserved for fiction, and in an area code that is never assigned. */
const CALLER = `<sip:+15555550199@${PROBE_HOST};user=phone>`;
const SDP = 'v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\nm=audio 0 RTP/AVP 0\r\n';
/** About 25 km in all, so that some calls come from near a border. */
const SPREAD_DEGREES = 0.2;

/** A fixed line's call, with its location by value. */
export function madeUpCall(near: Position, { host, port }: HostPort, gatewayPort: number, random: Random): SipRequest {
  const offset = () => (Number.parseInt(random(2), 16) / 0xffff - 0.5) * SPREAD_DEGREES;
  const centre = { latitude: near.latitude + offset(), longitude: near.longitude + offset() };
  const location = { shape: { type: 'circle', centre, radiusMetres: 50 }, method: 'GPS' } as const;
  const pidf = writePidf({ entity: `pres:rehearsal@${PROBE_HOST}`, locations: [location] });
  const body =
    `--part\r\nContent-Type: application/sdp\r\n\r\n${SDP}\r\n` +
    `--part\r\nContent-Type: ${PIDF_CONTENT_TYPE}\r\nContent-ID: <place@${PROBE_HOST}>\r\n\r\n${pidf}\r\n--part--\r\n`;
  const headers = {
    Route: `<sip:${host}:${gatewayPort};lr>`,
    From: `${CALLER};tag=${random(4)}`,
    To: `<${SOS}>`,
    Contact: `<sip:caller@${host}:${port}>`,
    'P-Asserted-Identity': CALLER,
    'Call-ID': `${random(8)}@${PROBE_HOST}`,
    CSeq: '1 INVITE',
    Supported: '100rel, replaces',
    Geolocation: `<cid:place@${PROBE_HOST}>`,
    'Geolocation-Routing': 'yes',
    'Content-Type': 'multipart/mixed;boundary=part',
  };
  return makeRequest('INVITE', SOS, Object.entries(headers), Buffer.from(body));
}

export function answerTo(request: SipRequest, { host, port }: HostPort): SipResponse {
  if (request.method !== 'INVITE') return responseTo(request, 200);
  const recordRoutes = request.headers.filter(({ name }) => name === 'record-route');
  return responseTo(request, 200, {
    headers: [...recordRoutes, ['Contact', `<sip:psap@${host}:${port}>`], ['Content-Type', 'application/sdp']],
    body: Buffer.from(SDP),
  });
}
