import type { Clock } from '../../time/clock.ts';
import type { ClientListener, Peer, SendFailure } from '../endpoint.ts';
import { makeHeader } from '../headers.ts';
import { cseqOf } from '../identifiers.ts';
import type { Header, SipRequest, SipResponse } from '../message.ts';
import { NO_BODY } from '../response.ts';
import { type Destination, describePeer, type Wire, type Withdraw } from '../wire.ts';
import { writeMessage } from '../write.ts';
import { Lingering } from './lingering.ts';
import { doubling, doublingToT2, NO_TIMER, retransmit, T1_MS, T2_MS, TRANSACTION_TIMEOUT_MS } from './timers.ts';

/** What all the client transactions of an endpoint share. */
export interface ClientContext {
  readonly clock: Clock;
  readonly wire: Wire;
  readonly clients: Map<string, ClientMachine>;
  /** Without it, each transaction has a timer of its own. */
  readonly lingering?: Lingering;
}

/** A request as it leaves for one address, with our Via on top. */
export interface Sending {
  readonly request: SipRequest;
  readonly bytes: Buffer;
  readonly branch: string;
  readonly to: Destination;
}

/** RFC 3261 17.1.3. */
export function clientKey(branch: string, method: string): string {
  return [method, branch].join(' ');
}

export abstract class ClientMachine {
  protected readonly context: ClientContext;
  protected readonly to: Destination;
  protected listener: ClientListener | undefined;
  readonly #key: string;
  #withdraw: Withdraw;
  #cancelRetransmission = NO_TIMER;
  #cancelEnd = NO_TIMER;

  constructor(context: ClientContext, { request, bytes, branch, to }: Sending, listener: ClientListener | undefined) {
    this.context = context;
    this.to = to;
    this.listener = listener;
    this.#key = clientKey(branch, request.method);
    context.clients.set(this.#key, this);
    const failed = (detail: string) => this.fail({ cause: 'transport', detail }); // RFC 3261 17.1.4
    this.#withdraw = context.wire.send(bytes, to, failed);
    if (to.transport === 'udp') {
      const again = () => context.wire.send(bytes, to);
      this.#cancelRetransmission = retransmit(context.clock, again, (lastMs) => this.nextIntervalMs(lastMs));
    }
    this.awaitFinalResponse(); // Timer B, or F
  }

  /** Takes a response whose top Via, ours, has been removed. */
  abstract receive(response: SipResponse, source: Peer): void;

  /** Timer A, or E. */
  protected abstract nextIntervalMs(lastMs: number): number;

  terminate(): void {
    this.stopSending();
    this.listener = undefined;
    this.context.clients.delete(this.#key);
  }

  protected stopSending(): void {
    this.#withdraw();
    this.#cancelRetransmission();
    this.#cancelEnd();
    this.#withdraw = this.#cancelRetransmission = this.#cancelEnd = NO_TIMER;
  }

  /** Sends nothing after `delayMs`, but listens on until the time-out. */
  protected stopSendingAfter(delayMs: number): void {
    const stop = this.#cancelRetransmission;
    const cancelTimer = this.context.clock.after(delayMs, () => {
      stop();
      this.#withdraw();
    });
    this.#cancelRetransmission = () => {
      stop();
      cancelTimer();
    };
  }

  protected awaitFinalResponse(): void {
    this.#cancelEnd = this.context.clock.after(TRANSACTION_TIMEOUT_MS, () =>
      this.fail({ cause: 'timeout', detail: `No final response came from ${describePeer(this.to)}` }),
    );
  }

  protected linger(): void {
    this.stopSending();
    (this.context.lingering ?? new Lingering(this.context.clock)).add(this);
  }

  private fail(failure: SendFailure): void {
    const { listener } = this;
    this.terminate();
    listener?.onFailure(failure);
  }
}

/** RFC 3261 17.1.1, as RFC 6026 7.2 amends it. */
export class InviteClient extends ClientMachine {
  #state: 'calling' | 'proceeding' | 'accepted' | 'completed' = 'calling';
  /** Kept only until the final response. */
  #sending: Sending | undefined;
  #cancelWith: readonly Header[] | undefined;
  #ack: string | undefined;

  constructor(context: ClientContext, sending: Sending, listener: ClientListener) {
    super(context, sending, listener);
    this.#sending = sending;
  }

  receive(response: SipResponse, source: Peer): void {
    const { listener } = this;
    const sending = this.#sending;
    if (response.status >= 200 && response.status < 300) {
      if (sending) this.#finish('accepted'); // Timer M
    } else if (!sending) {
      if (response.status >= 300 && this.#ack) this.context.wire.send(Buffer.from(this.#ack, 'latin1'), this.to);
      return;
    } else if (response.status >= 300) {
      this.#acknowledge(sending, response);
    } else if (this.#state === 'calling') {
      this.#state = 'proceeding';
      this.stopSending();
      this.#sendCancel();
    }
    listener?.onResponse(response, source);
  }

  /**
   * RFC 3261 9.1: the CANCEL waits for a provisional response. Unlike the RFC, we soon stop repeating the INVITE: its
   * key may go to another caller, whose location a PSAP that woke to a late copy would then be shown. It still goes
   * three times in all, since a PSAP whose responses were lost can't be cancelled until one gets through.
   */
  cancel(headers: readonly Header[]): void {
    if (this.#cancelWith) return;
    this.#cancelWith = headers;
    if (this.#state === 'proceeding') this.#sendCancel();
    else if (this.#state === 'calling') this.stopSendingAfter(4 * T1_MS);
  }

  protected nextIntervalMs(lastMs: number): number {
    return doubling(lastMs);
  }

  #finish(state: 'accepted' | 'completed'): void {
    this.#state = state;
    this.#sending = undefined;
    this.linger();
  }

  /** RFC 3261 17.1.1.3. */
  #acknowledge(sending: Sending, response: SipResponse): void {
    const to = response.headers.find((field) => field.name === 'to');
    const ack = writeMessage(sameHop(sending.request, 'ACK', to));
    this.context.wire.send(ack, this.to);
    this.#ack = ack.toString('latin1');
    this.#finish('completed'); // Timer D
    this.listener = undefined;
    if (this.to.transport !== 'udp') this.terminate();
  }

  #sendCancel(): void {
    if (!this.#sending || !this.#cancelWith) return;
    const bare = sameHop(this.#sending.request, 'CANCEL');
    const request = { ...bare, headers: [...bare.headers, ...this.#cancelWith] };
    new NonInviteClient(this.context, { ...this.#sending, request, bytes: writeMessage(request) }, undefined);
    this.awaitFinalResponse();
  }
}

/** RFC 3261 17.1.2. It needs no Timer K, since a response that matches no transaction is dropped (RFC 6026 8.9). */
export class NonInviteClient extends ClientMachine {
  #proceeding = false;

  receive(response: SipResponse, source: Peer): void {
    const { listener } = this;
    if (response.status < 200) this.#proceeding = true;
    else this.terminate();
    listener?.onResponse(response, source);
  }

  protected nextIntervalMs(lastMs: number): number {
    return this.#proceeding ? T2_MS : doublingToT2(lastMs);
  }
}

/** The ACK or CANCEL that goes to the INVITE's next hop, with its top Via alone. */
function sameHop(invite: SipRequest, method: 'ACK' | 'CANCEL', to?: Header): SipRequest {
  const first = (name: string) => invite.headers.find((field) => field.name === name);
  const headers = [
    first('via'),
    makeHeader('Max-Forwards', '70'),
    ...invite.headers.filter((field) => field.name === 'route'),
    first('from'),
    to ?? first('to'),
    first('call-id'),
    makeHeader('CSeq', `${cseqOf(invite)?.number} ${method}`),
  ].filter((field) => field !== undefined);
  return { kind: 'request', method, uri: invite.uri, headers, body: NO_BODY };
}
