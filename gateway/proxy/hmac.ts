import { hash } from 'node:crypto';

const BLOCK_BYTES = 64;

/**
 * HMAC-SHA-256 (RFC 2104) of latin1 text, in hexadecimal. `createHmac` gives the same, but makes a stream and a native
 * object each time, and a call needs three signatures.
 */
export function hmacWith(key: Buffer): (text: string) => string {
  const block = Buffer.alloc(BLOCK_BYTES);
  block.set(key.length > BLOCK_BYTES ? hash('sha256', key, 'buffer') : key);
  const padded = (pad: number) => String.fromCharCode(...block.map((byte) => byte ^ pad));
  const [innerKey, outerKey] = [padded(0x36), padded(0x5c)];
  return (text) => {
    const inner = hash('sha256', Buffer.from(innerKey + text, 'latin1'), 'binary');
    return hash('sha256', Buffer.from(outerKey + inner, 'latin1'));
  };
}

/** As `timingSafeEqual`, for text: how long it takes says nothing of where the two differ. */
export function isSameInConstantTime(one: string, other: string): boolean {
  let difference = one.length ^ other.length;
  for (let at = 0; at < one.length; at++) difference |= one.charCodeAt(at) ^ other.charCodeAt(at);
  return difference === 0;
}
