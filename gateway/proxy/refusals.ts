import { callIdOf } from '../../shared/sip/identifiers.ts';
import type { SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { derivedTag, responseTo } from '../../shared/sip/response.ts';
import { TRANSACTION_TIMEOUT_MS } from '../../shared/sip/transactions/timers.ts';
import { topViaValue } from '../../shared/sip/via.ts';
import type { Random } from '../../shared/time/random.ts';

/** Twice this many are remembered at most: several seconds of any flood that we can read. */
const GENERATION_SIZE = 25_000;
const MAX_NAME_LENGTH = 400;
const A = 65;

/** The 503s of overload, which are sent without a transaction. */
export class Refusals {
  /** Starts the To tag of each, by which its ACK is known without being parsed. */
  readonly #mark: string;
  readonly #markBytes: Buffer;
  #newer = new Set<string>();
  #older = new Set<string>();
  #latestAtMs = 0;

  constructor(random: Random) {
    this.#mark = random(8);
    this.#markBytes = Buffer.from(`;tag=${this.#mark}`);
  }

  /** With Retry-After, the peer would send us nothing at all for that long (RFC 3261 21.5.4). */
  responseTo(request: SipRequest): SipResponse {
    return responseTo(request, 503, { toTag: this.#mark + derivedTag(request) });
  }

  isAck(bytes: Buffer): boolean {
    return this.#newer.size > 0 && bytes[0] === A && bytes.includes(this.#markBytes);
  }

  /** A copy may be on its way already. If it were served, a call taker would answer a caller who has gone elsewhere. */
  remember(request: SipRequest, nowMs: number): void {
    if (this.#newer.size === GENERATION_SIZE) [this.#older, this.#newer] = [this.#newer, new Set()];
    const name = nameOf(request);
    if (name.length <= MAX_NAME_LENGTH) this.#newer.add(name);
    this.#latestAtMs = nowMs;
  }

  has(request: SipRequest, nowMs: number): boolean {
    if (this.#newer.size === 0) return false;
    if (nowMs - this.#latestAtMs > TRANSACTION_TIMEOUT_MS) {
      this.#newer.clear();
      this.#older.clear();
    }
    const name = nameOf(request);
    return this.#newer.has(name) || this.#older.has(name);
  }
}

/** Joined, so that it keeps no hold on the message. */
function nameOf(request: SipRequest): string {
  return [topViaValue(request), callIdOf(request)].join(' ');
}
