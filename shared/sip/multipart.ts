import { findEmptyLine, readHeaderBlock } from './header-block.ts';
import { header, makeHeader } from './headers.ts';
import { MAX_HEADER_COUNT, MAX_MIME_DEPTH, MAX_MIME_PARTS } from './limits.ts';
import type { Header, SipMessage } from './message.ts';
import { type Delimiters, findDelimiters } from './multipart-delimiters.ts';
import { parseValueAndParams } from './params.ts';
import type { HeaderPair } from './request.ts';
import { trimmed } from './text.ts';
import { unescapeUri } from './uri.ts';

/** A leaf of a body: the whole of a simple one, or a part of a multipart at any depth. */
export interface BodyPart {
  /** In lower case, without parameters; empty if none is given. */
  readonly type: string;
  /** Without its angle brackets. */
  readonly contentId: string | undefined;
  readonly headers: readonly Header[];
  readonly body: Buffer;
  /** Where its headers lie in the message's body. Undefined for a simple body, whose headers are the message's. */
  readonly place: { readonly start: number; readonly bodyStart: number } | undefined;
}

export interface Body {
  readonly parts: readonly BodyPart[];
  /** What was wrong with the MIME structure. The parts are those that could be found all the same. */
  readonly faults: readonly string[];
}

export interface NewPart {
  /** Content-Type, and usually Content-ID. */
  readonly headers: readonly HeaderPair[];
  readonly body: Buffer;
}

const HYPHEN = 0x2d;

type Content = Pick<SipMessage, 'headers' | 'body'>;

interface Reading {
  readonly parts: BodyPart[];
  readonly faults: string[];
  partsLeft: number;
}

/** Finds every leaf (RFC 2046 5.1, RFC 5621). It never throws, and copies nothing. */
export function readBody(message: Content): Body {
  const reading: Reading = { parts: [], faults: [], partsLeft: MAX_MIME_PARTS };
  if (message.body.length > 0) readEntity(message.headers.filter(describesBody), message.body, undefined, 0, reading);
  if (reading.partsLeft < 0) reading.faults.push(`The body has over ${MAX_MIME_PARTS} parts; the rest were not read`);
  return { parts: reading.parts, faults: reading.faults };
}

/** The part that a `cid:` URL names (RFC 2392). */
export function partByCid(parts: readonly BodyPart[], url: string): BodyPart | undefined {
  if (!/^cid:/i.test(url)) return undefined;
  const written = url.slice(4);
  const id = unescapeUri(written);
  return parts.find((part) => part.contentId === id || part.contentId === written);
}

/** Adds parts to a body, making it multipart/mixed if need be. The parts that were there stay byte for byte. */
export function appendParts<M extends Content>(message: M, added: readonly NewPart[]): M {
  if (added.length === 0) return message;
  const entities = added.map(({ headers, body }) =>
    writeEntity(
      headers.map((pair) => makeHeader(...pair)),
      body,
    ),
  );
  const { value: type, params } = parseValueAndParams(header(message, 'content-type') ?? '');
  const declared = params.get('boundary');
  const found = type.toLowerCase() === 'multipart/mixed' ? findDelimiters(message.body, declared) : undefined;

  const readToItsEnd = found !== undefined && found.parts.length <= MAX_MIME_PARTS;
  if (readToItsEnd && !entities.some((entity) => entity.includes(`--${found.boundary}`, 0, 'latin1'))) {
    const kept = message.body.subarray(0, found.parts.at(-1)?.end);
    const body = Buffer.concat([kept, latin1('\r\n'), joinEntities(entities, found.boundary)]);
    if (found.boundary === declared) return { ...message, body };
    return asMixed(message, found.boundary, body);
  }

  if (message.body.length > 0) {
    const described = message.headers.filter((field) => describesBody(field) && field.name !== 'content-length');
    // A part's headers have no compact forms.
    const spelled = described.map((field) =>
      /^.[ \t]*:/.test(field.line) ? makeHeader(capitalised(field.name), field.value) : field,
    );
    entities.unshift(writeEntity(spelled, message.body));
  }
  const boundary = unusedBoundary(entities);
  return asMixed(message, boundary, joinEntities(entities, boundary));
}

/** Sets one header of a part that `readBody` found in this same message. All else stays byte for byte. */
export function withPartHeader<M extends Content>(message: M, part: BodyPart, name: string, value: string): M {
  const field = makeHeader(name, value);
  const replaced = (headers: readonly Header[]) => [...headers.filter((each) => each.name !== field.name), field];
  if (!part.place) return { ...message, headers: replaced(message.headers) };
  const { start, bodyStart } = part.place;
  const rest = writeEntity(replaced(part.headers), message.body.subarray(bodyStart));
  return { ...message, body: Buffer.concat([message.body.subarray(0, start), rest]) };
}

function readEntity(
  headers: readonly Header[],
  body: Buffer,
  place: BodyPart['place'],
  depth: number,
  reading: Reading,
) {
  const entity = { headers };
  const contentType = header(entity, 'content-type') ?? '';
  const semicolon = contentType.indexOf(';');
  const type = trimmed(contentType, 0, semicolon === -1 ? contentType.length : semicolon).toLowerCase();
  const found = type.startsWith('multipart/')
    ? delimitersOf(contentType, body, depth, reading.faults)
    : undeclaredDelimiters(type, body, depth, reading.faults);
  if (!found) {
    const contentId = header(entity, 'content-id')?.replace(/^<|>$/g, '');
    reading.parts.push({ type, contentId, headers, body, place });
    return;
  }
  const offset = place?.bodyStart ?? 0;
  for (const { start, end } of found.parts) {
    if (--reading.partsLeft < 0) return;
    const bytes = body.subarray(start, end);
    const { headEnd, bodyStart } = splitEntity(bytes);
    const block = readHeaderBlock(bytes.toString('latin1', 0, headEnd), 0, reading.faults);
    const inner = { start: offset + start, bodyStart: offset + start + bodyStart };
    if (block.overLimit) reading.faults.push(`A body part has over ${MAX_HEADER_COUNT} header fields`);
    else readEntity(block.headers, bytes.subarray(bodyStart), inner, depth + 1, reading);
  }
}

function delimitersOf(contentType: string, body: Buffer, depth: number, faults: string[]): Delimiters | undefined {
  if (depth >= MAX_MIME_DEPTH) {
    faults.push(`Multiparts are nested over ${MAX_MIME_DEPTH} deep; the deeper ones were not read`);
    return undefined;
  }
  const declared = parseValueAndParams(contentType).params.get('boundary');
  const found = findDelimiters(body, declared);
  if (!found) faults.push('A multipart body has no boundary in it');
  else if (found.boundary !== declared)
    faults.push("The multipart boundary does not match the body; the body's own was used");
  if (found && !found.closed && found.parts.length <= MAX_MIME_PARTS)
    faults.push('A multipart body has no closing boundary');
  return found;
}

/** A Content-Type that is missing or garbled must not hide a location. Text may look like anything, and stays text. */
function undeclaredDelimiters(type: string, body: Buffer, depth: number, faults: string[]): Delimiters | undefined {
  if (body[0] !== HYPHEN || body[1] !== HYPHEN || type.startsWith('text/') || depth >= MAX_MIME_DEPTH) return undefined;
  const found = findDelimiters(body, undefined);
  if (!found?.closed) return undefined;
  faults.push('A body has parts, though its Content-Type is not multipart; they were read');
  return found;
}

/** A part with no headers starts with its empty line. One with no empty line is all content. */
function splitEntity(bytes: Buffer): { headEnd: number; bodyStart: number } {
  if (bytes[0] === 10) return { headEnd: 0, bodyStart: 1 };
  if (bytes[0] === 13 && bytes[1] === 10) return { headEnd: 0, bodyStart: 2 };
  return findEmptyLine(bytes, 0) ?? { headEnd: 0, bodyStart: 0 };
}

function capitalised(name: string): string {
  return name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
}

function describesBody(field: Header): boolean {
  return field.name.startsWith('content-');
}

function asMixed<M extends Content>(message: M, boundary: string, body: Buffer): M {
  const written = /^[\w.-]+$/.test(boundary) ? boundary : `"${boundary}"`;
  const type = makeHeader('Content-Type', `multipart/mixed;boundary=${written}`);
  return { ...message, headers: [...message.headers.filter((field) => !describesBody(field)), type], body };
}

function unusedBoundary(entities: readonly Buffer[]): string {
  const taken = new Set(entities.flatMap((entity) => entity.toString('latin1').match(/ims911-\d+-part/g) ?? []));
  let count = 1;
  while (taken.has(`ims911-${count}-part`)) count++;
  return `ims911-${count}-part`;
}

function writeEntity(headers: readonly Header[], body: Buffer): Buffer {
  return Buffer.concat([latin1(`${headers.map((field) => `${field.line}\r\n`).join('')}\r\n`), body]);
}

function joinEntities(entities: readonly Buffer[], boundary: string): Buffer {
  const pieces = entities.flatMap((entity) => [latin1(`--${boundary}\r\n`), entity, latin1('\r\n')]);
  return Buffer.concat([...pieces, latin1(`--${boundary}--\r\n`)]);
}

function latin1(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}
