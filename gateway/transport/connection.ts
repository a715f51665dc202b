import type { Socket } from 'node:net';
import type { Peer } from '../../shared/sip/endpoint.ts';
import { type Frame, StreamFramer } from '../../shared/sip/stream-framer.ts';
import { describeError } from '../../shared/telemetry/telemetry.ts';
import type { CancelTimer, Clock } from '../../shared/time/clock.ts';

/** To connect, with any TLS handshake. */
export const CONNECT_TIMEOUT_MS = 4000;
/** For a peer's new connection to say something. */
export const FIRST_MESSAGE_TIMEOUT_MS = 30_000;
/** From a message's first byte to its last. */
export const MESSAGE_TIMEOUT_MS = 10_000;
export const IDLE_TIMEOUT_MS = 30 * 60_000;
/** Well inside the 350 s after which a network load balancer forgets a connection. */
export const KEEP_ALIVE_INTERVAL_MS = 60_000;
/** A peer that leaves this much unread is cut off. */
const MAX_UNSENT_BYTES = 4 * 1024 * 1024;
const BATCH_BYTES = 64 * 1024;
const CLOSING_TIMEOUT_MS = 2000;

/** Bytes to send, whose sender may want to hear if the connection breaks. */
export interface Parcel {
  readonly bytes: Buffer;
  readonly onFailure?: (detail: string) => void;
}

export interface ConnectionListener {
  onMessage(bytes: Buffer, source: Peer): void;
  onBroken(head: Buffer, source: Peer, status: number, why: string): void;
  onClosed(connection: Connection): void;
}

/** One TCP or TLS connection, with a deadline on each thing that it may wait for. */
export class Connection {
  readonly peer: Peer;
  readonly ours: boolean;
  /** When a message last passed, or the peer's keep-alive came. */
  usedAtMs: number;
  /** Whether a whole message has come on it. */
  proven = false;
  established: boolean;
  readonly #socket: Socket;
  readonly #clock: Clock;
  readonly #listener: ConnectionListener;
  readonly #framer = new StreamFramer();
  /** Those not yet written, and those whose senders still await an answer. */
  readonly #parcels = new Set<Parcel>();
  #cancelDeadline: CancelTimer | undefined;
  #cancelTick: CancelTimer | undefined;
  #closed = false;

  /** `connecting` is given for a connection that we open. */
  constructor(
    socket: Socket,
    peer: Peer,
    clock: Clock,
    listener: ConnectionListener,
    connecting?: { readonly event: 'connect' | 'secureConnect'; readonly timeoutMs: number },
  ) {
    this.peer = peer;
    this.ours = connecting !== undefined;
    this.established = !connecting;
    this.usedAtMs = clock.now();
    this.#socket = socket;
    this.#clock = clock;
    this.#listener = listener;
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_INTERVAL_MS);
    socket.on('data', (chunk: Buffer) => this.#read(chunk));
    socket.on('error', (error) => this.close(describeError(error)));
    for (const event of ['end', 'close']) socket.on(event, () => this.close('the peer closed the connection'));
    if (connecting) {
      this.#deadline(connecting.timeoutMs, 'no connection was made in time');
      socket.once(connecting.event, () => this.#connected());
    } else {
      this.#deadline(FIRST_MESSAGE_TIMEOUT_MS, 'the peer sent nothing');
    }
    this.#tickLater();
  }

  send(parcel: Parcel): void {
    this.usedAtMs = this.#clock.now();
    if (parcel.onFailure || !this.established) this.#parcels.add(parcel);
    if (this.established) this.#write(parcel.bytes);
  }

  withdraw(parcel: Parcel): void {
    this.#parcels.delete(parcel);
  }

  close(why: string): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#cancelDeadline?.();
    this.#cancelTick?.();
    this.#flush();
    this.#socket.destroy();
    this.#listener.onClosed(this);
    for (const parcel of this.#parcels) parcel.onFailure?.(why);
    this.#parcels.clear();
  }

  /** Nothing is written before this, so nothing reaches a TLS peer that fails verification. */
  #connected(): void {
    this.established = true;
    this.#clearDeadline();
    for (const parcel of this.#parcels) {
      this.#write(parcel.bytes);
      if (!parcel.onFailure) this.#parcels.delete(parcel);
    }
  }

  /** What a turn of the event loop writes leaves together: under load, a system call costs more than a 503 does. */
  #write(bytes: Buffer | string): void {
    const socket = this.#socket;
    if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy(new Error('the peer is not reading'));
    if (!socket.writable) return;
    if (!socket.writableCorked) {
      socket.cork();
      setImmediate(this.#flush);
    }
    socket.write(bytes);
    if (socket.writableLength > BATCH_BYTES) this.#flush();
  }

  readonly #flush = (): void => this.#socket.uncork();

  #read(chunk: Buffer): void {
    const wasMidMessage = this.#framer.midMessage;
    const frames = this.#framer.push(chunk);
    if (frames.length > 0) {
      this.usedAtMs = this.#clock.now();
      this.#clearDeadline();
    }
    if (this.#framer.midMessage && (frames.length > 0 || !wasMidMessage)) {
      this.#deadline(MESSAGE_TIMEOUT_MS, 'a message was left unfinished');
    }
    for (const frame of frames) if (!this.#closed) this.#take(frame);
  }

  #take(frame: Frame): void {
    if (frame.type === 'message') {
      this.proven = true;
      this.#listener.onMessage(frame.bytes, this.peer);
    } else if (frame.type === 'broken') {
      this.#listener.onBroken(frame.head, this.peer, frame.status, frame.why);
      this.#socket.end();
      this.#deadline(CLOSING_TIMEOUT_MS, frame.why);
    } else if (!this.ours) {
      this.#write('\r\n'); // RFC 5626 4.4.1
    }
  }

  #tickLater(): void {
    this.#cancelTick = this.#clock.after(KEEP_ALIVE_INTERVAL_MS, () => {
      const quietMs = this.#clock.now() - this.usedAtMs;
      if (quietMs >= IDLE_TIMEOUT_MS) return this.close('the connection was idle');
      if (this.ours && quietMs >= KEEP_ALIVE_INTERVAL_MS) this.#write('\r\n\r\n');
      this.#tickLater();
    });
  }

  #deadline(timeoutMs: number, why: string): void {
    this.#clearDeadline();
    this.#cancelDeadline = this.#clock.after(timeoutMs, () => this.close(why));
  }

  #clearDeadline(): void {
    this.#cancelDeadline?.();
    this.#cancelDeadline = undefined;
  }
}
