import { findEmptyLine, readHeaderBlock } from './header-block.ts';
import { MAX_HEADER_COUNT, MAX_MESSAGE_BYTES } from './limits.ts';
import type { Header, SipMessage, SipRequest } from './message.ts';
import { NO_BODY } from './response.ts';
import { isToken, trimmed } from './text.ts';

/** The peer's error. With `request`, enough could be read to answer it with `status`. */
export class SipSyntaxError extends Error {
  override readonly name = 'SipSyntaxError';
  readonly status: number;
  readonly request: SipRequest | undefined;

  constructor(detail: string, status = 400, request?: SipRequest) {
    super(detail);
    this.status = status;
    this.request = request;
  }
}

export interface ReadMessage {
  readonly message: SipMessage;
  /** What broke the grammar, but could be mended or left out. */
  readonly faults: string[];
}

const STATUS_LINE = /^SIP\/2\.0 +([1-6]\d\d)(?: ([^\r]*))?$/i;
const SOUND_REQUEST_LINE = /^([\w.!%*+`'~-]+) ([a-z][!-;=@-~]*) SIP\/2\.0$/i;

/** Reads one whole message. Header values are left unparsed, and the body shares the memory of `bytes`. */
export function parseMessage(bytes: Buffer): SipMessage {
  return readMessage(bytes).message;
}

/** As `parseMessage`, and says what had to be forgiven. Both throw only SipSyntaxError. */
export function readMessage(bytes: Buffer): ReadMessage {
  const faults: string[] = [];
  let start = 0;
  while (bytes[start] === 13 || bytes[start] === 10) start++; // RFC 3261 7.5
  const bounded = bytes.length > MAX_MESSAGE_BYTES ? bytes.subarray(0, MAX_MESSAGE_BYTES) : bytes;
  const emptyLine = findEmptyLine(bounded, start);
  if (!emptyLine) faults.push('No empty line ends the headers');
  const head = bytes.toString('latin1', start, emptyLine?.headEnd ?? bounded.length);

  const firstLineEnd = head.indexOf('\n');
  if (firstLineEnd === -1) throw new SipSyntaxError('The message has no headers');
  const firstLine = head.slice(0, head[firstLineEnd - 1] === '\r' ? firstLineEnd - 1 : firstLineEnd);
  const { headers, overLimit } = readHeaderBlock(head, firstLineEnd + 1, faults);
  const body = readBody(
    emptyLine && emptyLine.bodyStart < bytes.length ? bytes.subarray(emptyLine.bodyStart) : NO_BODY,
    headers,
    faults,
  );
  const message = /^SIP\//i.test(firstLine)
    ? readResponse(firstLine, headers, body)
    : readRequest(firstLine, headers, body, faults);

  if (overLimit || bounded !== bytes) {
    const limit = overLimit ? `${MAX_HEADER_COUNT} header fields` : `${MAX_MESSAGE_BYTES} bytes`;
    throw new SipSyntaxError(`The message has over ${limit}`, 513, message.kind === 'request' ? message : undefined);
  }
  return { message, faults };
}

function readResponse(line: string, headers: Header[], body: Buffer): SipMessage {
  const match = STATUS_LINE.exec(line);
  if (!match) throw new SipSyntaxError('The status line is malformed');
  return { kind: 'response', status: Number(match[1]), reason: match[2] ?? '', headers, body };
}

function readRequest(line: string, headers: Header[], body: Buffer, faults: string[]): SipRequest {
  const sound = SOUND_REQUEST_LINE.exec(line);
  if (sound) return { kind: 'request', method: sound[1] ?? '', uri: sound[2] ?? '', headers, body };

  const words = trimmed(line).split(/[ \t\r]+/);
  const method = words[0] ?? '';
  const version = words.at(-1) ?? '';
  if (words.length < 3 || !isToken(method) || !/^SIP\/\d+\.\d+$/i.test(version)) {
    throw new SipSyntaxError('The first line is neither a request line nor a status line');
  }
  // What is forwarded must not repeat these faults (RFC 4475 3.1.2.7 to 3.1.2.11).
  const written = words.slice(1, -1).join(' ');
  const bare = written.replace(/[ <>]/g, '');
  const query = bare.indexOf('?', Math.max(0, bare.indexOf('@')));
  const uri = query !== -1 && /^sips?:/i.test(bare) ? bare.slice(0, query) : bare;
  const request: SipRequest = { kind: 'request', method, uri, headers, body };
  if (version.toUpperCase() !== 'SIP/2.0') throw new SipSyntaxError('Only SIP/2.0 is spoken here', 505, request);
  if (uri === '') throw new SipSyntaxError('The Request-URI is empty', 400, request);
  if (uri !== written) faults.push('The Request-URI has spaces, angle brackets or headers');
  else if (line !== `${method} ${uri} ${version}`) faults.push('The request line has stray spaces');
  return request;
}

/** RFC 3261 18.3: bytes past Content-Length are noise. */
function readBody(rest: Buffer, headers: readonly Header[], faults: string[]): Buffer {
  let declared: string | undefined;
  for (const field of headers) {
    if (field.name !== 'content-length') continue;
    if (declared !== undefined && declared !== field.value) {
      faults.push('Two Content-Length headers disagree');
      return rest;
    }
    declared = field.value;
  }
  if (declared === undefined || declared === String(rest.length)) return rest;
  if (!/^\d+$/.test(declared)) faults.push('Content-Length is not a number');
  else if (Number(declared) > rest.length) faults.push('Content-Length is larger than the body');
  else if (Number(declared) < rest.length) return rest.subarray(0, Number(declared));
  return rest;
}
