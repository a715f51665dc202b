import { header } from './headers.ts';
import { cseqOf } from './identifiers.ts';
import type { SipRequest } from './message.ts';
import { SipSyntaxError } from './parse.ts';
import { wholeNumber } from './text.ts';
import type { Via } from './via.ts';

const REQUIRED = Object.entries({ via: 'Via', from: 'From', to: 'To', 'call-id': 'Call-ID', cseq: 'CSeq' });
const SINGLE = ['from', 'to', 'call-id', 'cseq', 'max-forwards'];

const NAME_ADDR = /^(?:"(?:[^"\\]|\\.)*"[ \t]*|[\w.!%*+`'~ \t-]*)<[^<> \t]+>[ \t]*(?:;|$)/s;
const ADDR_SPEC = /^[a-z][^<>",;? \t]*[ \t]*(?:;|$)/i;
const EMPTY_PARAMETER_OR_VALUE = /[;,][ \t]*(?:[;,]|$)/;

/**
 * RFC 3261 16.3 step 1: checks only the fields that transactions and dialogs depend on. Throws a SipSyntaxError if
 * the request can't be used at all, and adds to `faults` what an emergency call can survive.
 */
export function checkRequest(request: SipRequest, via: Via | undefined, faults: string[]): void {
  for (const [name, spelling] of REQUIRED) {
    if (!header(request, name)) throw new SipSyntaxError(`${spelling} is missing`, 400, request);
  }
  const cseq = cseqOf(request);
  if (!cseq) throw new SipSyntaxError('CSeq is malformed or too large', 400, request);
  if (cseq.method !== request.method) throw new SipSyntaxError("CSeq's method is not the request's", 400, request);
  if (!via) faults.push('The top Via is malformed');

  let seen = 0;
  for (const { name, value } of request.headers) {
    if (name === 'via' && EMPTY_PARAMETER_OR_VALUE.test(value)) note(faults, 'Via has an empty parameter or value');
    const index = SINGLE.indexOf(name);
    if (index === -1) continue;
    if (seen & (1 << index)) note(faults, `The ${name} header is repeated`);
    seen |= 1 << index;
    if ((name === 'from' || name === 'to') && !NAME_ADDR.test(value) && !ADDR_SPEC.test(value)) {
      note(faults, `The ${name} header is malformed`);
    } else if (name === 'max-forwards' && (wholeNumber(value) ?? Infinity) > 255) {
      note(faults, 'Max-Forwards is not a number from 0 to 255');
    }
  }
}

function note(faults: string[], fault: string): void {
  if (!faults.includes(fault)) faults.push(fault);
}
