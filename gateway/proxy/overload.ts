import type { Peer, ServerTransaction, TransactionUser } from '../../shared/sip/endpoint.ts';
import { tagOf } from '../../shared/sip/identifiers.ts';
import type { SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { responseTo } from '../../shared/sip/response.ts';
import { describeError, type Telemetry } from '../../shared/telemetry/telemetry.ts';
import type { Clock } from '../../shared/time/clock.ts';
import type { Random } from '../../shared/time/random.ts';
import { Refusals } from './refusals.ts';

export interface OverloadOptions {
  readonly telemetry: Telemetry;
  readonly clock: Clock;
  readonly random: Random;
  /** Runs a callback once the sockets have been read again: `setImmediate`. */
  readonly defer: (callback: () => void) => void;
}

/** Calls cost less in a batch, while the processor's caches still hold the code that they run. */
const CALLS_PER_BATCH = 32;
/**
 * The most that a turn of the event loop reads. One that did has left more in the socket, where answers and BYEs would
 * wait behind a flood, so several turns in a row may go to reading alone.
 */
const DATAGRAMS_PER_TURN = 32;
/** Calls are served this often all the same. Time counts as well, since a turn may read megabytes from a connection. */
const MAX_READING_TURNS = 256;
const MAX_READING_MS = 100;
/** A burst or a slow start is ridden out, since the peer may have nowhere else to send the call. */
const OVERLOAD_WAIT_MS = 4000;
/** In overload, the backlog that all peers share equally: enough to keep us busy between a peer's bursts. */
const OVERLOAD_BACKLOG = 256;
/** Overload is over when nobody has been refused for this long. */
const CALM_MS = 500;
export const MAX_WAITING_CALLS = 3000;
export const MAX_UNANSWERED_CALLS = 10_000;
/** Past either limit, a peer with fewer calls than this is still served, until the total is twice the limit. */
const FEW_CALLS = 50;

/** They are cheap, and refusing them would do harm. */
const ALWAYS_SERVED = new Set(['OPTIONS', 'SUBSCRIBE', 'NOTIFY', 'CANCEL']);

interface Sender {
  readonly name: string;
  readonly waiting: Admitted[];
  /** Waiting, being routed or ringing. */
  unanswered: number;
}

/**
 * New calls wait in a queue for each peer and are served in turn, while all else is served as it arrives. So calls in
 * progress come first, and one peer's flood lengthens only its own queue. The excess gets 503 as it arrives.
 */
export class OverloadControl implements TransactionUser {
  readonly #user: TransactionUser;
  readonly #options: OverloadOptions;
  readonly #senders = new Map<string, Sender>();
  /** The senders that have calls waiting, in the order of their turns. */
  readonly #turns = new Set<Sender>();
  readonly #refusals: Refusals;
  #waiting = 0;
  #unanswered = 0;
  #overloadedUntilMs = 0;
  #messagesThisTurn = 0;
  #readingTurns = 0;
  #servedAtMs = 0;
  #isTurnDue = false;
  #latest = { address: '', port: 0, name: '' };

  constructor(user: TransactionUser, options: OverloadOptions) {
    this.#user = user;
    this.#options = options;
    this.#refusals = new Refusals(options.random);
  }

  /** New requests that have had no final response. */
  get unanswered(): number {
    return this.#unanswered;
  }

  onArrival(): void {
    if (++this.#messagesThisTurn === DATAGRAMS_PER_TURN) this.#awaitTurn();
  }

  ignores(bytes: Buffer): boolean {
    return this.#refusals.isAck(bytes);
  }

  isFull(source: Peer): boolean {
    return this.#waiting > 0 && !this.#hasRoomFor(source, this.#options.clock.now());
  }

  screen(request: SipRequest, source: Peer): SipResponse | 'drop' | undefined {
    const verdict = this.#user.screen?.(request, source);
    if (verdict || !isNewCall(request)) return verdict;
    const { clock, telemetry } = this.#options;
    const nowMs = clock.now();
    if (this.#hasRoomFor(source, nowMs))
      return this.#refusals.has(request, nowMs) ? this.#refusals.responseTo(request) : undefined;
    if (source.transport === 'udp') this.#refusals.remember(request, nowMs);
    if (nowMs >= this.#overloadedUntilMs) telemetry.log('error', 'Overloaded: some new calls get 503');
    this.#overloadedUntilMs = nowMs + CALM_MS;
    telemetry.metric('OverloadRefusals', 1);
    return this.#refusals.responseTo(request);
  }

  onRequest(transaction: ServerTransaction): void {
    if (!isNewCall(transaction.request)) {
      this.#user.onRequest(transaction);
      return;
    }
    const name = this.#nameOf(transaction.source);
    const sender = this.#senders.get(name) ?? { name, waiting: [], unanswered: 0 };
    this.#senders.set(name, sender);
    sender.waiting.push(new Admitted(transaction, this.#options.clock.now(), this.#release.bind(this, sender)));
    sender.unanswered++;
    this.#unanswered++;
    this.#turns.add(sender);
    this.#waiting++;
    this.#awaitTurn();
  }

  onAck(ack: SipRequest, source: Peer): void {
    this.#user.onAck(ack, source);
  }

  #hasRoomFor(source: Peer, nowMs: number): boolean {
    if (this.#waiting === 0 && this.#unanswered < MAX_UNANSWERED_CALLS) return true;
    const sender = this.#senders.get(this.#nameOf(source));
    const waiting = sender?.waiting.length ?? 0;
    if (isPast(MAX_UNANSWERED_CALLS, this.#unanswered, sender?.unanswered ?? 0)) return false;
    if (isPast(MAX_WAITING_CALLS, this.#waiting, waiting)) return false;
    const isOverloaded =
      nowMs < this.#overloadedUntilMs || nowMs - (sender?.waiting[0]?.arrivedAtMs ?? nowMs) > OVERLOAD_WAIT_MS;
    return !isOverloaded || waiting <= OVERLOAD_BACKLOG / this.#turns.size;
  }

  /** A flood comes from one peer, whose name then needn't be made and hashed for each message. */
  #nameOf({ address, port }: Peer): string {
    if (port !== this.#latest.port || address !== this.#latest.address)
      this.#latest = { address, port, name: `${address} ${port}` };
    return this.#latest.name;
  }

  #awaitTurn(): void {
    if (!this.#isTurnDue) this.#options.defer(this.#onTurn);
    this.#isTurnDue = true;
  }

  readonly #onTurn = (): void => {
    this.#isTurnDue = false;
    const { clock } = this.#options;
    const isBackedUp = this.#messagesThisTurn >= DATAGRAMS_PER_TURN;
    this.#messagesThisTurn = 0;
    if (isBackedUp && this.#readingTurns < MAX_READING_TURNS && clock.now() - this.#servedAtMs < MAX_READING_MS) {
      this.#readingTurns++;
    } else {
      this.#serve();
      this.#readingTurns = 0;
      this.#servedAtMs = clock.now();
    }
    if (this.#waiting > 0) this.#awaitTurn();
  };

  #serve(): void {
    let served = 0;
    for (const sender of this.#turns) {
      const call = sender.waiting.shift();
      this.#waiting--;
      this.#turns.delete(sender);
      if (sender.waiting.length > 0) this.#turns.add(sender);
      if (call?.isUnanswered) this.#start(call);
      if (++served === CALLS_PER_BATCH) break;
    }
  }

  #start(call: Admitted): void {
    call.queuedMs = Math.max(0, this.#options.clock.now() - call.arrivedAtMs);
    try {
      this.#user.onRequest(call);
    } catch (error) {
      this.#options.telemetry.log('error', 'A request could not be handled', { cause: describeError(error) });
      if (call.isUnanswered) call.respond(responseTo(call.request, 500));
    }
  }

  #release(sender: Sender): void {
    this.#unanswered--;
    if (--sender.unanswered === 0) this.#senders.delete(sender.name);
  }
}

/** A transaction that reports its final response, and answers a CANCEL itself until its user listens for one. */
class Admitted implements ServerTransaction {
  readonly arrivedAtMs: number;
  queuedMs = 0;
  readonly #transaction: ServerTransaction;
  #onFinal: (() => void) | undefined;
  #onCancel: ((cancel: SipRequest) => void) | undefined;

  constructor(transaction: ServerTransaction, arrivedAtMs: number, onFinal: () => void) {
    this.#transaction = transaction;
    this.arrivedAtMs = arrivedAtMs;
    this.#onFinal = onFinal;
    transaction.onCancel((cancel) =>
      this.#onCancel ? this.#onCancel(cancel) : this.respond(responseTo(this.request, 487)),
    );
  }

  get request(): SipRequest {
    return this.#transaction.request;
  }

  get source(): Peer {
    return this.#transaction.source;
  }

  get faults(): readonly string[] {
    return this.#transaction.faults;
  }

  get isUnanswered(): boolean {
    return this.#onFinal !== undefined;
  }

  respond(response: SipResponse): void {
    if (response.status >= 200) {
      this.#onFinal?.();
      this.#onFinal = undefined;
      this.#onCancel = undefined;
    }
    this.#transaction.respond(response);
  }

  repeater(): (response: SipResponse) => void {
    return this.#transaction.repeater();
  }

  onCancel(listener: (cancel: SipRequest) => void): void {
    this.#onCancel = listener;
  }
}

function isNewCall(request: SipRequest): boolean {
  return !ALWAYS_SERVED.has(request.method) && tagOf(request, 'to') === undefined;
}

function isPast(limit: number, total: number, own: number): boolean {
  return total >= 2 * limit || (total >= limit && own >= FEW_CALLS);
}
