const SPACE = 32;
const TAB = 9;
const QUOTE = 34;
const ZERO = 48;
const OPENING_BRACKET = 60;
const TOKEN = /^[\w.!%*+`'~-]+$/;

export function isBlank(code: number): boolean {
  return code === SPACE || code === TAB;
}

/** `text.slice(start, end).trim()`, but sparing 0xA0, which here is part of a UTF-8 character. */
export function trimmed(text: string, start = 0, end = text.length): string {
  let from = start;
  let to = end;
  while (from < to && isBlank(text.charCodeAt(from))) from++;
  while (to > from && isBlank(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

/** As `indexOf`, but the text's length if the character is not there. */
export function indexOrEnd(text: string, character: string, from = 0): number {
  const at = text.indexOf(character, from);
  return at === -1 ? text.length : at;
}

/** The digits from `start` to `end`. Undefined if there is anything else there, or nothing. */
export function wholeNumber(text: string, start = 0, end = text.length): number | undefined {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (!(digit >= 0 && digit <= 9)) return undefined;
    value = value * 10 + digit;
  }
  return end > start ? value : undefined;
}

/** RFC 3261 25.1's `token`. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Ordinary text as a message holds it: UTF-8, one byte to a character. */
export function encodeText(text: string): string {
  return Buffer.from(text, 'utf8').toString('latin1');
}

/** A message's text for a person to read. */
export function decodeText(text: string): string {
  return Buffer.from(text, 'latin1').toString('utf8');
}

/** A copy to keep. A piece cut from a message would keep all its headers in memory. */
export function detached(text: string): string {
  // `join` writes a new string, where `+` would only point at its pieces.
  return [text.slice(0, 1), text.slice(1)].join('');
}

export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

/** Text that isn't a quoted string comes back as it is. */
export function unquote(text: string): string {
  if (text.length < 2 || !text.startsWith('"') || !text.endsWith('"')) return text;
  const inner = text.slice(1, -1);
  return inner.includes('\\') ? inner.replace(/\\(.)/gs, '$1') : inner;
}

/** The index of the quote that closes the one at `open`, or -1. */
export function closingQuote(text: string, open: number): number {
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === '"') return at;
  }
  return -1;
}

/** The index of the `>` that closes the `<` at `open`, or -1. Real LRFs leave brackets unescaped in URI headers. */
export function closingBracket(text: string, open: number): number {
  const first = text.indexOf('>', open);
  if (indexOrEnd(text, '<', open + 1) > first) return first;
  let depth = 0;
  for (let at = open; at < text.length; at++) {
    if (text[at] === '<') depth++;
    else if (text[at] === '>' && --depth === 0) return at;
  }
  return -1;
}

/** Splits where `separator` stands outside quotes and angle brackets. Pieces are trimmed, and may be empty. */
export function splitOutsideQuotes(text: string, separator: ',' | ';'): string[] {
  if (!text.includes(separator)) return [trimmed(text)];
  const separatorCode = separator.charCodeAt(0);
  const pieces: string[] = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === separatorCode) {
      pieces.push(trimmed(text, start, at));
      start = at + 1;
    } else if (code === QUOTE || code === OPENING_BRACKET) {
      at = code === QUOTE ? closingQuote(text, at) : closingBracket(text, at);
      if (at === -1) break;
    }
  }
  pieces.push(trimmed(text, start));
  return pieces;
}
