import { nameAt } from './header-names.ts';
import { MAX_HEADER_COUNT } from './limits.ts';
import type { Header } from './message.ts';
import { indexOrEnd, isBlank, trimmed } from './text.ts';

const CR = 13;
const LF = 10;
const COLON = 58;

export interface HeaderBlock {
  readonly headers: Header[];
  /** True if fields past MAX_HEADER_COUNT were left unread. */
  readonly overLimit: boolean;
}

/**
 * Finds the empty line that ends the headers of a message or body part, looking from `from` on. `headEnd` is just
 * after the last header's line end. A bare LF is taken as a line end, as most stacks take it.
 */
export function findEmptyLine(bytes: Buffer, from: number): { headEnd: number; bodyStart: number } | undefined {
  for (let at = from, { length } = bytes; at + 1 < length; at++) {
    const next = bytes[at + 1];
    // Any other byte rules out both this place and its own.
    if (next !== CR && next !== LF) at++;
    else if (bytes[at] === LF && next === LF) return { headEnd: at + 1, bodyStart: at + 2 };
    else if (bytes[at] === LF && bytes[at + 2] === LF) return { headEnd: at + 1, bodyStart: at + 3 };
  }
  return undefined;
}

/** Splits `text`, from `from` on, into fields. What is no field is left out, and named in `faults`. */
export function readHeaderBlock(text: string, from: number, faults: string[]): HeaderBlock {
  const headers: Header[] = [];
  let strayLines = 0;
  let start = from;
  let nextCr = -1;
  while (start < text.length && headers.length < MAX_HEADER_COUNT) {
    const firstEnd = indexOrEnd(text, '\n', start);
    let end = firstEnd;
    while (end + 1 < text.length && isBlank(text.charCodeAt(end + 1))) end = indexOrEnd(text, '\n', end + 1);
    const stop = end > start && text.charCodeAt(end - 1) === CR ? end - 1 : end;
    if (nextCr < start) nextCr = indexOrEnd(text, '\r', start);
    const line = text.slice(start, stop);
    const field = end === firstEnd && nextCr >= stop ? readField(text, start, stop, line) : readFoldedField(line);
    if (field) headers.push(field);
    else strayLines++;
    start = end + 1;
  }
  if (strayLines > 0) faults.push(`${strayLines} line(s) among the headers had no header name, and were dropped`);
  return { headers, overLimit: start < text.length };
}

/** RFC 3261 7.3.1. A bare CR becomes a space, since the next hop might take it for a line end. */
function readFoldedField(raw: string): Header | undefined {
  const lines = raw.split(/\r?\n/).map((line) => line.replaceAll('\r', ' '));
  const unfolded = lines.map((line) => trimmed(line)).join(' ');
  return lines[0]?.includes(':') && !isBlank(lines[0].charCodeAt(0))
    ? readField(unfolded, 0, unfolded.length, lines.join('\r\n'))
    : undefined;
}

function readField(text: string, start: number, end: number, line: string): Header | undefined {
  let colon = start;
  while (colon < end && text.charCodeAt(colon) !== COLON) colon++;
  const name = colon > start && colon < end ? nameAt(text, start, colon) : undefined;
  return name === undefined ? undefined : { name, value: trimmed(text, colon + 1, end), line };
}
