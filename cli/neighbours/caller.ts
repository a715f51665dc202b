import { listenSip } from '../../gateway/transport/listen.ts';
import { emergencyService, SOS } from '../../shared/routing/emergency.ts';
import { parseAddress } from '../../shared/sip/address.ts';
import type { HostPort, ServerTransaction } from '../../shared/sip/endpoint.ts';
import { header, headerValues } from '../../shared/sip/headers.ts';
import { callIdOf, tagOf } from '../../shared/sip/identifiers.ts';
import type { SipMessage, SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { inDialog } from '../../shared/sip/request.ts';
import { responseTo } from '../../shared/sip/response.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { systemRandom } from '../../shared/time/random.ts';
import { printable } from '../terminal-text.ts';
import { type CallDetails, type Handset, invite, knowsItIsAnEmergency, locationUpdate } from './caller-requests.ts';

export type { CallDetails };

export interface PlacedCall {
  readonly sipCallId: string;
  readonly answer: SipResponse;
  /** Resolves if the far end hangs up. */
  readonly ended: Promise<void>;
  /** Does nothing if the call is over. */
  hangUp(): Promise<void>;
}

export interface Caller {
  /** Resolves when the call is answered, and rejects if it fails. The signal cancels it until then. */
  dial(details: CallDetails, signal?: AbortSignal): Promise<PlacedCall>;
  close(): Promise<void>;
}

export interface CallerOptions {
  readonly gateway: HostPort;
  /** Our own address, if not the gateway's. */
  readonly host?: string;
  readonly transport?: 'udp' | 'tcp';
  readonly domain: string;
  readonly telemetry: Telemetry;
  readonly onMessage?: (message: SipMessage, direction: 'sent' | 'received') => void;
}

/** Every handset knows these (3GPP TS 22.101 10.1.1). */
const EMERGENCY_NUMBERS = ['911', '112'];
/** The first, and one more after each of 380 and 488. */
const MAX_INVITES = 3;

/** A handset that places emergency calls. Every request goes to the gateway, as it would to a P-CSCF. */
export async function startCaller(options: CallerOptions): Promise<Caller> {
  const { gateway, host = gateway.host, transport = 'udp', domain, telemetry, onMessage } = options;
  const nextHop = `sip:${formatHostPort(gateway)};transport=${transport}`;
  const onBye = new Map<string, () => void>();

  function onRequest(transaction: ServerTransaction): void {
    const { request } = transaction;
    const status = ['BYE', 'OPTIONS', 'UPDATE'].includes(request.method) ? 200 : 501;
    const response = responseTo(request, onBye.has(callIdOf(request)) ? status : 481);
    onMessage?.(request, 'received');
    onMessage?.(response, 'sent');
    transaction.respond(response);
    if (request.method === 'BYE') onBye.get(callIdOf(request))?.();
  }

  const listening = { bind: { host, port: 0 }, clock: systemClock, random: systemRandom, telemetry };
  const endpoint = await listenSip(listening, () => ({ onRequest, onAck: () => undefined }));

  /** Resolves with the final response. `onEach` hears of all, since a 2xx to an INVITE is repeated until its ACK. */
  function send(
    request: SipRequest,
    onEach?: (response: SipResponse) => void,
    signal?: AbortSignal,
  ): Promise<SipResponse> {
    onMessage?.(request, 'sent');
    return new Promise((resolve, reject) => {
      const transaction = endpoint.request(request, nextHop, {
        onResponse(response) {
          onMessage?.(response, 'received');
          onEach?.(response);
          if (response.status >= 200) resolve(response);
        },
        onFailure: ({ detail }) => reject(new Error(`the ${request.method} failed: ${detail}`)),
      });
      signal?.addEventListener('abort', () => transaction.cancel(), { once: true });
    });
  }

  async function dial(details: CallDetails, signal?: AbortSignal): Promise<PlacedCall> {
    const sipCallId = systemRandom(16);
    let handset: Handset = { ...details, self: endpoint.address, transport, domain, sipCallId, tag: systemRandom(8) };
    let sequence = 0;
    let update: Promise<unknown> | undefined;
    const ended = Promise.withResolvers<void>();
    onBye.set(sipCallId, ended.resolve);
    void ended.promise.then(() => onBye.delete(sipCallId));

    function follow(response: SipResponse, inviteSequence: number): void {
      if (response.status >= 300 || tagOf(response, 'to') === undefined) return;
      if (response.status >= 200) {
        const ack = inDialog('ACK', inviteSequence, response);
        onMessage?.(ack, 'sent');
        endpoint.sendAck(ack, nextHop);
      }
      if (update || knowsItIsAnEmergency(handset) || !showsEmergency(response)) return;
      // The call stands whatever becomes of its UPDATE.
      update = send(locationUpdate(handset, ++sequence, response)).catch(() => undefined);
    }

    async function hangUp(answer: SipResponse): Promise<void> {
      if (!onBye.has(sipCallId)) return;
      const response = await send(inDialog('BYE', ++sequence, answer)).finally(ended.resolve);
      if (response.status >= 300) throw refused('BYE', response);
    }

    try {
      for (let invites = 1; ; invites++) {
        const inviteSequence = ++sequence;
        const answer = await send(invite(handset, inviteSequence), (each) => follow(each, inviteSequence), signal);
        if (answer.status < 300) {
          await update;
          return { sipCallId, answer, ended: ended.promise, hangUp: () => hangUp(answer) };
        }
        const next = nextAttempt(handset, answer);
        if (!next || invites === MAX_INVITES || signal?.aborted) throw refused('INVITE', answer);
        handset = next;
      }
    } catch (error) {
      ended.resolve();
      throw error;
    }
  }

  return { dial, close: () => endpoint.close() };
}

function refused(method: string, response: SipResponse): Error {
  const warning = header(response, 'warning');
  return new Error(
    printable(`the ${method} failed: ${response.status} ${response.reason}${warning ? ` (${warning})` : ''}`),
  );
}

function showsEmergency(response: SipResponse): boolean {
  const asserted = headerValues(response, 'p-asserted-identity').map((value) => parseAddress(value)?.uri ?? '');
  return header(response, 'contact') !== undefined && asserted.some((uri) => emergencyService(uri, EMERGENCY_NUMBERS));
}

/** How a handset tries again, if the refusal tells it how. */
function nextAttempt(handset: Handset, refusal: SipResponse): Handset | undefined {
  const body = refusal.body.toString();
  // TS 24.229 5.1.3.1: the network knew the number for an emergency one.
  if (refusal.status === 380 && !knowsItIsAnEmergency(handset) && /<type>\s*<?emergency/.test(body)) {
    return {
      ...handset,
      dialled: emergencyService(parseAddress(header(refusal, 'contact') ?? '')?.uri ?? '', []) ?? SOS,
    };
  }
  if (refusal.status !== 488) return undefined;
  // ATIS-0700015 7.10: offer some of what the refusal says can be carried.
  const carried = (['audio', 'text'] as const).find((medium) => body.includes(`m=${medium} `)) ?? 'audio';
  return (handset.media ?? ['audio']).join() === carried ? undefined : { ...handset, media: [carried] };
}
