import { HeaderError } from './headers.ts';
import type { SipMessage } from './message.ts';

/** Each header leaves as it came, but for Content-Length, which is always there once and always true. */
export function writeMessage(message: SipMessage): Buffer {
  const { body } = message;
  const firstLine =
    message.kind === 'request'
      ? `${message.method} ${message.uri} SIP/2.0`
      : `SIP/2.0 ${message.status} ${message.reason}`;
  if (/[\r\n\u0100-\uffff]/.test(firstLine))
    throw new HeaderError('The first line holds a line end or a wide character');

  const length = String(body.length);
  const lines = [firstLine];
  let hasLength = false;
  for (const field of message.headers) {
    if (field.name !== 'content-length') lines.push(field.line);
    else if (!hasLength) {
      lines.push(field.value === length ? field.line : `Content-Length: ${length}`);
      hasLength = true;
    }
  }
  if (!hasLength) lines.push(`Content-Length: ${length}`);
  lines.push('\r\n');
  const head = lines.join('\r\n');

  const bytes = Buffer.allocUnsafe(head.length + body.length);
  bytes.write(head, 'latin1');
  if (body.length > 0) bytes.set(body, head.length);
  return bytes;
}
