import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import type { HostPort, Peer } from '../../shared/sip/endpoint.ts';
import { describePeer } from '../../shared/sip/wire.ts';
import { describeError } from '../../shared/telemetry/telemetry.ts';
import type { Clock } from '../../shared/time/clock.ts';
import { isLoopback, plainAddress } from './addresses.ts';
import { HAS_LANES, Lanes } from './lanes.ts';

/** Room for a burst while the process is busy. The kernel may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

interface Outgoing {
  readonly bytes: Buffer;
  readonly to: Peer;
  readonly onFailure: ((detail: string) => void) | undefined;
}

/**
 * SIP over UDP, on one port. It reads all that has come in a turn of the event loop, then handles it all, then sends
 * all that is due. Under load that is much cheaper than one at a time: each step's code stays in the processor's
 * caches, and a peer is woken once for a burst.
 */
export class Datagrams {
  onMessage: (bytes: Buffer, source: Peer) => void = () => {};
  readonly #bind: HostPort;
  readonly #socket: Socket;
  /** For next hops of the other IP version. Their responses find it by `rport`. */
  #otherFamily: Socket | undefined;
  readonly #lanes: Lanes;
  readonly #outgoing: Outgoing[] = [];
  #closed = false;

  /** The caller holds the same TCP port, which keeps a second gateway from sharing this one. */
  constructor(bind: HostPort, clock: Clock) {
    const open = () => this.#open(isIPv6(bind.host), HAS_LANES);
    this.#bind = bind;
    this.#socket = open();
    this.#lanes = new Lanes(bind, clock, open);
    if (HAS_LANES) this.#socket.on('message', (_bytes, { address, port }) => this.#lanes.count(address, port));
  }

  async listen(): Promise<void> {
    const listening = once(this.#socket, 'listening');
    this.#socket.bind({ address: this.#bind.host, port: this.#bind.port, exclusive: true });
    await listening;
  }

  send(bytes: Buffer, to: Peer, onFailure?: (detail: string) => void): void {
    if (!this.#closed && this.#outgoing.push({ bytes, to, onFailure }) === 1) setImmediate(this.#sendAll);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#sendAll();
    this.#closed = true;
    this.#lanes.close();
    const sockets = this.#otherFamily ? [this.#socket, this.#otherFamily] : [this.#socket];
    await Promise.all(sockets.map((socket) => new Promise<void>((resolve) => socket.close(resolve))));
  }

  /** Each has an immediate of its own, so that the promises which one settles are kept before the next is handled. */
  readonly #deliver = (bytes: Buffer, source: Peer): void => {
    if (!this.#closed) this.onMessage(bytes, source);
  };

  readonly #sendAll = (): void => {
    for (const { bytes, to, onFailure } of this.#outgoing.splice(0)) {
      const failed =
        onFailure && ((error: unknown) => error && onFailure(`${describePeer(to)}: ${describeError(error)}`));
      try {
        const six = to.address.includes(':');
        if (!six && this.#bind.host === '::') this.#socket.send(bytes, to.port, `::ffff:${to.address}`, failed);
        else this.#socketFor(six).send(bytes, to.port, to.address, failed);
      } catch (error) {
        queueMicrotask(() => failed?.(error));
      }
    }
  };

  #socketFor(six: boolean): Socket {
    if (six === this.#bind.host.includes(':')) return this.#socket;
    const [loopback, any] = six ? ['::1', '::'] : ['127.0.0.1', '0.0.0.0'];
    this.#otherFamily ??= this.#open(six).bind(0, isLoopback(this.#bind.host) ? loopback : any);
    return this.#otherFamily;
  }

  #open(six: boolean, reusePort = false): Socket {
    const socket = createSocket({
      type: six ? 'udp6' : 'udp4',
      reusePort,
      recvBufferSize: RECEIVE_BUFFER_BYTES,
      // Addresses are numeric already, and the default look-up would put off each send by a tick.
      lookup: (address, _options, callback) => callback(null, address, six ? 6 : 4),
    });
    socket.on('message', (bytes, { address, port }) =>
      setImmediate(this.#deliver, bytes, { transport: 'udp', address: plainAddress(address), port }),
    );
    // A sender that cares has its own callback. Any other error concerns one datagram, and SIP retransmits.
    return socket.on('error', () => {});
  }
}
