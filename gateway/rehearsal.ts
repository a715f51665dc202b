/**
 * Plays made-up calls through throwaway gateways on loopback, so that real callers don't wait while their code is
 * compiled. Whatever a call's route, it is sent to our own socket, and there is no store or queue to reach.
 */
import { createSocket, type RemoteInfo } from 'node:dgram';
import { once } from 'node:events';
import type { Position } from '../shared/location/location.ts';
import { probePlace } from '../shared/probe/requests.ts';
import { routeWithoutBackEnd } from '../shared/routing/fallback.ts';
import type { HostPort } from '../shared/sip/endpoint.ts';
import { prependHeader } from '../shared/sip/headers.ts';
import { cseqOf } from '../shared/sip/identifiers.ts';
import type { SipRequest } from '../shared/sip/message.ts';
import { parseMessage } from '../shared/sip/parse.ts';
import { inDialog } from '../shared/sip/request.ts';
import { MAGIC_COOKIE } from '../shared/sip/via.ts';
import { writeMessage } from '../shared/sip/write.ts';
import { describeError } from '../shared/telemetry/telemetry.ts';
import { type Gateway, startGateway } from './gateway.ts';
import type { GatewayOptions } from './options.ts';
import { answerTo, madeUpCall } from './rehearsal-script.ts';

/** Parts like the real ones that reach nobody. The closer they are, the more of the compiled code is kept. */
export type Understudies = Partial<Pick<GatewayOptions, 'telemetry' | 'invokeRoute' | 'hooks' | 'observe'>>;

export interface RehearsalPlan {
  readonly calls?: number;
  readonly understudies?: () => Understudies;
}

const CALLS = 1500;
const LIMIT_MS = 2000;
const LOOPBACK = '127.0.0.1';
/** With one, V8 would fit the code to that gateway's own closures, and throw it away at the first real call. */
const GATEWAYS = 2;
const CALLS_AT_ONCE = 4;

const nothing = () => {};
const absent = () => Promise.reject(new Error('A rehearsal has no back end'));
export const NO_STORE = { table: { name: 'none', client: { send: absent } }, queues: { send: absent } };

/** Gives the number of calls that were answered and hung up. It never rejects: the real gateway must start. */
export async function rehearse(
  real: GatewayOptions,
  { calls = CALLS, understudies }: RehearsalPlan = {},
): Promise<number> {
  const { site, clock, random } = real;
  const stage = createSocket('udp4');
  const gateways: Gateway[] = [];
  const over = Promise.withResolvers<void>();
  const cancelLimit = clock.after(LIMIT_MS, over.resolve);
  let place: Position;
  let own: HostPort;
  let completed = 0;

  function send(request: SipRequest, port: number): void {
    const via = `SIP/2.0/UDP ${LOOPBACK}:${own.port};branch=${MAGIC_COOKIE}${random(8)}`;
    stage.send(writeMessage(prependHeader(request, 'Via', via)), port, LOOPBACK);
  }

  /** As both the caller and the PSAP. */
  function onMessage(bytes: Buffer, { port }: RemoteInfo): void {
    const message = parseMessage(bytes);
    if (message.kind === 'request') {
      if (message.method !== 'ACK') stage.send(writeMessage(answerTo(message, own)), port, LOOPBACK);
    } else if (message.status >= 300) over.resolve();
    else if (message.status < 200) return;
    else if (cseqOf(message)?.method === 'INVITE')
      for (const request of [inDialog('ACK', 1, message), inDialog('BYE', 2, message)]) send(request, port);
    else if (++completed < calls) send(madeUpCall(place, own, port, random), port);
    else over.resolve();
  }

  try {
    await once(stage.on('error', over.reject).bind(0, LOOPBACK), 'listening');
    own = { host: LOOPBACK, port: stage.address().port };
    place = probePlace(site, clock.now());
    while (gateways.length < GATEWAYS) gateways.push(await startGateway(throwaway(real, own, understudies?.())));
    stage.on('message', (bytes, from) => {
      try {
        onMessage(bytes, from);
      } catch (error) {
        over.reject(error);
      }
    });
    for (const { sip } of gateways) {
      for (let call = 0; call < CALLS_AT_ONCE; call++) send(madeUpCall(place, own, sip.port, random), sip.port);
    }
    await over.promise;
  } catch (error) {
    real.telemetry.log('warn', 'The first calls may be slow, since a rehearsal failed', {
      cause: describeError(error),
    });
  }
  cancelLimit();
  stage.close();
  await Promise.allSettled(gateways.map((gateway) => gateway.close()));
  return completed;
}

function throwaway(real: GatewayOptions, stage: HostPort, understudies: Understudies = {}): GatewayOptions {
  return {
    ...real,
    ...NO_STORE,
    sip: { host: LOOPBACK, port: 0 },
    lrf: { host: LOOPBACK, port: 0 },
    tls: undefined,
    outboundProxy: `sip:${LOOPBACK}:${stage.port};transport=udp`,
    trustedPeers: [LOOPBACK],
    telemetry: { log: nothing, record: nothing, metric: nothing },
    hooks: undefined,
    observe: undefined,
    async invokeRoute({ request, receivedAtMs }) {
      const call = parseMessage(Buffer.from(request, 'base64')) as SipRequest;
      return routeWithoutBackEnd(real.site, call, { atMs: receivedAtMs, cause: 'A rehearsal' });
    },
    ...understudies,
  };
}
