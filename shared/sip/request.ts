import { parseAddress } from './address.ts';
import { header, headerValues, makeHeader } from './headers.ts';
import type { SipRequest, SipResponse } from './message.ts';
import { NO_BODY } from './response.ts';

export type HeaderPair = readonly [name: string, value: string];

/** A request of our own. It gets Max-Forwards unless it has one, and the endpoint adds Via. */
export function makeRequest(
  method: string,
  uri: string,
  fields: readonly HeaderPair[],
  body: Buffer = NO_BODY,
): SipRequest {
  const headers = fields.map(([name, value]) => makeHeader(name, value));
  if (!headers.some((field) => field.name === 'max-forwards')) headers.unshift(makeHeader('Max-Forwards', '70'));
  return { kind: 'request', method, uri, headers, body };
}

/**
 * The caller's request in the dialog that `answer` made (RFC 3261 12.2.1.1). A proxy that acts for the caller gives
 * only the `recordRoute` values that lie beyond itself. `answerer` stands in for a Contact that the answer lacks.
 */
export function inDialog(
  method: string,
  sequence: number,
  answer: SipResponse,
  { recordRoute = headerValues(answer, 'record-route'), answerer = '' } = {},
): SipRequest {
  return makeRequest(method, parseAddress(header(answer, 'contact') ?? '')?.uri ?? answerer, [
    ...recordRoute.toReversed().map((route): HeaderPair => ['Route', route]),
    ...['From', 'To', 'Call-ID'].map((name): HeaderPair => [name, header(answer, name) ?? '']),
    ['CSeq', `${sequence} ${method}`],
  ]);
}
