import type { SipEndpoint } from '../../shared/sip/endpoint.ts';
import { makeRequest } from '../../shared/sip/request.ts';
import { formatHostPort, parseSipUri } from '../../shared/sip/uri.ts';
import type { Settings } from '../../shared/site/settings/settings.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import type { CancelTimer, Clock } from '../../shared/time/clock.ts';
import type { Random } from '../../shared/time/random.ts';

export interface NextHopsOptions {
  readonly endpoint: SipEndpoint;
  readonly settings: Settings;
  readonly telemetry: Telemetry;
  readonly clock: Clock;
  readonly random: Random;
}

export const MAX_NEXT_HOPS = 1000;
const FORGET_AFTER_MS = 3_600_000;
/** Between the first probes of successive hops, so that they don't all leave at once. */
const STAGGER_MS = 5;

interface Hop {
  readonly uri: string;
  readonly configured: boolean;
  usedAtMs: number;
  /** Responses of any kind, to probes and to calls. */
  responseCount: number;
  /** Much equipment ignores OPTIONS, so silence means nothing until then. */
  hasAnsweredProbe: boolean;
  down: boolean;
  probing: boolean;
  cancelTimer?: CancelTimer;
}

/** One request's news of its next hop. */
export interface HopWatch {
  responded(): void;
  /** The request met silence or a transport error. */
  missed(): void;
}

/** Learns which next hops are dead, from OPTIONS and from calls, so that later callers needn't wait to find out. */
export class NextHops {
  readonly #options: NextHopsOptions;
  readonly #hops = new Map<string, Hop>();
  /** The configured ones, which are never forgotten, by the URIs that the site gives them. */
  readonly #hopsByRoute = new Map<string, Hop | undefined>();
  #closed = false;

  constructor(options: NextHopsOptions, configured: Iterable<string>) {
    this.#options = options;
    for (const uri of configured) this.#hopsByRoute.set(uri, this.#hopFor(uri, true));
  }

  isDown(uri: string): boolean {
    return (this.#hopsByRoute.get(uri) ?? this.#hops.get(hopUri(uri)))?.down ?? false;
  }

  watch(uri: string): HopWatch | undefined {
    const hop = this.#hopsByRoute.get(uri) ?? this.#hopFor(uri, false);
    if (!hop) return undefined;
    hop.usedAtMs = this.#options.clock.now();
    const countBefore = hop.responseCount;
    return {
      responded: () => this.#markAlive(hop),
      missed: () => {
        this.#markSilent(hop, countBefore);
        if (hop.down && !hop.probing) this.#probeAfter(hop, 0);
      },
    };
  }

  close(): void {
    this.#closed = true;
    for (const hop of this.#hops.values()) hop.cancelTimer?.();
  }

  #hopFor(target: string, configured: boolean): Hop | undefined {
    const uri = hopUri(target);
    const known = this.#hops.get(uri);
    if (known || this.#options.settings.policy.probeIntervalSeconds === 0 || this.#hops.size >= MAX_NEXT_HOPS) {
      return known;
    }
    const usedAtMs = this.#options.clock.now();
    const hop = { uri, configured, usedAtMs, responseCount: 0, hasAnsweredProbe: false, down: false, probing: false };
    this.#probeAfter(hop, configured ? this.#hops.size * STAGGER_MS : this.#intervalMs);
    this.#hops.set(uri, hop);
    return hop;
  }

  get #intervalMs(): number {
    return this.#options.settings.policy.probeIntervalSeconds * 1000;
  }

  #probeAfter(hop: Hop, delayMs: number): void {
    hop.cancelTimer?.();
    hop.probing = false;
    if (!this.#closed) hop.cancelTimer = this.#options.clock.after(delayMs, () => this.#probe(hop));
  }

  /** One probe at a time. Over UDP its retransmissions go on asking, so a hop's return is seen within seconds. */
  #probe(hop: Hop): void {
    const { endpoint, clock, random, settings, telemetry } = this.#options;
    if (!hop.configured && clock.now() - hop.usedAtMs > FORGET_AFTER_MS) {
      this.#hops.delete(hop.uri);
      return;
    }
    if (hop.down) telemetry.metric('NextHopsDown', 1);
    const countBefore = hop.responseCount;
    hop.probing = true;
    hop.cancelTimer = clock.after(settings.policy.routeTimeoutMs, () => this.#markSilent(hop, countBefore));
    const probe = makeRequest('OPTIONS', hop.uri, [
      ['From', `<sip:e-cscf@${settings.network.domain}>;tag=${random(4)}`],
      ['To', `<${hop.uri.split(';')[0]}>`],
      ['Call-ID', random(12)],
      ['CSeq', '1 OPTIONS'],
    ]);
    endpoint.request(probe, hop.uri, {
      onResponse: ({ status }) => {
        hop.hasAnsweredProbe = true;
        this.#markAlive(hop);
        if (status >= 200) this.#probeAfter(hop, this.#intervalMs);
      },
      onFailure: () => {
        this.#markSilent(hop, countBefore);
        this.#probeAfter(hop, this.#intervalMs);
      },
    });
  }

  #markAlive(hop: Hop): void {
    hop.responseCount++;
    if (hop.down) this.#options.telemetry.log('info', 'A next hop answers again', { nextHop: hop.uri });
    hop.down = false;
  }

  /** A hop that has answered anything else in the meantime is alive. */
  #markSilent(hop: Hop, countBefore: number): void {
    if (this.#closed || hop.down || !hop.hasAnsweredProbe || hop.responseCount !== countBefore) return;
    hop.down = true;
    this.#options.telemetry.log('error', 'A next hop has stopped answering', { nextHop: hop.uri });
    this.#options.telemetry.metric('NextHopsDown', 1);
  }
}

/** Routes that differ only in their user part share a hop. */
function hopUri(text: string): string {
  const uri = parseSipUri(text);
  if (!uri) return text;
  const transport = uri.params.get('transport');
  return `${uri.scheme}:${formatHostPort(uri)}${transport ? `;transport=${transport.toLowerCase()}` : ''}`;
}
