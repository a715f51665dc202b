import { parseAddress } from './address.ts';
import { header } from './headers.ts';
import type { SipMessage } from './message.ts';

export interface CSeq {
  readonly number: number;
  readonly method: string;
}

const USUAL_ADDRESS = /^[^"<>]*<[^<>]*>(?:;tag=[\w.!%*+`'~-]+)?$/;

/** Empty if there is none, which is never so for a message from an endpoint. */
export function callIdOf(message: SipMessage): string {
  return header(message, 'call-id') ?? '';
}

export function tagOf(message: SipMessage, name: 'from' | 'to'): string | undefined {
  const value = header(message, name);
  if (value === undefined || !value.includes(';')) return undefined;
  if (USUAL_ADDRESS.test(value)) return value.slice(value.indexOf('>') + '>;tag='.length) || undefined;
  const address = parseAddress(value);
  return (address ? address.params.get('tag') : /;[ \t]*tag=([^;\s]+)/i.exec(value)?.[1]) || undefined;
}

/** Undefined if it is missing, malformed, or beyond 32 bits (RFC 3261 20.16). */
export function cseqOf(message: SipMessage): CSeq | undefined {
  const match = /^(\d+)[ \t]+([^ \t]+)$/.exec(header(message, 'cseq') ?? '');
  const number = Number(match?.[1]);
  return match?.[2] !== undefined && number < 2 ** 32 ? { number, method: match[2] } : undefined;
}
