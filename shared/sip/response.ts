import { makeHeader } from './headers.ts';
import { tagOf } from './identifiers.ts';
import type { Header, SipRequest, SipResponse } from './message.ts';
import { quote } from './text.ts';

export const NO_BODY = Buffer.alloc(0);

export interface ResponseOptions {
  readonly reason?: string;
  /** Used if the request's To has none. By default it is derived from the request, so it never varies. */
  readonly toTag?: string;
  readonly headers?: readonly (Header | readonly [name: string, value: string])[];
  /** Its Content-Type goes in `headers`. */
  readonly body?: Buffer;
  /** Why, for the peer's engineer. It goes in a Warning header. */
  readonly warning?: string;
}

// biome-ignore format: a table
const REASONS: Readonly<Record<number, string>> = {
  100: 'Trying', 180: 'Ringing', 183: 'Session Progress', 200: 'OK', 202: 'Accepted',
  300: 'Multiple Choices', 302: 'Moved Temporarily', 380: 'Alternative Service',
  400: 'Bad Request', 403: 'Forbidden', 404: 'Not Found', 405: 'Method Not Allowed', 406: 'Not Acceptable',
  408: 'Request Timeout', 413: 'Request Entity Too Large', 415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme', 420: 'Bad Extension', 422: 'Session Interval Too Small', 423: 'Interval Too Brief',
  480: 'Temporarily Unavailable', 481: 'Call/Transaction Does Not Exist', 482: 'Loop Detected', 483: 'Too Many Hops',
  486: 'Busy Here', 487: 'Request Terminated', 488: 'Not Acceptable Here', 489: 'Bad Event', 491: 'Request Pending',
  500: 'Server Internal Error', 501: 'Not Implemented', 502: 'Bad Gateway', 503: 'Service Unavailable',
  504: 'Server Time-out', 505: 'Version Not Supported', 513: 'Message Too Large', 603: 'Decline',
};

/** RFC 3261 8.2.6. A response that makes a dialog must be given the request's Record-Route too. */
export function responseTo(request: SipRequest, status: number, options: ResponseOptions = {}): SipResponse {
  const headers: Header[] = [];
  for (const field of request.headers) {
    const { name } = field;
    if (name === 'to' && status !== 100 && tagOf(request, 'to') === undefined) {
      headers.push(makeHeader('To', `${field.value};tag=${options.toTag ?? derivedTag(request)}`));
    } else if (name === 'via' || name === 'from' || name === 'to' || name === 'call-id' || name === 'cseq') {
      headers.push(field);
    } else if (name === 'timestamp' && status === 100) {
      headers.push(field);
    }
  }
  for (const added of options.headers ?? []) headers.push('line' in added ? added : makeHeader(...added));
  if (options.warning !== undefined) {
    headers.push(makeHeader('Warning', `399 ims911 ${quote(options.warning.replace(/[^ -~]/g, '?').slice(0, 300))}`));
  }
  const reason = options.reason ?? REASONS[status] ?? 'Unknown';
  return { kind: 'response', status, reason, headers, body: options.body ?? NO_BODY };
}

/** The same for a retransmission (RFC 3261 8.2.7), and for an INVITE and its CANCEL (9.2). FNV-1a. */
export function derivedTag(request: SipRequest): string {
  let hash = 0x811c9dc5;
  for (const { name, value } of request.headers) {
    if (name !== 'call-id') continue;
    for (let at = 0; at < value.length; at++) hash = Math.imul(hash ^ value.charCodeAt(at), 0x01000193);
  }
  return `t${(hash >>> 0).toString(16)}`;
}
