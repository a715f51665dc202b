import { readContacts } from '../../shared/routing/contact-uri.ts';
import type { RouteContact } from '../../shared/routing/lrf-answer.ts';
import { isSelectiveRouter } from '../../shared/routing/routes.ts';
import type { SipResponse } from '../../shared/sip/message.ts';
import type { SipProxy } from '../proxy/proxy.ts';
import { nextHopToward } from './to-psap.ts';

export const MAX_REDIRECTIONS = 4;

/** The routes that a call has yet to try. */
export class RouteList {
  readonly #proxy: SipProxy;
  readonly #untried: RouteContact[];
  readonly #tried: string[] = [];
  #redirections = 0;

  constructor(proxy: SipProxy, contacts: readonly RouteContact[]) {
    this.#proxy = proxy;
    // A next hop that is thought dead is still tried, when nothing else is left. The order is fixed now, since one
    // route's silence is too little reason to pass over another on the same hop.
    const isDown = ({ uri }: RouteContact) => proxy.nextHops.isDown(nextHopToward(uri, proxy.settings));
    const down = contacts.filter(isDown);
    this.#untried = contacts.filter((contact) => !down.includes(contact)).concat(down);
  }

  get isEmpty(): boolean {
    return this.#untried.length === 0;
  }

  take(): RouteContact | undefined {
    const contact = this.#untried.shift();
    if (contact) this.#tried.push(contact.uri);
    return contact;
  }

  /**
   * RFC 3261 16.5: an ESInet that redirects is followed, with the location that it was sent. A redirection to a
   * selective router, or from one, is not: what identifies the caller to one kind of network is wrong for the other.
   */
  follow(redirection: SipResponse, from: RouteContact): void {
    if (redirection.status >= 380 || isSelectiveRouter(from.uri)) return;
    const known = [...this.#tried, ...this.#untried.map(({ uri }) => uri)];
    const named = new Set(readContacts(redirection).contacts.map(({ uri }) => uri));
    const fresh = [...named]
      .filter((uri) => !known.includes(uri) && !isSelectiveRouter(uri) && !this.#proxy.own.isNamedBy(uri))
      .slice(0, MAX_REDIRECTIONS - this.#redirections);
    this.#redirections += fresh.length;
    this.#untried.unshift(...fresh.map((uri) => ({ ...from, uri })));
  }
}
