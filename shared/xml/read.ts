/**
 * A reader of our own, since every call with a location passes through it: a general parser and its validator took
 * an eighth of a call's time. It makes one pass, and knows no DTD.
 */
import { decodeDocument, resolveReferences } from './characters.ts';
import { type XmlElement, XmlError } from './element.ts';
import { endOfProlog } from './prolog.ts';
import { excerpt } from './values.ts';

/** Real documents are a few kilobytes long and ten levels deep. */
export const XML_LIMITS = { bytes: 262_144, depth: 32, attributesPerElement: 64 } as const;

/** The prefixes that one element declares, and the scope around it. */
interface Scope {
  readonly declared: ReadonlyMap<string, string>;
  readonly outer?: Scope;
}

const OUTERMOST: Scope = {
  declared: new Map([
    ['', ''],
    ['xml', 'http://www.w3.org/XML/1998/namespace'],
  ]),
};

/** XML 1.0 2.3, though any character beyond ASCII passes. */
const NAME = /[A-Za-z_:\u00c0-\uffff][\w:.\u00b7-\uffff-]*/y;
const STRAY_AMPERSAND = /&(?!#?[\w.:-]+;)/;

const EXCLAMATION_MARK = 0x21;
const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const SLASH = 0x2f;
const LESS_THAN = 0x3c;
const EQUALS = 0x3d;
const GREATER_THAN = 0x3e;
const QUESTION_MARK = 0x3f;

/** The root of a document from outside. Throws an XmlError that names the cause, and nothing else. */
export function readXml(source: string | Uint8Array): XmlElement {
  const bytes = typeof source === 'string' ? Buffer.byteLength(source) : source.length;
  if (bytes > XML_LIMITS.bytes) throw new XmlError(`the XML has ${bytes} bytes; the limit is ${XML_LIMITS.bytes}`);
  const text = typeof source === 'string' ? source : decodeDocument(source);
  if (text.trim() === '') throw new XmlError('the document is empty');
  // Equipment written in C may count a string's terminator into its length.
  return new Reader(text.endsWith('\0') ? text.slice(0, -1) : text).document();
}

/** Each method reads one of XML 1.0's productions, and leaves the position just after it. */
class Reader {
  readonly #text: string;
  #at: number;

  constructor(text: string) {
    this.#text = text;
    this.#at = endOfProlog(text);
  }

  document(): XmlElement {
    const root = this.#element(OUTERMOST, 1);
    do this.#skipSpace();
    while (this.#at < this.#text.length && this.#skipCommentOrInstruction());
    if (this.#at < this.#text.length) throw this.#fault('there must be exactly one root element, and nothing after it');
    return root;
  }

  #element(outer: Scope, depth: number): XmlElement {
    if (depth > XML_LIMITS.depth) throw new XmlError(`the XML is nested more than ${XML_LIMITS.depth} levels deep`);
    this.#at++;
    const tag = this.#name();
    const attributes: Record<string, string> = {};
    const declared = this.#attributes(attributes);
    const scope = declared ? { declared, outer } : outer;

    const children: XmlElement[] = [];
    let text = '';
    if (!this.#take(SLASH)) {
      this.#expect(GREATER_THAN);
      text = this.#content(children, scope, depth);
      if (this.#name() !== tag) throw this.#fault(`the closing tag of ${excerpt(tag)} is expected`);
      this.#skipSpace();
    }
    this.#expect(GREATER_THAN);

    const colon = tag.indexOf(':');
    const namespace = namespaceOf(colon < 0 ? '' : tag.slice(0, colon), scope);
    return { namespace, name: tag.slice(colon + 1), attributes, children, text };
  }

  /** Fills in the ordinary attributes, and gives the prefixes that the others declare. */
  #attributes(attributes: Record<string, string>): Map<string, string> | undefined {
    let declared: Map<string, string> | undefined;
    for (let count = 1; this.#skipSpace() && !this.#sees(GREATER_THAN) && !this.#sees(SLASH); count++) {
      if (count > XML_LIMITS.attributesPerElement) {
        throw new XmlError(`an element has more than ${XML_LIMITS.attributesPerElement} attributes`);
      }
      const name = this.#name();
      const value = this.#attributeValue();
      const prefix = name === 'xmlns' || name.startsWith('xmlns:') ? name.slice('xmlns:'.length) : undefined;
      if (prefix === undefined ? Object.hasOwn(attributes, name) : declared?.has(prefix)) {
        throw this.#fault(`the attribute ${excerpt(name)} is repeated`);
      }
      if (prefix === undefined) attributes[name] = value;
      // RFC 4119's own example has a space inside its namespace's quotes.
      else declared = (declared ?? new Map()).set(prefix, value.trim());
    }
    return declared;
  }

  #attributeValue(): string {
    this.#skipSpace();
    this.#expect(EQUALS);
    this.#skipSpace();
    if (this.#take(APOSTROPHE)) return resolveReferences(this.#through("'"));
    this.#expect(QUOTE);
    return resolveReferences(this.#through('"'));
  }

  /** Reads as far as the `</` that ends it. Fills in the children, and gives the character data. */
  #content(children: XmlElement[], scope: Scope, depth: number): string {
    let text = '';
    for (;;) {
      // Leading space would be trimmed.
      if (text === '') while (isSpace(this.#text.charCodeAt(this.#at))) this.#at++;
      if (!this.#sees(LESS_THAN)) text += this.#characterData();
      const kind = this.#text.charCodeAt(this.#at + 1);
      if (kind === SLASH) break;
      if (kind === EXCLAMATION_MARK && this.#takeAll('<![CDATA[')) text += this.#through(']]>');
      else if (!this.#skipCommentOrInstruction()) children.push(this.#element(scope, depth + 1));
    }
    this.#at += '</'.length;
    return text.includes('\r') ? text.trim().replace(/\r\n?/g, '\n') : text.trim();
  }

  #characterData(): string {
    const data = this.#through('<');
    this.#at--;
    if (data.includes('&') && STRAY_AMPERSAND.test(data)) throw this.#fault("'&' is not expected");
    return resolveReferences(data);
  }

  #skipCommentOrInstruction(): boolean {
    const kind = this.#text.charCodeAt(this.#at + 1);
    if (kind === EXCLAMATION_MARK && this.#takeAll('<!--')) this.#through('-->');
    else if (kind === QUESTION_MARK && this.#takeAll('<?')) this.#through('?>');
    else return false;
    return true;
  }

  #name(): string {
    const start = this.#at;
    NAME.lastIndex = start;
    if (!NAME.test(this.#text)) throw this.#fault('a name is expected');
    this.#at = NAME.lastIndex;
    return this.#text.slice(start, this.#at);
  }

  #skipSpace(): boolean {
    const start = this.#at;
    while (this.#at < this.#text.length && this.#text.charCodeAt(this.#at) <= 0x20) this.#at++;
    return this.#at > start;
  }

  /** What comes before the terminator. */
  #through(terminator: string): string {
    const start = this.#at;
    const end = this.#text.indexOf(terminator, start);
    if (end < 0) throw this.#fault('the document is cut short');
    this.#at = end + terminator.length;
    return this.#text.slice(start, end);
  }

  #sees(code: number): boolean {
    return this.#text.charCodeAt(this.#at) === code;
  }

  #take(code: number): boolean {
    if (!this.#sees(code)) return false;
    this.#at++;
    return true;
  }

  #takeAll(literal: string): boolean {
    if (!this.#text.startsWith(literal, this.#at)) return false;
    this.#at += literal.length;
    return true;
  }

  #expect(code: number): void {
    if (!this.#take(code)) throw this.#fault(`${String.fromCharCode(code)} is expected`);
  }

  #fault(cause: string): XmlError {
    const line = this.#text.slice(0, this.#at).split('\n').length;
    return new XmlError(`the XML is not well-formed at line ${line}: ${cause}`);
  }
}

/** XML 1.0 2.3's `S`. */
function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09;
}

function namespaceOf(prefix: string, scope: Scope): string {
  return scope.declared.get(prefix) ?? (scope.outer ? namespaceOf(prefix, scope.outer) : `${prefix}:`);
}
