import { isProbeCall } from '../../shared/deployment/probe-call.ts';
import type { PublishCallEvent } from '../../shared/queues/call-event.ts';
import { withNonDialableNumber } from '../../shared/routing/caller.ts';
import { emergencyService } from '../../shared/routing/emergency.ts';
import { routeWithoutBackEnd } from '../../shared/routing/fallback.ts';
import type { LrfAnswer } from '../../shared/routing/lrf-answer.ts';
import { parseAddress } from '../../shared/sip/address.ts';
import type { Peer, ServerTransaction, SipEndpoint, TransactionUser } from '../../shared/sip/endpoint.ts';
import { headerValues } from '../../shared/sip/headers.ts';
import { callIdOf, tagOf } from '../../shared/sip/identifiers.ts';
import type { SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { responseTo } from '../../shared/sip/response.ts';
import { describeError } from '../../shared/telemetry/telemetry.ts';
import type { AskLrf } from '../back-end/ask-lrf.ts';
import { recordDecision } from '../back-end/call-records.ts';
import { chargingIdentifiers } from '../e-cscf/charging.ts';
import { trustedPeers } from '../proxy/trusted-peers.ts';
import { answeringVector } from '../subscriptions/charging.ts';
import { DialogSubscriber } from '../subscriptions/dialog-subscriber.ts';
import { eventOf } from '../subscriptions/notifying.ts';
import type { SubscriptionOptions } from '../subscriptions/options.ts';
import { PresenceNotifier } from '../subscriptions/presence-notifier.ts';
import { withDebugLog } from './debug-log.ts';
import { eCscfFinder } from './e-cscfs.ts';
import { multipleChoices } from './multiple-choices.ts';

export interface RedirectServerOptions extends SubscriptionOptions {
  readonly ask: AskLrf;
  readonly publish: PublishCallEvent;
}

/** The LRF as other vendors' E-CSCFs see it (TS 24.229 5.12), and the home of `sip:` location URIs. */
export class RedirectServer implements TransactionUser {
  readonly #options: RedirectServerOptions;
  readonly #isTrusted: (address: string) => boolean;
  readonly #isWatcher: (address: string) => boolean;
  readonly #findECscf: ReturnType<typeof eCscfFinder>;
  readonly #subscriber: DialogSubscriber;
  readonly #presence: PresenceNotifier;

  constructor(endpoint: SipEndpoint, options: RedirectServerOptions) {
    const { network, subscriptions, eCscfs } = options.site.settings;
    this.#options = options;
    this.#isTrusted = trustedPeers([...network.trustedPeers, ...(options.trustedPeers ?? [])]);
    this.#isWatcher = trustedPeers(subscriptions.watchers);
    this.#findECscf = eCscfFinder(eCscfs);
    this.#subscriber = new DialogSubscriber(endpoint, options, options.publish);
    this.#presence = new PresenceNotifier(endpoint, options);
  }

  /** Call it once the endpoint listens. */
  start(): void {
    for (const { uri, subscribe } of this.#options.site.settings.eCscfs) {
      if (subscribe === 'all-dialogs') this.#subscriber.subscribe({ eCscf: uri });
    }
  }

  /** Call it while the endpoint can still send. */
  async stop(): Promise<void> {
    await Promise.all([this.#subscriber.stop(), this.#presence.stop()]);
  }

  screen(request: SipRequest, source: Peer): SipResponse | undefined {
    if (this.#isTrusted(source.address) || (isPresence(request) && this.#isWatcher(source.address))) return undefined;
    if (request.method === 'INVITE' && this.#isEmergency(request))
      this.#options.telemetry.metric('UntrustedCallsRefused', 1);
    return responseTo(request, 403, { warning: 'This address is not a trusted peer' });
  }

  onRequest(arrived: ServerTransaction): void {
    const { site, telemetry } = this.#options;
    const transaction = site.settings.policy.logDebugMessages ? withDebugLog(arrived, telemetry) : arrived;
    const { request, faults } = transaction;
    const emergency = this.#isEmergency(request);
    const answer = (...response: [status: number, options?: Parameters<typeof responseTo>[2]]) =>
      transaction.respond(responseTo(request, ...response));

    if (request.method === 'NOTIFY') this.#subscriber.onNotify(transaction);
    else if (faults.length > 0 && !emergency) answer(400, { warning: faults[0] });
    else if (isPresence(request) || (request.method === 'SUBSCRIBE' && !emergency))
      this.#presence.onSubscribe(transaction);
    else if (tagOf(request, 'to') !== undefined && !(emergency && request.method === 'INVITE')) answer(481);
    else if (request.method === 'OPTIONS' && !emergency) answer(200, { headers: [['Allow-Events', 'presence']] });
    else
      this.#redirect(transaction).catch((error) => {
        telemetry.log('error', 'A request could not be redirected', { cause: describeError(error) });
        answer(500);
      });
  }

  /** A redirect server sends no 2xx to an INVITE, so any such ACK is a stray. */
  onAck(): void {}

  /** TS 24.229 5.12.2. */
  async #redirect(transaction: ServerTransaction): Promise<void> {
    const { clock, random, site, telemetry, publish } = this.#options;
    const { request, source } = transaction;
    const receivedAtMs = clock.now();
    const callKey = random(16);
    const isCall = request.method !== 'OPTIONS' && !isProbeCall(request);
    const counted = isCall && request.method === 'INVITE';
    if (counted) telemetry.metric('CallsReceived', 1);

    let cancelled = false;
    transaction.onCancel(() => {
      cancelled = true;
      transaction.respond(responseTo(request, 487));
    });
    const answer = await this.#decide(transaction, callKey, receivedAtMs);
    if (cancelled) {
      if (counted) telemetry.metric('CallsCancelled', 1);
      if (answer.tracked)
        publish({ version: 1, type: 'ended', reason: 'cancelled', call: { callKey }, atMs: clock.now() });
      return;
    }

    const vector = answeringVector(request, callKey, site.settings.network.domain);
    const { response, notes } = multipleChoices(request, answer.contacts, vector, source.transport);
    transaction.respond(response);
    if (!isCall) return;
    const faults = [...transaction.faults, ...notes];
    const setupMs = (transaction.queuedMs ?? 0) + clock.now() - receivedAtMs;
    recordDecision(telemetry, { callKey, request, role: 'lrf', decision: answer.decision, faults, setupMs });
    if (counted) telemetry.metric('CallsRedirected', 1);
    if (answer.tracked) await this.#follow(request, source, callKey);
  }

  async #decide(
    { request: received, source }: ServerTransaction,
    callKey: string,
    receivedAtMs: number,
  ): Promise<LrfAnswer> {
    const { ask, site } = this.#options;
    const request = withNonDialableNumber(received, site.settings.network.domain);
    // A peer's keep-alive must not cost an invocation, nor hide an outage behind its metrics.
    if (request.method === 'OPTIONS')
      return routeWithoutBackEnd(site, request, { atMs: receivedAtMs, cause: 'OPTIONS' });
    // The probe follows only the first Contact, so it must not borrow keys for the others.
    const asker = isProbeCall(request) ? 'own-e-cscf' : 'outside-e-cscf';
    return ask({ callKey, request, source, receivedAtMs, asker });
  }

  /** TS 24.229 5.12.3.1. If no notification ever comes, the lease runs out (LRF-090). */
  async #follow(request: SipRequest, source: Peer, callKey: string): Promise<void> {
    const { uri, subscribe } = this.#findECscf(request, source);
    if (subscribe === 'none') return;
    const call = { callKey, sipCallId: callIdOf(request), callerTag: tagOf(request, 'from') };
    await this.#subscriber.calls.add(call);
    const asserted = parseAddress(headerValues(request, 'p-asserted-identity')[0] ?? '')?.uri;
    const identity = asserted && /^(?:sips?|tel):[!#-;=@-~]+$/i.test(asserted) ? asserted : undefined;
    const wish = { eCscf: uri, call, identity, icid: chargingIdentifiers(request).icid };
    if (subscribe === 'all-dialogs') this.#subscriber.subscribeIfUnheard(wish);
    else this.#subscriber.subscribe(wish);
  }

  #isEmergency(request: SipRequest): boolean {
    return emergencyService(request.uri, this.#options.site.settings.network.emergencyNumbers) !== undefined;
  }
}

function isPresence(request: SipRequest): boolean {
  return request.method === 'SUBSCRIBE' && eventOf(request).name === 'presence';
}
