import { describeError, type Telemetry } from '../telemetry/telemetry.ts';
import type { Clock } from '../time/clock.ts';
import type { Random } from '../time/random.ts';
import type { ClientListener, HostPort, Peer, SendFailure, SipEndpoint, TransactionUser } from './endpoint.ts';
import { withoutFirstValue } from './headers.ts';
import { cseqOf } from './identifiers.ts';
import type { Dns } from './locate.ts';
import type { SipResponse } from './message.ts';
import { readMessage, SipSyntaxError } from './parse.ts';
import { type ClientMachine, clientKey } from './transactions/client.ts';
import { Delivery, deliverAck } from './transactions/delivery.ts';
import { receiveRequest, refuse, refuseAtAGlance } from './transactions/inbound.ts';
import { Lingering } from './transactions/lingering.ts';
import { Outbound } from './transactions/outbound.ts';
import type { ServerMachine } from './transactions/server.ts';
import { topViaValue } from './via.ts';
import { describePeer, type Wire } from './wire.ts';

export interface EndpointOptions {
  readonly address: HostPort;
  readonly tlsAddress?: HostPort;
  readonly wire: Wire;
  /** Without it, only numeric hosts can be reached. */
  readonly dns?: Dns;
  /** A SIP URI that takes every request, whatever its next hop (RFC 3261 8.1.2). */
  readonly outboundProxy?: string;
  readonly clock: Clock;
  readonly random: Random;
  readonly telemetry: Telemetry;
}

/** An endpoint as its wire sees it. */
export interface WiredEndpoint extends SipEndpoint {
  /** Takes one datagram, or one message cut from a stream. It never throws. */
  receive(bytes: Buffer, source: Peer): void;
  /** Answers, if it can, the start of a message that a stream could not deliver. */
  reject(head: Buffer, source: Peer, status: number, why: string): void;
  /** Ends every transaction, and tells no one. */
  stop(): void;
}

const NO_DNS: Dns = { naptr: async () => [], srv: async () => [], addresses: async () => [] };
/** So that garbage can't flood the log. */
const COMPLAINT_INTERVAL_MS = 1000;

/** The transaction layer (RFC 3261 17), with no sockets. What its user throws is logged, and stops nothing else. */
export function createEndpoint(
  options: EndpointOptions,
  makeUser: (endpoint: SipEndpoint) => TransactionUser,
): WiredEndpoint {
  const { clock, wire, telemetry } = options;
  const servers = new Map<string, ServerMachine>();
  const clients = new Map<string, ClientMachine>();
  const lingering = new Lingering(clock);
  const inbound = { clock, wire, servers, lingering };
  const outbound = new Outbound({ ...options, dns: options.dns ?? NO_DNS, clients, lingering });
  let quietUntilMs = 0;

  function logError(error: unknown): void {
    telemetry.log('error', 'A SIP message could not be handled', { cause: describeError(error) });
  }

  function complain(source: Peer, cause: string): void {
    if (clock.now() < quietUntilMs) return;
    quietUntilMs = clock.now() + COMPLAINT_INTERVAL_MS;
    telemetry.log('warn', 'An unreadable SIP message arrived', { source: describePeer(source), cause });
  }

  /** A response that matches no transaction is dropped, never forwarded (RFC 6026 8.9). */
  function receiveResponse(response: SipResponse, source: Peer): void {
    const branch = /;[ \t]*branch[ \t]*=[ \t]*([^; \t]+)/i.exec(topViaValue(response) ?? '')?.[1];
    const method = cseqOf(response)?.method;
    if (branch && method) clients.get(clientKey(branch, method))?.receive(withoutFirstValue(response, 'via'), source);
  }

  function receive(bytes: Buffer, source: Peer): void {
    user.onArrival?.();
    if (bytes.length <= 4) return; // A keep-alive.
    if (user.ignores?.(bytes)) return;
    if (user.isFull?.(source) && refuseAtAGlance(inbound, user, bytes, source)) return;
    try {
      const { message, faults } = readMessage(bytes);
      if (message.kind === 'request') receiveRequest(inbound, user, message, source, faults);
      else receiveResponse(message, source);
    } catch (error) {
      if (!(error instanceof SipSyntaxError)) throw error;
      complain(source, error.message);
      if (error.request) refuse(inbound, error.request, source, error.status, error.message);
    }
  }

  function reject(head: Buffer, source: Peer, status: number, why: string): void {
    complain(source, why);
    try {
      const { message } = readMessage(head);
      if (message.kind === 'request') refuse(inbound, message, source, status, why);
    } catch (error) {
      if (!(error instanceof SipSyntaxError)) throw error;
      if (error.request) refuse(inbound, error.request, source, status, why);
    }
  }

  function guarded<Arguments extends unknown[]>(work: (...values: Arguments) => void): (...values: Arguments) => void {
    return (...values) => {
      try {
        work(...values);
      } catch (error) {
        logError(error);
      }
    };
  }

  const endpoint: WiredEndpoint = {
    address: options.address,
    tlsAddress: options.tlsAddress,
    receive: guarded(receive),
    reject: guarded(reject),
    request(request, nextHopUri, unguarded, preferTcp) {
      const listener = new GuardedListener(unguarded, logError);
      try {
        return new Delivery(outbound, request, outbound.pathsTo(nextHopUri, preferTcp), listener);
      } catch (error) {
        const failure = { cause: 'transport', detail: describeError(error) } as const;
        clock.after(0, () => listener.onFailure(failure));
        return { cancel() {} };
      }
    },
    sendAck: guarded((ack, nextHopUri, preferTcp) => {
      const paths = outbound.pathsTo(nextHopUri, preferTcp);
      if (Array.isArray(paths)) deliverAck(outbound, ack, paths);
      else paths.then((found) => deliverAck(outbound, ack, found)).catch(logError);
    }),
    get transactionCount() {
      return servers.size + clients.size;
    },
    stop() {
      for (const machine of [...servers.values(), ...clients.values()]) machine.terminate();
      lingering.clear();
    },
  };
  const user = makeUser(endpoint);
  return endpoint;
}

/** Responses come by way of `receive`, which is guarded already; failures come from timers and sockets. */
class GuardedListener implements ClientListener {
  readonly #listener: ClientListener;
  readonly #onError: (error: unknown) => void;

  constructor(listener: ClientListener, onError: (error: unknown) => void) {
    this.#listener = listener;
    this.#onError = onError;
  }

  onResponse(response: SipResponse, source: Peer): void {
    this.#listener.onResponse(response, source);
  }

  onFailure(failure: SendFailure): void {
    try {
      this.#listener.onFailure(failure);
    } catch (error) {
      this.#onError(error);
    }
  }
}
