import type { Header, SipRequest, SipResponse } from './message.ts';

export type TransportName = 'udp' | 'tcp' | 'tls';

/** The far end of a datagram or connection, as the socket saw it. */
export interface Peer {
  readonly transport: TransportName;
  readonly address: string;
  readonly port: number;
}

export interface HostPort {
  readonly host: string;
  readonly port: number;
}

/** A request that awaits our answer. Retransmissions, and the ACK of a failure, never reach its user. */
export interface ServerTransaction {
  /** With `received` and `rport` filled in on its top Via. */
  readonly request: SipRequest;
  readonly source: Peer;
  /** What was wrong with the message, where it could be read all the same. */
  readonly faults: readonly string[];
  /** How long it was kept in a queue before its user got it, if at all. */
  readonly queuedMs?: number;
  /** After a final response, only further 2xx to an INVITE are sent (RFC 6026). */
  respond(response: SipResponse): void;
  /** A way to send those further 2xx that keeps no hold on the request. */
  repeater(): (response: SipResponse) => void;
  /** Called if a CANCEL arrives before the final response. The CANCEL has had its 200; the 487 is the user's. */
  onCancel(listener: (cancel: SipRequest) => void): void;
}

export type SendFailure = { readonly cause: 'timeout' | 'transport'; readonly detail: string };

export interface ClientListener {
  /** Each response, our Via removed. Every 2xx to an INVITE is passed up (RFC 6026). */
  onResponse(response: SipResponse, source: Peer): void;
  /** No final response came from any address of the next hop. */
  onFailure(failure: SendFailure): void;
}

export interface ClientTransaction {
  /** Cancels an INVITE on its own transport, once a provisional response has come (RFC 3261 9.1). */
  cancel(extraHeaders?: readonly Header[]): void;
}

/** What sits on top of the transaction layer: the E-CSCF, the LRF, a handset. */
export interface TransactionUser {
  /** Called for every message before it is read, so that the user can tell how busy the port is. */
  onArrival?(): void;
  /** True for a message that is not worth reading, such as the ACK of a refusal in a flood. */
  ignores?(bytes: Buffer): boolean;
  /** True while this peer's new calls are refused. `screen` may then get an INVITE with only the fields that a response copies. */
  isFull?(source: Peer): boolean;
  /**
   * Called before any state is kept for a new request. A response is sent statelessly and ends the matter, and
   * `'drop'` ends it in silence, so strangers and floods cost no memory.
   */
  screen?(request: SipRequest, source: Peer): SipResponse | 'drop' | undefined;
  onRequest(transaction: ServerTransaction): void;
  /** The ACK of a 2xx, which has no transaction. */
  onAck(ack: SipRequest, source: Peer): void;
}

/** One SIP port with its transaction layer. It adds and removes its own Via, and resolves URIs by RFC 3263. */
export interface SipEndpoint {
  /** This task's own address, as its Via gives it. */
  readonly address: HostPort;
  readonly tlsAddress?: HostPort;
  /**
   * Never calls the listener before it returns, and never throws. `preferTcp` treats it as a large request: TCP first
   * if the URI names no transport, and UDP if that is refused.
   */
  request(request: SipRequest, nextHopUri: string, listener: ClientListener, preferTcp?: boolean): ClientTransaction;
  /** Sends or relays the ACK of a 2xx. */
  sendAck(ack: SipRequest, nextHopUri: string, preferTcp?: boolean): void;
  /** The number of transactions alive. */
  readonly transactionCount: number;
}
