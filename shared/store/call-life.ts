/** What keeps a call's references alive, and what frees them (LRF-090). Each step can be repeated safely. */
import { MIN_SESSION_SECONDS } from '../sip/limits.ts';
import { changeCall, markEnded } from './calls.ts';
import { forgetPosition } from './handsets.ts';
import { extendKey, holdKey, releaseKey } from './keys.ts';
import type { Store } from './store.ts';
import type { StoredCall } from './stored-call.ts';

export interface SignOfLife {
  readonly atMs: number;
  /** The session timer now in force (RFC 4028), or 0 for none. If absent, it is as it was. */
  readonly sessionExpiresSeconds?: number;
}

/** A third longer than the session, for a refresh whose event is held up in the queue. */
const SESSION_MARGIN = 4 / 3;
/** Longer than a call can ring (Timer C, RFC 3261 16.6), with time for its `answered` to get through. */
const UNANSWERED_MS = 15 * 60_000;
const MAX_ENDED_TAGS = 16;
/** A query renews the lease once this share of it has passed, so most queries write nothing. */
const RENEW_AFTER = 0.1;

/** Renews the lease, even one that has run out. A key that another call has taken since stays with that call. */
export async function keepCall(store: Store, seen: StoredCall, sign: SignOfLife): Promise<void> {
  const call = await changeCall(store, seen, (current) => {
    const seconds = sign.atMs < (current.timerSetAtMs ?? 0) ? undefined : sign.sessionExpiresSeconds;
    const timer = seconds === undefined ? current : { leaseMs: leaseMsFor(store, seconds), timerSetAtMs: sign.atMs };
    const { leaseMs, timerSetAtMs } = timer;
    // From now, not from the event: behind a late event, there may be more in the queue.
    return { ...current, leaseMs, timerSetAtMs, expiresAtMs: store.clock.now() + leaseMs };
  });
  await holdKeys(store, call);
}

/** Notes the answer and gives back the keys of the routes that lost. If the route isn't known, all are kept. */
export async function answerCall(
  store: Store,
  seen: StoredCall,
  answer: SignOfLife & { readonly route?: string; readonly calleeTag?: string },
): Promise<void> {
  const { calleeTag } = answer;
  const route = seen.routes.find((known) => known === answer.route);
  const call = await changeCall(store, seen, (current) =>
    current.answered ? undefined : { ...current, answered: { route, calleeTag } },
  );
  if (!call) return;
  if (call.endedTags?.some((tag) => tag === call.answered?.calleeTag)) return endCall(store, call.callKey, answer.atMs);
  const winner = call.answered?.route;
  const lost = winner === undefined ? [] : call.keys.filter((key) => key.route !== winner);
  await Promise.all(lost.map(({ esrk }) => releaseKey(store, call.callKey, esrk)));
  await keepCall(store, call, { atMs: answer.atMs, sessionExpiresSeconds: answer.sessionExpiresSeconds ?? 0 });
}

/** A PSAP's query is a sign of life too. */
export async function touchCall(store: Store, seen: StoredCall): Promise<void> {
  const expiresAtMs = store.clock.now() + seen.leaseMs;
  if (expiresAtMs - seen.expiresAtMs < seen.leaseMs * RENEW_AFTER) return;
  await Promise.all(seen.keys.map(({ esrk }) => extendKey(store, { ...seen, expiresAtMs }, esrk)));
  await changeCall(store, seen, (call) => (call.expiresAtMs < expiresAtMs ? { ...call, expiresAtMs } : undefined));
}

/** Ends the call first, so that no key can be added to it behind the release. */
export async function endCall(store: Store, callKey: string, atMs: number): Promise<void> {
  const call = await markEnded(store, callKey, atMs);
  if (!call) return;
  await Promise.all([
    ...call.keys.map(({ esrk }) => releaseKey(store, callKey, esrk)),
    call.mobile && forgetPosition(store, call.caller, atMs),
  ]);
}

/**
 * A route that was given up may answer late and hang up, while the caller talks to another. So a dialog's end is the
 * call's only if that dialog answered it. Until we hear which did, the call is kept, on a short lease.
 */
export async function endDialog(store: Store, seen: StoredCall, calleeTag: string, atMs: number): Promise<void> {
  const call = await changeCall(store, seen, (current) => {
    if (current.answered || current.endedTags?.includes(calleeTag)) return undefined;
    const endedTags = [...(current.endedTags ?? []), calleeTag].slice(-MAX_ENDED_TAGS);
    const leaseMs = Math.min(current.leaseMs, UNANSWERED_MS);
    return { ...current, endedTags, leaseMs, expiresAtMs: store.clock.now() + leaseMs };
  });
  if (!call?.answered && call?.endedAtMs === undefined) await holdKeys(store, call);
  else if (call.endedAtMs !== undefined || (call.answered?.calleeTag ?? calleeTag) === calleeTag) {
    await endCall(store, call.callKey, atMs);
  }
}

async function holdKeys(store: Store, call: StoredCall | undefined): Promise<void> {
  if (call && call.endedAtMs === undefined) await Promise.all(call.keys.map(({ esrk }) => holdKey(store, call, esrk)));
}

function leaseMsFor(store: Store, sessionExpiresSeconds: number): number {
  if (sessionExpiresSeconds === 0) return store.site.settings.policy.keyLeaseSeconds * 1000;
  return Math.ceil(Math.max(sessionExpiresSeconds, MIN_SESSION_SECONDS) * 1000 * SESSION_MARGIN);
}
