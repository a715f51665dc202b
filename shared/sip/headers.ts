/** Reads and edits a message's header fields. Each function takes a name in any spelling. */
import { canonicalName, nameAt } from './header-names.ts';
import type { Header, SipMessage } from './message.ts';
import { encodeText, isBlank, splitOutsideQuotes, trimmed, wholeNumber } from './text.ts';

export { canonicalName };

/** A message, or a part of its body. */
interface HasHeaders {
  readonly headers: readonly Header[];
}

const LINE_END_OR_WIDE = /[\r\n\u0100-\uffff]/;

/** A header that can't be written as one field. */
export class HeaderError extends Error {
  override readonly name = 'HeaderError';
}

/** The whole value of the first field with this name. */
export function header(message: HasHeaders, name: string): string | undefined {
  const wanted = canonicalName(name);
  for (const field of message.headers) if (field.name === wanted) return field.value;
  return undefined;
}

/** The whole value of each field with this name. */
export function headerFields(message: HasHeaders, name: string): string[] {
  const wanted = canonicalName(name);
  const values: string[] = [];
  for (const field of message.headers) if (field.name === wanted) values.push(field.value);
  return values;
}

/** Each value of a comma-separated header, across all its fields (RFC 3261 7.3.1). */
export function headerValues(message: HasHeaders, name: string): string[] {
  const wanted = canonicalName(name);
  const values: string[] = [];
  for (const field of message.headers) {
    if (field.name !== wanted) continue;
    for (const value of splitOutsideQuotes(field.value, ',')) if (value !== '') values.push(value);
  }
  return values;
}

/** A header that holds a whole number, such as Expires or Max-Forwards. */
export function headerNumber(message: HasHeaders, name: string): number | undefined {
  const value = header(message, name);
  return value === undefined ? undefined : wholeNumber(value);
}

/** Throws a HeaderError for a line end, so that no value can add a line. */
export function makeHeader(name: string, value: string): Header {
  const canonical = isBlank(name.charCodeAt(name.length - 1)) ? undefined : nameAt(name, 0, name.length);
  if (canonical === undefined) throw new HeaderError(`${JSON.stringify(name)} is not a header name`);
  if (!LINE_END_OR_WIDE.test(value)) return { name: canonical, value: trimmed(value), line: `${name}: ${value}` };
  if (/[\r\n]/.test(value)) throw new HeaderError(`The value of ${name} holds a line end`);
  // Written as latin1, U+010A would become a line feed.
  return makeHeader(name, encodeText(value));
}

/** Replaces every field with this name by one for each value, where the first stood or else at the end. */
export function withHeader<M extends HasHeaders>(message: M, name: string, value: string | readonly string[]): M {
  const fields = typeof value === 'string' ? [makeHeader(name, value)] : value.map((each) => makeHeader(name, each));
  const wanted = fields[0]?.name ?? canonicalName(name);
  const headers: Header[] = [];
  let isPlaced = false;
  for (const field of message.headers) {
    if (field.name !== wanted) headers.push(field);
    else if (!isPlaced) {
      for (const added of fields) headers.push(added);
      isPlaced = true;
    }
  }
  if (!isPlaced) for (const added of fields) headers.push(added);
  return { ...message, headers };
}

export function withoutHeader<M extends HasHeaders>(message: M, ...names: string[]): M {
  let { headers } = message;
  for (const name of names) {
    const unwanted = canonicalName(name);
    if (headers.some((field) => field.name === unwanted)) headers = headers.filter((field) => field.name !== unwanted);
  }
  return headers === message.headers ? message : { ...message, headers };
}

/** Adds a first value: above the others of its name, or else below the leading Vias. */
export function prependHeader<M extends HasHeaders>(message: M, name: string, value: string): M {
  const added = makeHeader(name, value);
  let at = message.headers.findIndex((field) => field.name === added.name);
  if (at === -1) for (at = 0; message.headers[at]?.name === 'via'; ) at++;
  return { ...message, headers: message.headers.toSpliced(at, 0, added) };
}

/** Adds a last value: below the others of its name, or else at the end. */
export function appendHeader<M extends HasHeaders>(message: M, name: string, value: string): M {
  const added = makeHeader(name, value);
  const last = message.headers.findLastIndex((field) => field.name === added.name);
  return { ...message, headers: message.headers.toSpliced(last === -1 ? message.headers.length : last + 1, 0, added) };
}

/** Takes the top value off a list such as Route or Via. */
export function withoutFirstValue<M extends HasHeaders>(message: M, name: string): M {
  return editFirstValue(message, name, []);
}

/** Changes the top value of a list such as Route or Via. */
export function withFirstValue<M extends HasHeaders>(message: M, name: string, value: string): M {
  return editFirstValue(message, name, [value]);
}

/** Replaces the body, and drops the headers that described the old one. */
export function withBody<M extends SipMessage>(message: M, contentType: string, body: Buffer): M {
  const headers = message.headers.filter((field) => !field.name.startsWith('content-'));
  if (body.length > 0) headers.push(makeHeader('Content-Type', contentType));
  return { ...message, headers, body };
}

function editFirstValue<M extends HasHeaders>(message: M, name: string, replacement: readonly string[]): M {
  const wanted = canonicalName(name);
  const at = message.headers.findIndex((field) => field.name === wanted && /[^, \t]/.test(field.value));
  const field = message.headers[at];
  if (!field) return message;
  if (replacement.length === 0 && !field.value.includes(','))
    return { ...message, headers: message.headers.toSpliced(at, 1) };
  const others = splitOutsideQuotes(field.value, ',').filter((value) => value !== '');
  const values = [...replacement, ...others.slice(1)];
  const spelling = trimmed(field.line, 0, field.line.indexOf(':'));
  const fields = values.length === 0 ? [] : [makeHeader(spelling, values.join(', '))];
  return { ...message, headers: message.headers.toSpliced(at, 1, ...fields) };
}
