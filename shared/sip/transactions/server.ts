import type { Clock } from '../../time/clock.ts';
import type { Peer } from '../endpoint.ts';
import type { SipRequest } from '../message.ts';
import type { Destination, Wire } from '../wire.ts';
import { Lingering } from './lingering.ts';
import { doublingToT2, NO_TIMER, retransmit, T4_MS, TRANSACTION_TIMEOUT_MS } from './timers.ts';

/** What all the server transactions of an endpoint share. */
export interface ServerContext {
  readonly clock: Clock;
  readonly wire: Wire;
  readonly servers: Map<string, ServerMachine>;
  /** Without it, each transaction has a timer of its own. */
  readonly lingering?: Lingering;
}

/** RFC 3261 18.2.2: by the request's connection, or else to the address in its Via. */
export function sendResponse(wire: Wire, bytes: Buffer, source: Peer, replyTo: Destination): void {
  if (source.transport === 'udp' || !wire.reply(bytes, source)) wire.send(bytes, replyTo);
}

/** A server transaction outlives its answer by 32 s, so it holds no parsed message. */
export abstract class ServerMachine {
  readonly source: Peer;
  protected readonly context: ServerContext;
  /** As latin1, since a small Buffer would pin the 8 kB slab that it was cut from. */
  protected lastResponse: string | undefined;
  readonly #key: string;
  readonly #replyTo: Destination;
  #cancelEnd = NO_TIMER;

  constructor(context: ServerContext, key: string, source: Peer, replyTo: Destination) {
    this.context = context;
    this.source = source;
    this.#key = key;
    this.#replyTo = replyTo;
    context.servers.set(this.#key, this);
  }

  abstract respond(status: number, bytes: Buffer): void;

  /** The request has come again. */
  repeat(): void {
    if (this.lastResponse !== undefined) this.send(Buffer.from(this.lastResponse, 'latin1'));
  }

  terminate(): void {
    this.#cancelEnd();
    this.lastResponse = undefined;
    // A later request may have taken the key.
    if (this.context.servers.get(this.#key) === this) this.context.servers.delete(this.#key);
  }

  protected get reliable(): boolean {
    return this.source.transport !== 'udp';
  }

  protected send(bytes: Buffer): void {
    sendResponse(this.context.wire, bytes, this.source, this.#replyTo);
  }

  protected sendAndKeep(bytes: Buffer): void {
    this.lastResponse = bytes.toString('latin1');
    this.send(bytes);
  }

  protected linger(): void {
    this.#cancelEnd();
    this.#cancelEnd = NO_TIMER;
    (this.context.lingering ?? new Lingering(this.context.clock)).add(this);
  }

  protected terminateAfter(delayMs: number): void {
    this.#cancelEnd();
    if (delayMs === 0) this.terminate();
    else this.#cancelEnd = this.context.clock.after(delayMs, () => this.terminate());
  }
}

/** RFC 3261 17.2.1, as RFC 6026 7.1 amends it. */
export class InviteServer extends ServerMachine {
  #state: 'proceeding' | 'accepted' | 'completed' | 'confirmed' | 'terminated' = 'proceeding';
  #cancelTimerG = NO_TIMER;
  #cancelSilence = NO_TIMER;
  #cancelRequest: SipRequest | undefined;
  #onCancel: ((cancel: SipRequest) => void)[] | undefined;

  /** Any response lets go of the callback, and so of the request that it holds. */
  ifSilentFor(delayMs: number, callback: () => void): void {
    if (this.#state !== 'proceeding' || this.lastResponse !== undefined) return;
    this.#cancelSilence = this.context.clock.after(delayMs, callback);
  }

  respond(status: number, bytes: Buffer): void {
    this.#cancelSilence();
    this.#cancelSilence = NO_TIMER;
    const success = status >= 200 && status < 300;
    if (this.#state !== 'proceeding') {
      if (success) this.send(bytes); // RFC 3261 16.7 step 5: every 2xx goes upstream.
      return;
    }
    if (status < 200) {
      // A call that waited in a queue has had its 100.
      if (status > 100 || this.lastResponse === undefined) this.sendAndKeep(bytes);
      return;
    }
    this.#onCancel = undefined;
    this.#cancelRequest = undefined;
    this.linger(); // Timer L, or H
    if (success) {
      this.#state = 'accepted';
      this.lastResponse = undefined;
      this.send(bytes);
    } else {
      this.#state = 'completed';
      if (!this.reliable) this.#cancelTimerG = retransmit(this.context.clock, () => this.repeat(), doublingToT2);
      this.sendAndKeep(bytes);
    }
  }

  /** False for the ACK of a 2xx, which is the user's business. */
  absorbAck(): boolean {
    if (this.#state === 'completed') {
      this.#state = 'confirmed';
      this.#cancelTimerG();
      this.lastResponse = undefined;
      this.terminateAfter(this.reliable ? 0 : T4_MS); // Timer I
    }
    return this.#state !== 'accepted';
  }

  /** A listener that comes after the CANCEL still hears of it. */
  onCancel(listener: (cancel: SipRequest) => void): void {
    if (this.#cancelRequest) listener(this.#cancelRequest);
    else if (this.#state === 'proceeding') this.#onCancel = [...(this.#onCancel ?? []), listener];
  }

  /** RFC 3261 9.2: it has no effect after the final response. */
  cancel(request: SipRequest): void {
    if (this.#state !== 'proceeding' || this.#cancelRequest) return;
    this.#cancelRequest = request;
    for (const listener of this.#onCancel ?? []) listener(request);
  }

  override terminate(): void {
    this.#state = 'terminated';
    this.#cancelSilence();
    this.#cancelTimerG();
    super.terminate();
  }
}

/** RFC 3261 17.2.2. Trying and Proceeding differ only in whether there is a response to repeat. */
export class NonInviteServer extends ServerMachine {
  #completed = false;

  constructor(context: ServerContext, key: string, source: Peer, replyTo: Destination) {
    super(context, key, source, replyTo);
    // The peer gives up at its Timer F, so a request that is never answered need not be kept for long after.
    this.terminateAfter(2 * TRANSACTION_TIMEOUT_MS);
  }

  respond(status: number, bytes: Buffer): void {
    if (this.#completed) return;
    this.sendAndKeep(bytes);
    if (status < 200) return;
    this.#completed = true;
    if (this.reliable) this.terminate();
    else this.linger(); // Timer J
  }

  override terminate(): void {
    this.#completed = true;
    super.terminate();
  }
}
