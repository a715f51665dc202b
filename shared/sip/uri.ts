import type { HostPort } from './endpoint.ts';
import { NO_PARAMS, type Params } from './params.ts';
import { indexOrEnd, wholeNumber } from './text.ts';

/** RFC 3261 19.1.1. All but the host keep their escapes. */
export interface SipUri {
  readonly scheme: 'sip' | 'sips';
  /** All that precedes the `@`, with any parameters of a telephone number. */
  readonly user?: string;
  /** In lower case. An IPv6 address has no brackets. */
  readonly host: string;
  readonly port?: number;
  readonly params: Params;
  /** What follows the `?`. */
  readonly headers?: string;
}

/** RFC 3966's `telephone-subscriber`. */
export interface TelephoneUser {
  /** Unescaped, with any visual separators. */
  readonly number: string;
  readonly params: Params;
}

const HOST_PORT = /^(?:\[[\da-f:.]+\]|[\w.-]+)(?::\d{1,5})?$/i;

/** In lower case; undefined if the text has none. */
export function uriScheme(text: string): string | undefined {
  return /^([a-z][a-z\d+.-]*):/i.exec(text)?.[1]?.toLowerCase();
}

/** Undefined for another scheme, or a URI with no sound host and port. */
export function parseSipUri(text: string): SipUri | undefined {
  const scheme = text.startsWith('sip:') ? 'sip' : uriScheme(text);
  if (scheme !== 'sip' && scheme !== 'sips') return undefined;
  const { base, headers } = splitUriHeaders(text);
  let at = base.indexOf('@');
  if (at !== -1 && base.includes('@', at + 1)) at = base.lastIndexOf('@');
  const hostStart = at === -1 ? scheme.length + 1 : at + 1;
  const semicolon = base.indexOf(';', hostStart);
  const place = parseHostPort(base.slice(hostStart, semicolon === -1 ? base.length : semicolon));
  if (!place) return undefined;
  return {
    scheme,
    user: at === -1 ? undefined : base.slice(scheme.length + 1, at),
    host: place.host,
    port: place.port,
    params: semicolon === -1 ? NO_PARAMS : parseUriParams(base.slice(semicolon + 1)),
    headers,
  };
}

export function formatSipUri(uri: SipUri): string {
  let text = `${uri.scheme}:${uri.user === undefined ? '' : `${uri.user}@`}${formatHostPort(uri)}`;
  for (const [name, value] of uri.params) text += value === '' ? `;${name}` : `;${name}=${value}`;
  return uri.headers === undefined ? text : `${text}?${uri.headers}`;
}

/** Parts a URI from its headers. A user part may hold a `?`, and real LRFs leave `@` unescaped in headers. */
export function splitUriHeaders(text: string): { readonly base: string; readonly headers?: string } {
  let mark = text.indexOf('?');
  if (mark === -1) return { base: text };
  const at = text.indexOf('@');
  if (at > mark && !/^[\w.-]+=/.test(text.slice(mark + 1, at))) mark = text.indexOf('?', at);
  return mark === -1 ? { base: text } : { base: text.slice(0, mark), headers: text.slice(mark + 1) };
}

/** What a tel URI names, or a SIP URI's user part read the same way. It may be no number at all. */
export function telephoneUser(uri: string): TelephoneUser | undefined {
  const user =
    !uri.startsWith('sip:') && uriScheme(uri) === 'tel' ? splitUriHeaders(uri).base.slice(4) : parseSipUri(uri)?.user;
  if (!user) return undefined;
  const semicolon = user.indexOf(';');
  if (semicolon === -1) return { number: unescapeUri(user), params: NO_PARAMS };
  return { number: unescapeUri(user.slice(0, semicolon)), params: parseUriParams(user.slice(semicolon + 1)) };
}

export function parseHostPort(text: string): { readonly host: string; readonly port?: number } | undefined {
  if (!HOST_PORT.test(text)) return undefined;
  const bracket = text.startsWith('[') ? text.indexOf(']') : 0;
  const colon = text.indexOf(':', bracket);
  const host = bracket > 0 ? text.slice(1, bracket) : text.slice(0, colon === -1 ? text.length : colon);
  const port = colon === -1 ? undefined : wholeNumber(text, colon + 1);
  return (port ?? 0) > 65_535 ? undefined : { host: host.toLowerCase(), port };
}

/** With brackets round an IPv6 address. */
export function formatHostPort({ host, port }: Pick<HostPort, 'host'> & { readonly port?: number }): string {
  const name = host.includes(':') ? `[${host}]` : host;
  return port === undefined ? name : `${name}:${port}`;
}

/** Escapes message text as the name or value of a URI header (RFC 3261 25.1, `hvalue`). */
export function escapeUriHeader(text: string): string {
  return text.replace(/[^\w.!~*'()[\]/?:+$-]/g, (character) =>
    Buffer.from(character, character > '\u00ff' ? 'utf8' : 'latin1')
      .toString('hex')
      .toUpperCase()
      .replace(/../g, '%$&'),
  );
}

/** Gives message text, one character for each escaped byte. A `%` that starts no escape stays. */
export function unescapeUri(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function parseUriParams(text: string): Params {
  const params = new Map<string, string>();
  for (let start = 0, end = 0; end < text.length; start = end + 1) {
    end = indexOrEnd(text, ';', start);
    const piece = text.slice(start, end);
    const equals = piece.indexOf('=');
    const name = (equals === -1 ? piece : piece.slice(0, equals)).toLowerCase();
    if (name !== '' && !params.has(name)) params.set(name, equals === -1 ? '' : piece.slice(equals + 1));
  }
  return params;
}
