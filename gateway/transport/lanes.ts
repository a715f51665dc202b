import type { Socket } from 'node:dgram';
import type { HostPort } from '../../shared/sip/endpoint.ts';
import type { CancelTimer, Clock } from '../../shared/time/clock.ts';

/** Other systems lack SO_REUSEPORT, or give it another meaning. */
export const HAS_LANES = process.platform === 'linux';

/** This many datagrams within this time, 5,000 a second, is a surge. */
export const SURGE_DATAGRAMS = 1000;
const SURGE_MS = 200;
const MAX_LANES = 16;
/** A lane that carries less than a surge's datagrams in this time is closed. */
export const LANE_REVIEW_MS = 20_000;

interface Lane {
  readonly socket: Socket;
  carried: number;
  cancelReview?: CancelTimer;
}

/**
 * A socket of its own, on the same port, for each peer that floods us. The kernel gives a connected socket all of that
 * peer's datagrams, so a flood that outruns our reading overflows only its own buffer, and other peers lose nothing.
 */
export class Lanes {
  readonly #bind: HostPort;
  readonly #clock: Clock;
  readonly #openSocket: () => Socket;
  readonly #lanes = new Map<string, Lane>();
  #count = 0;
  #countedSinceMs = 0;

  /** `openSocket` gives one that can share the port, and whose datagrams are handled as the shared socket's are. */
  constructor(bind: HostPort, clock: Clock, openSocket: () => Socket) {
    this.#bind = bind;
    this.#clock = clock;
    this.#openSocket = openSocket;
  }

  /** For each datagram on the shared socket. A surge's last is likeliest to be from whoever sent most of it. */
  count(address: string, port: number): void {
    if (++this.#count < SURGE_DATAGRAMS) return;
    const nowMs = this.#clock.now();
    if (nowMs - this.#countedSinceMs < SURGE_MS) this.#open(address, port);
    this.#count = 0;
    this.#countedSinceMs = nowMs;
  }

  close(): void {
    for (const peer of this.#lanes.keys()) this.#close(peer);
  }

  #open(address: string, port: number): void {
    const peer = `${address} ${port}`;
    if (port === 0 || this.#lanes.has(peer) || this.#lanes.size === MAX_LANES) return;
    const socket = this.#openSocket();
    const lane: Lane = { socket, carried: 0 };
    this.#lanes.set(peer, lane);
    this.#reviewLater(peer, lane);
    // Without its lane, the peer's datagrams go on reaching the shared socket.
    const giveUp = () => this.#close(peer);
    socket.on('message', () => lane.carried++).once('error', giveUp);
    socket.once('connect', () => socket.off('error', giveUp));
    socket.bind({ address: this.#bind.host, port: this.#bind.port }, () => socket.connect(port, address));
  }

  #reviewLater(peer: string, lane: Lane): void {
    lane.carried = 0;
    lane.cancelReview = this.#clock.after(LANE_REVIEW_MS, () =>
      lane.carried < SURGE_DATAGRAMS ? this.#close(peer) : this.#reviewLater(peer, lane),
    );
  }

  #close(peer: string): void {
    const lane = this.#lanes.get(peer);
    this.#lanes.delete(peer);
    lane?.cancelReview?.();
    lane?.socket.close();
  }
}
