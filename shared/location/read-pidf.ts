import { childOf, descendantsOf, isElement, type XmlElement, XmlError } from '../xml/element.ts';
import { readXml } from '../xml/read.ts';
import { excerpt, readNumber, readTimeMs } from '../xml/values.ts';
import { readCivic } from './civic.ts';
import { checkedFix, ShapeError, samePlace } from './coordinates.ts';
import type { CivicAddress, Location, Shape } from './location.ts';
import { CONFIDENCE, DATA_MODEL, GEOPRIV, PIDF } from './namespaces.ts';
import { readShape } from './read-gml.ts';

export interface PidfReading {
  /** The sound locations, the one to prefer first (RFC 5491 3, rule 8). Each has a shape, an address or both. */
  readonly locations: readonly Location[];
  /** What was passed over, and why. Never empty if there is no location. It may quote the caller's position. */
  readonly faults: readonly string[];
}

/** The elements that hold a location, in order of preference (rule 8). */
const HOLDERS = ['device', 'tuple', 'person'] as const;
const MAX_LOCATIONS = 16;
const MAX_FAULTS = 8;
const MAX_METHOD_LENGTH = 64;

/** Takes whatever is sound from a PIDF-LO document, and never throws. */
export function readPidf(source: string | Uint8Array): PidfReading {
  try {
    return readPresence(readXml(source));
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    return { locations: [], faults: [error.message] };
  }
}

/** The same, for a `presence` element inside another document. */
export function readPresence(presence: XmlElement): PidfReading {
  if (!isElement(presence, PIDF, 'presence')) {
    return { locations: [], faults: [`the root element ${excerpt(presence.name)} is not PIDF's presence`] };
  }
  const faults: string[] = [];
  const locations: Location[] = [];
  for (const name of HOLDERS) {
    const held: Location[] = [];
    // Some handsets put a tuple in the data model's namespace.
    for (const child of presence.children) if (child.name === name && isPidf(child)) readHolder(child, held, faults);
    if (held.length > 0) locations.push(...combine(held));
  }
  // An NG9-1-1 test caller leaves out the holder altogether.
  if (locations.length === 0 && childOf(presence, GEOPRIV, 'geopriv')) {
    const bare = presence.children.filter(({ name }) => name === 'geopriv' || name === 'timestamp');
    locations.push(...combine(readHolder({ ...presence, children: bare }, [], faults)));
  }
  if (locations.length === 0 && faults.length === 0) faults.push('the document holds no shape or address');
  return { locations, faults: faults.slice(0, MAX_FAULTS) };
}

function isPidf(element: XmlElement): boolean {
  return element.namespace === PIDF || element.namespace === DATA_MODEL;
}

/** Adds to `held`, and gives it back. */
function readHolder(holder: XmlElement, held: Location[], faults: string[]): Location[] {
  const timeMs = readTimeMs(holder.children.find((child) => child.name === 'timestamp' && isPidf(child))?.text);
  for (const geopriv of descendantsOf(holder, GEOPRIV, 'geopriv')) {
    // RFC 5962's examples leave `method` in PIDF's namespace.
    const written = childOf(geopriv, GEOPRIV, 'method') ?? childOf(geopriv, PIDF, 'method');
    const method = written?.text.slice(0, MAX_METHOD_LENGTH);
    for (const info of descendantsOf(geopriv, GEOPRIV, 'location-info')) {
      const place = readLocationInfo(info, faults);
      if (place) held.push({ ...place, ...(method && { method }), ...(timeMs !== undefined && { timeMs }) });
    }
  }
  return held;
}

function readLocationInfo(info: XmlElement, faults: string[]): Location | undefined {
  let shape: Shape | undefined;
  let civic: CivicAddress | undefined;
  for (const part of info.children) {
    civic ??= readCivic(part);
    shape ??= soundShape(part, faults);
  }
  if (!shape) return civic && { civic };
  return { shape, ...(civic && { civic }), ...readConfidence(childOf(info, CONFIDENCE, 'confidence')) };
}

function soundShape(element: XmlElement, faults: string[]): Shape | undefined {
  try {
    const shape = readShape(element);
    return shape && checkedFix(shape);
  } catch (error) {
    if (!(error instanceof ShapeError)) throw error;
    faults.push(error.message);
    return undefined;
  }
}

function readConfidence(confidence: XmlElement | undefined): Location {
  const confidencePercent = readNumber(confidence?.text);
  if (confidencePercent === undefined || confidencePercent <= 0 || confidencePercent > 100) return {};
  const pdf = confidence?.attributes.pdf;
  return { confidencePercent, ...((pdf === 'normal' || pdf === 'rectangular') && { distribution: pdf }) };
}

/** Holders of one kind describe one place (rule 3), so what one adds to the first is folded into it. */
function combine(locations: readonly Location[]): Location[] {
  const combined: Location[] = [];
  for (const location of locations.slice(0, MAX_LOCATIONS)) {
    const merged = combined[0] && complete(combined[0], location);
    if (merged) combined[0] = merged;
    else combined.push(location);
  }
  return combined;
}

function complete(first: Location, next: Location): Location | undefined {
  if (first.civic && next.civic) return undefined;
  if (!first.shape) return { ...first, ...next };
  if (!next.shape) return { ...next, ...first };
  // A point at a flat shape's centre gives that shape's height.
  if (next.shape.type === 'point' && 'centre' in first.shape && samePlace(first.shape.centre, next.shape.centre)) {
    return { ...next, ...first, shape: { ...first.shape, centre: { ...next.shape.centre, ...first.shape.centre } } };
  }
  return undefined;
}
