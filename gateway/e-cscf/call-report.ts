import type { CallEvent } from '../../shared/queues/call-event.ts';
import { callIdOf, tagOf } from '../../shared/sip/identifiers.ts';
import type { SipRequest, SipResponse } from '../../shared/sip/message.ts';
import type { DialogChange } from '../../shared/subscriptions/own-dialogs.ts';
import { recordDecision } from '../back-end/call-records.ts';
import type { Outcome, SearchListener } from '../proxy/search.ts';
import { sessionExpiresSeconds } from '../proxy/session-timer.ts';
import { chargingIdentifiers } from './charging.ts';
import type { ECscfContext } from './context.ts';
import type { Routing } from './outside-lrf.ts';

/** A caller may ring in a PSAP's queue for longer than the store keeps a call that nobody has answered. */
const RINGING_NEWS_MS = 240_000;

/** Tells the records, the metrics, our LRF's store and an outside LRF what becomes of one call's set-up. */
export class CallReport implements SearchListener {
  readonly #context: ECscfContext;
  readonly #callKey: string;
  readonly #request: SipRequest;
  readonly #faults: readonly string[];
  readonly #queuedMs: number;
  readonly receivedAtMs: number;
  /** A call that only passes through, to an EATF or along its Route, is counted by whoever routes it. */
  #isOurs = false;
  #routing: Routing | undefined;
  #isRecorded = false;
  #tracked = false;
  #newsAtMs: number;
  #outcome: Outcome | undefined;

  constructor(context: ECscfContext, callKey: string, request: SipRequest, faults: readonly string[], queuedMs = 0) {
    this.#context = context;
    this.#callKey = callKey;
    this.#request = request;
    this.#faults = faults;
    this.#queuedMs = queuedMs;
    this.receivedAtMs = context.clock.now();
    this.#newsAtMs = this.receivedAtMs;
  }

  /** Whether the store may hold anything for the call. It never does for a standalone request. */
  get tracked(): boolean {
    return this.#tracked;
  }

  /** Before the LRF is asked, since an outside one may subscribe at once. */
  askingLrf(): void {
    this.#isOurs = true;
    if (this.#request.method === 'INVITE') this.#context.telemetry.metric('CallsReceived', 1);
    this.#notify('trying');
  }

  /** Each answer of the LRF's. One that comes after the caller has gone is given back. */
  lrfAnswered(routing: Routing): void {
    this.#routing ??= routing;
    // A key that is asked for later may be leased even if its answer never comes.
    this.#tracked ||= routing.tracked || routing.contacts.some(({ needsKey }) => needsKey);
    if (!this.#outcome) return;
    this.leaving(routing);
    this.#publishOutcome(this.#outcome);
  }

  /** The request is about to leave. The first time gives the call its record, with any key leased on the way. */
  leaving(latest: Routing): void {
    if (this.#isRecorded || !this.#routing) return;
    this.#isRecorded = true;
    const { clock, telemetry } = this.#context;
    const { esrk } = latest.decision;
    const decision = esrk === undefined ? this.#routing.decision : { ...this.#routing.decision, esrk };
    const setupMs = this.#queuedMs + clock.now() - this.receivedAtMs;
    const [callKey, request, faults] = [this.#callKey, this.#request, this.#faults];
    recordDecision(telemetry, { callKey, request, role: 'e-cscf', decision, faults, setupMs });
  }

  onProgress(response: SipResponse): void {
    this.#notify('early', response);
    const atMs = this.#context.clock.now();
    if (atMs - this.#newsAtMs < RINGING_NEWS_MS) return;
    this.#newsAtMs = atMs;
    this.#publish({ version: 1, type: 'alive', call: { callKey: this.#callKey }, atMs });
  }

  onOutcome(outcome: Outcome): void {
    this.#outcome = outcome;
    const { telemetry, clock } = this.#context;
    const { result, response, route, attempts } = outcome;
    if (!this.#isOurs) return;
    this.#publishOutcome(outcome);
    if (result === 'answered' && this.#request.method === 'INVITE') this.#notify('confirmed', response);
    else this.#notify('terminated');
    if (this.#request.method === 'INVITE') this.#count(outcome);

    const callKey = this.#callKey;
    const { icid, origIoi } = chargingIdentifiers(this.#request);
    const { termIoi } = chargingIdentifiers(outcome.received);
    const charging = { icid, origIoi, lrfTermIoi: this.#routing?.lrfTermIoi, termIoi };
    const afterMs = this.#queuedMs + clock.now() - this.receivedAtMs;
    telemetry.record('outcome', { callKey, result, status: response.status, route, afterMs, attempts, charging });
  }

  #count({ result, response, route, attempts }: Outcome): void {
    const { telemetry } = this.#context;
    if (attempts.length > 1) telemetry.metric('RouteFailovers', attempts.length - 1);
    if (result === 'answered') telemetry.metric('CallsAnswered', 1, route);
    else if (result === 'cancelled') telemetry.metric('CallsCancelled', 1);
    // A caller who gets 488 tries again with other media, and so has not been failed.
    else if (response.status !== 488) {
      telemetry.metric('CallsFailed', 1);
      telemetry.log('error', 'No route took an emergency call', { callKey: this.#callKey, status: response.status });
    }
  }

  #publishOutcome({ result, response, route }: Outcome): void {
    if (!this.#tracked) return;
    const event = { version: 1, call: { callKey: this.#callKey }, atMs: this.#context.clock.now() } as const;
    if (result !== 'answered') this.#publish({ ...event, type: 'ended', reason: result });
    else {
      const seconds = sessionExpiresSeconds(response);
      // Where a route redirected us, the store knows the answerer by no name, and keeps every key.
      const known = this.#routing?.contacts.some(({ uri }) => uri === route) ? route : undefined;
      const calleeTag = tagOf(response, 'to');
      this.#publish({ ...event, type: 'answered', route: known, calleeTag, sessionExpiresSeconds: seconds });
    }
  }

  #publish(event: CallEvent): void {
    if (this.#tracked) this.#context.publish(event);
  }

  #notify(state: DialogChange['state'], response?: SipResponse): void {
    if (!this.#isOurs) return;
    this.#context.notifier.dialogChanged({
      callKey: this.#callKey,
      sipCallId: callIdOf(this.#request),
      callerTag: tagOf(this.#request, 'from'),
      calleeTag: response && tagOf(response, 'to'),
      state,
      sessionExpiresSeconds: response && sessionExpiresSeconds(response),
    });
  }
}
