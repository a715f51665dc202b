import { setTimeout as delay } from 'node:timers/promises';
import { isLoopback, reachableAddress } from '../../gateway/transport/addresses.ts';
import type { CellIdentity } from '../../shared/location/cell.ts';
import type { CivicAddress, Position } from '../../shared/location/location.ts';
import { parseAddress } from '../../shared/sip/address.ts';
import type { HostPort } from '../../shared/sip/endpoint.ts';
import { header } from '../../shared/sip/headers.ts';
import { callIdOf } from '../../shared/sip/identifiers.ts';
import type { SipRequest } from '../../shared/sip/message.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';
import { type Answerer, startAnswerer } from '../neighbours/answerer.ts';
import { type Caller, type PlacedCall, startCaller } from '../neighbours/caller.ts';
import type { CallDetails, Medium } from '../neighbours/caller-requests.ts';
import { localTelemetry } from '../runtime/local-telemetry.ts';
import { printable } from '../terminal-text.ts';
import { ladderHeading, ladderRung } from './ladder.ts';
import { psapScreen, type Row } from './psap-screen.ts';

export interface CallFlags {
  readonly gateway: HostPort;
  readonly allowRemote?: boolean;
  readonly transport: 'udp' | 'tcp';
  readonly dial: string;
  readonly number: string;
  readonly credentials: boolean;
  readonly imei?: string;
  readonly point?: Position;
  readonly radius: number;
  readonly address?: CivicAddress;
  readonly cell?: CellIdentity;
  readonly locationUri?: string;
  readonly media: readonly Medium[];
  readonly hold: number;
  readonly psap?: readonly HostPort[];
  readonly api: string;
}

/** Type allocation codes that begin with 00 are kept for test equipment. */
const TEST_IMEI = '00440000-000001-0';

export async function placeCall(flags: CallFlags): Promise<void> {
  const { gateway, transport } = flags;
  const local = isLoopback(gateway.host);
  if (!local && !flags.allowRemote) {
    throw new Error(
      `${gateway.host} is not on loopback, and a call to it could ring a real PSAP. If you mean it, add --allow-remote.`,
    );
  }

  const telemetry = localTelemetry({});
  const interrupted = new AbortController();
  process.once('SIGINT', () => interrupted.abort());
  const delivered = new Map<string, SipRequest>();
  const opened: (Answerer | Caller)[] = [];
  try {
    for (const bind of flags.psap ?? []) {
      opened.push(
        await startAnswerer({ bind, telemetry, onCall: (invite) => delivered.set(callIdOf(invite), invite) }),
      );
    }
    let startedAtMs: number | undefined;
    const caller = await startCaller({
      gateway,
      host: local ? gateway.host : reachableAddress(gateway.host.includes(':') ? '::' : '0.0.0.0'),
      transport,
      domain: 'handset.example',
      telemetry,
      onMessage(message, direction) {
        startedAtMs ??= performance.now();
        console.log(ladderRung(message, direction, performance.now() - startedAtMs));
      },
    });
    opened.push(caller);

    console.log(ladderHeading('handset', formatHostPort(gateway)));
    const call = await caller.dial(detailsOf(flags), interrupted.signal);
    const farEnd: Row = ['Answered by', parseAddress(header(call.answer, 'contact') ?? '')?.uri];
    if (flags.hold > 0) await hold(call, flags.hold, interrupted.signal);
    const invite = delivered.get(call.sipCallId);
    const screen = invite
      ? await psapScreen(invite, flags.api)
      : [['PSAP', flags.psap && 'none of those that --psap names'] as const];
    await call.hangUp();

    console.log();
    for (const [label, value] of [farEnd, ...screen]) if (value) console.log(label.padEnd(13) + printable(value));
  } finally {
    await Promise.all(opened.map((each) => each.close()));
    await telemetry.flush();
  }
}

function detailsOf(flags: CallFlags): CallDetails {
  const { point, address, cell, credentials } = flags;
  const shape = point && ({ type: 'circle', centre: point, radiusMetres: flags.radius } as const);
  return {
    number: credentials ? flags.number : undefined,
    imei: flags.imei ?? (cell || !credentials ? TEST_IMEI : undefined),
    cell,
    location: (shape || address) && { shape, civic: address, method: shape ? 'GPS' : 'Manual', timeMs: Date.now() },
    locationUri: flags.locationUri,
    dialled: flags.dial,
    media: flags.media,
  };
}

/** Until the time is up, the far end hangs up, or Ctrl-C. */
async function hold(call: PlacedCall, seconds: number, signal: AbortSignal): Promise<void> {
  await Promise.race([call.ended, delay(seconds * 1000, undefined, { signal, ref: false }).catch(() => undefined)]);
}
