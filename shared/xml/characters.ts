import { isUtf8 } from 'node:buffer';
import { XmlError } from './element.ts';
import { excerpt } from './values.ts';

/** All that XML 1.0's `Char` leaves out. No escape can carry these. */
export const FORBIDDEN_CHARACTERS = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

const PREDEFINED = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));

const utf8 = new TextDecoder();

/** By its bytes (XML 1.0 appendix F), which are right more often than its declaration. */
export function decodeDocument(bytes: Uint8Array): string {
  const first = bytes[0];
  const second = bytes[1];
  if ((first === 0xff && second === 0xfe) || (first === 0x3c && second === 0)) {
    return new TextDecoder('utf-16le').decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second === 0x3c)) {
    return new TextDecoder('utf-16be').decode(bytes);
  }
  const text = utf8.decode(bytes);
  // Bytes that are not UTF-8 are Latin, declared or not, unless sound UTF-8 shows that one was only damaged.
  const isLatin = text.includes('\ufffd') && !isUtf8(bytes) && !/[\u0080-\ufffc]/.test(text);
  return isLatin ? new TextDecoder('windows-1252').decode(bytes) : text;
}

/** Replaces character references and the five predefined entities. Any other entity is refused, never expanded. */
export function resolveReferences(text: string): string {
  if (!text.includes('&')) return text;
  return text.replace(/&(#?[\w.:-]+);/g, (reference, name: string) => {
    const character = name.startsWith('#') ? numberedCharacter(name.slice(1)) : PREDEFINED.get(name);
    if (character !== undefined) return character;
    const cause = name.startsWith('#') ? 'names no character' : 'is an entity, and entities are never expanded';
    throw new XmlError(`${excerpt(reference)} ${cause}`);
  });
}

function numberedCharacter(digits: string): string | undefined {
  if (!/^(?:x[\da-fA-F]+|\d+)$/.test(digits)) return undefined;
  const codePoint = Number(`0${digits}`);
  if (codePoint > 0x10ffff) return undefined;
  return String.fromCodePoint(codePoint).replace(FORBIDDEN_CHARACTERS, '') || undefined;
}
