/** What an E-CSCF knows of the dialogs that pass through it, for its subscribers (TS 24.229 5.11.4). */
import { MIN_SESSION_SECONDS } from '../sip/limits.ts';
import { detached } from '../sip/text.ts';
import { DIALOG_STATES, type DialogReport, type DialogState } from './dialog-info.ts';

export interface DialogChange {
  readonly callKey: string;
  readonly sipCallId: string;
  readonly callerTag?: string;
  readonly calleeTag?: string;
  /** `confirmed` is repeated at each mid-dialog request. */
  readonly state: DialogState;
  /** Given when the session's timer is set or refreshed (RFC 4028). 0 turns it off. */
  readonly sessionExpiresSeconds?: number;
}

/** One call is one dialog, however many routes it tries, so that a failed route never looks like its end. */
export interface OwnDialog extends DialogReport {
  readonly callId: string;
  readonly changedAtMs: number;
  readonly sessionExpiresSeconds?: number;
}

/** Long enough for a SUBSCRIBE that was sent as the call ended. */
const KEEP_ENDED_MS = 32_000;
/** A call with no sign of life is forgotten, though not reported as ended. */
const KEEP_LIVE_MS = 24 * 3_600_000;
/** A mid-dialog request is worth a NOTIFY, as a sign of life, this often. */
const REPEAT_AFTER_MS = 5 * 60_000;
/** An INVITE that is sent again after a 488 keeps its Call-ID. */
const MAX_DIALOGS_PER_CALL_ID = 4;

export function forgetAtMs(dialog: OwnDialog): number {
  return dialog.changedAtMs + (dialog.state === 'terminated' ? KEEP_ENDED_MS : KEEP_LIVE_MS);
}

/** When a session that has not been refreshed is taken as over. The margin lets two refreshes go astray. */
export function lapsesAtMs({ state, changedAtMs, sessionExpiresSeconds }: OwnDialog): number | undefined {
  if (state !== 'confirmed' || !sessionExpiresSeconds) return undefined;
  return changedAtMs + (Math.max(sessionExpiresSeconds, MIN_SESSION_SECONDS) * 4000) / 3;
}

export function isOngoing(dialog: DialogReport): boolean {
  return dialog.state !== 'terminated';
}

/** The dialogs of one Call-ID after a change, with the changed one last. Undefined if it is no news. */
export function withChange(
  dialogs: readonly OwnDialog[],
  change: DialogChange,
  nowMs: number,
): OwnDialog[] | undefined {
  const known = dialogs.find((dialog) => dialog.id === change.callKey);
  if (known && !isNews(known, change, nowMs)) return undefined;
  const changed: OwnDialog = {
    id: known?.id ?? detached(change.callKey),
    callId: known?.callId ?? detached(change.sipCallId),
    localTag: known ? known.localTag : change.callerTag && detached(change.callerTag),
    remoteTag: change.calleeTag ? detached(change.calleeTag) : known?.remoteTag,
    state: change.state,
    changedAtMs: nowMs,
    sessionExpiresSeconds: change.sessionExpiresSeconds ?? known?.sessionExpiresSeconds,
  };
  return [...dialogs.filter((dialog) => dialog !== known).slice(1 - MAX_DIALOGS_PER_CALL_ID), changed];
}

/** Two accounts of one Call-ID as one, taking each dialog from the account that has followed it further. */
export function merged(first: readonly OwnDialog[], second: readonly OwnDialog[]): OwnDialog[] {
  const byId = new Map<string, OwnDialog>();
  for (const dialog of [...first, ...second]) {
    const other = byId.get(dialog.id);
    const lead = other ? progress(dialog.state) - progress(other.state) || dialog.changedAtMs - other.changedAtMs : 1;
    if (lead > 0) byId.set(dialog.id, dialog);
  }
  return [...byId.values()];
}

/** RFC 4235 3.2. Peers disagree on which tag is which, so each tag given need only be one of the dialog's. */
export function hasTags(dialog: DialogReport, tags: readonly string[]): boolean {
  return tags.every((tag) => tag === dialog.localTag || tag === dialog.remoteTag);
}

function isNews(known: OwnDialog, change: DialogChange, nowMs: number): boolean {
  // A route that was given up may answer late, and is then hung up on. That is not this call's end.
  if (known.state === 'confirmed' && change.calleeTag && change.calleeTag !== known.remoteTag) return false;
  if (change.state === 'confirmed' && known.state === 'confirmed') {
    return change.sessionExpiresSeconds !== undefined || nowMs - known.changedAtMs >= REPEAT_AFTER_MS;
  }
  return progress(change.state) > progress(known.state);
}

function progress(state: DialogState): number {
  return DIALOG_STATES.indexOf(state);
}
