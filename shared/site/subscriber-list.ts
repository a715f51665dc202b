import type { Location } from '../location/location.ts';
import type { Subscriber } from './site.ts';

export type Subscribers = readonly Subscriber[] | SubscriberList;

export function addressIn(subscribers: Subscribers, number: string): Location | undefined {
  if (subscribers instanceof SubscriberList) return subscribers.addressOf(number);
  return subscribers.find((line) => line.number === number)?.location;
}

/**
 * Fixed lines and their addresses, kept outside the JavaScript heap. As objects, a million of them would make each full
 * garbage collection hold up calls for a second.
 */
export class SubscriberList implements Iterable<Subscriber> {
  /** E.164 has at most 15 digits, which a float64 holds exactly. */
  readonly #numbers: Float64Array;
  /** Where each line's address begins in `#json`, and then where the last ends. */
  readonly #starts: Float64Array;
  readonly #json: Buffer;

  constructor(subscribers: readonly Subscriber[]) {
    const texts = subscribers.map(({ location }) => JSON.stringify(location));
    this.#numbers = Float64Array.from(subscribers, ({ number }) => Number(number));
    this.#starts = new Float64Array(texts.length + 1);
    this.#json = Buffer.alloc(texts.reduce((bytes, text) => bytes + Buffer.byteLength(text), 0));
    let end = 0;
    for (const [at, text] of texts.entries()) {
      end += this.#json.write(text, end);
      this.#starts[at + 1] = end;
    }
  }

  get length(): number {
    return this.#numbers.length;
  }

  addressOf(number: string): Location | undefined {
    const at = this.#numbers.indexOf(Number(number));
    return at >= 0 && this.numberAt(at) === number ? this.addressAt(at) : undefined;
  }

  numberAt(at: number): string {
    return `+${this.#numbers[at]}`;
  }

  addressAt(at: number): Location {
    return JSON.parse(this.#json.toString('utf8', this.#starts[at], this.#starts[at + 1]));
  }

  *[Symbol.iterator](): Iterator<Subscriber> {
    for (let at = 0; at < this.length; at++) yield new ListedLine(this, at);
  }
}

/** Unpacked each time it is read, so that holding many costs little. */
class ListedLine implements Subscriber {
  readonly #list: SubscriberList;
  readonly #at: number;

  constructor(list: SubscriberList, at: number) {
    this.#list = list;
    this.#at = at;
  }

  get number(): string {
    return this.#list.numberAt(this.#at);
  }

  get location(): Location {
    return this.#list.addressAt(this.#at);
  }
}
