import { nameAt } from './header-names.ts';
import { tagOf } from './identifiers.ts';
import type { Header, SipRequest } from './message.ts';
import { NO_BODY } from './response.ts';
import { trimmed } from './text.ts';

const LETTER_I = 73;
const MAX_HEAD_BYTES = 4096;
/** As nearly every peer writes it: no compact names, folded lines or bare line ends. */
const PLAIN_HEAD = /^INVITE ([a-z][!-;=@-~]*) SIP\/2\.0\r\n(?:[\w-]{2,}:[^\r\n]*\r\n){5,100}\r\n/;
const COPIED_FIELD = /\n(?:via|from|to|call-id|cseq):[^\r]*/gi;

/**
 * Enough of an initial INVITE to refuse it, at a third of the cost of reading it: only the fields that a response
 * copies. Undefined for any other message, and for one that is not plainly written.
 */
export function glanceAtInvite(bytes: Buffer): SipRequest | undefined {
  const head = bytes[0] === LETTER_I ? PLAIN_HEAD.exec(bytes.toString('latin1', 0, MAX_HEAD_BYTES)) : null;
  const fields = head?.[0].match(COPIED_FIELD);
  if (!head || !fields) return undefined;
  const headers: Header[] = [];
  for (const field of fields) {
    const colon = field.indexOf(':');
    headers.push({ name: nameAt(field, 1, colon) ?? '', value: trimmed(field, colon + 1), line: field.slice(1) });
  }
  const invite: SipRequest = { kind: 'request', method: 'INVITE', uri: head[1] ?? '', headers, body: NO_BODY };
  return tagOf(invite, 'to') === undefined ? invite : undefined;
}
