import { isBlank, isToken, trimmed } from './text.ts';

/** RFC 3261 7.3.3, and IANA's registry of header fields. */
// biome-ignore format: a table
const LONG_NAMES: Readonly<Record<string, string>> = {
  a: 'accept-contact', b: 'referred-by', c: 'content-type', d: 'request-disposition', e: 'content-encoding',
  f: 'from', i: 'call-id', j: 'reject-contact', k: 'supported', l: 'content-length', m: 'contact', o: 'event',
  r: 'refer-to', s: 'subject', t: 'to', u: 'allow-events', v: 'via', x: 'session-expires', y: 'identity',
};

interface Spelling {
  readonly written: string;
  readonly name: string;
}

/** Spellings that were met lately, so that a common name is checked and lowered only once. Two may share a place. */
const spellings: (Spelling | undefined)[] = new Array(1024).fill(undefined);
const MAX_REMEMBERED_LENGTH = 40;

/** Lower case and long form. */
export function canonicalName(name: string): string {
  const lower = name.toLowerCase();
  return lower.length === 1 ? (LONG_NAMES[lower] ?? lower) : lower;
}

/** The canonical name of a field that `text` spells from `start` to `end`. Undefined if that is no header name. */
export function nameAt(text: string, start: number, end: number): string | undefined {
  const length = end - start;
  const middle = text.charCodeAt(start + (length >> 1));
  const place = (text.charCodeAt(start) * 131 + middle * 29 + text.charCodeAt(end - 1) * 7 + length * 53) & 1023;
  const known = spellings[place];
  if (known?.written.length === length && text.startsWith(known.written, start)) return known.name;

  const written = text.slice(start, end);
  const token = trimmed(written);
  if (!isToken(token) || isBlank(written.charCodeAt(0))) return undefined;
  if (length > MAX_REMEMBERED_LENGTH) return canonicalName(token);
  const name = interned(canonicalName(token));
  spellings[place] = { written: interned(written), name };
  return name;
}

/** V8 keeps one copy of each property name, and compares it with a literal by address alone. */
function interned(text: string): string {
  return Object.keys({ [text]: 0 })[0] as string;
}
