import type { Location } from '../location/location.ts';
import { GEOPRIV } from '../location/namespaces.ts';
import { readPidf } from '../location/read-pidf.ts';
import { PIDF_CONTENT_TYPE } from '../location/write-pidf.ts';
import { parseAddress } from '../sip/address.ts';
import { headerValues } from '../sip/headers.ts';
import type { SipRequest } from '../sip/message.ts';
import { type BodyPart, partByCid, readBody } from '../sip/multipart.ts';

/** The location that a request carries (RFC 6442). */
export interface ConveyedLocation {
  /** The sound locations by value, in the order that Geolocation names them. */
  readonly locations: readonly Location[];
  /** The locations by reference, of any scheme. */
  readonly references: readonly string[];
  /** Geolocation-Routing. Any value but a single `yes` forbids routing (RFC 6442 4.2). */
  readonly routing: 'yes' | 'no' | undefined;
  /** Each value of Geolocation as it came, with its parameters. */
  readonly headerValues: readonly string[];
  readonly faults: readonly string[];
}

/** Geolocation values, and PIDF-LO parts, beyond this many are forwarded but not read. */
export const MAX_CONVEYED_LOCATIONS = 8;

export function readConveyedLocation(request: SipRequest): ConveyedLocation {
  const values = headerValues(request, 'geolocation');
  const body = readBody(request);
  const faults = [...body.faults];
  const references: string[] = [];
  const named = new Set<BodyPart>();

  for (const value of values.slice(0, MAX_CONVEYED_LOCATIONS)) {
    const uri = parseAddress(value)?.uri;
    const part = uri === undefined ? undefined : partByCid(body.parts, uri);
    if (part) named.add(part);
    else if (uri === undefined) faults.push('A Geolocation value holds no URI');
    else if (/^cid:/i.test(uri)) faults.push("Geolocation's cid: names no part of the body");
    else references.push(uri);
  }

  let locations: Location[] = [];
  for (const part of named) locations.push(...locationsIn(part, faults));
  if (locations.length === 0) {
    const others = body.parts.filter((part) => mayBePidf(part) && !named.has(part));
    locations = onlySoundDocument(others, faults);
  }
  return { locations, references, routing: readRouting(request), headerValues: values, faults };
}

/** Handsets get the type wrong too. Text is what the caller wrote, and is never taken for a location. */
function mayBePidf({ type, body }: BodyPart): boolean {
  return type === PIDF_CONTENT_TYPE || (!/^(?:text\/plain|message\/)/.test(type) && body.includes(GEOPRIV));
}

/** Handsets get the `cid:` wrong. One sound document can only be the caller's; of several, none can be told to be. */
function onlySoundDocument(parts: readonly BodyPart[], faults: string[]): Location[] {
  const [first = [], ...more] = parts
    .slice(0, MAX_CONVEYED_LOCATIONS)
    .map((part) => locationsIn(part, faults))
    .filter((locations) => locations.length > 0);
  if (more.length > 0) {
    faults.push('The body holds several PIDF-LOs and Geolocation names none of them, so none was used');
    return [];
  }
  if (first.length > 0) faults.push("The body's one sound PIDF-LO was used, though Geolocation does not name it");
  return [...first];
}

function locationsIn(part: BodyPart, faults: string[]): readonly Location[] {
  const reading = readPidf(part.body);
  for (const fault of reading.faults) faults.push(`A PIDF-LO is faulty: ${fault}`);
  return reading.locations;
}

function readRouting(request: SipRequest): ConveyedLocation['routing'] {
  const values = headerValues(request, 'geolocation-routing');
  if (values.length === 0) return undefined;
  return values.every((value) => value.toLowerCase() === 'yes') ? 'yes' : 'no';
}
