/**
 * A phone number in E.164 with its plus, from any way that people write it: `(630) 555-0142`, `1-630-555-0142`,
 * `tel:+1.630.555.0142`. A number with no plus is taken as North American. Undefined if it is no whole number.
 */
export function parsePhoneNumber(text: string): string | undefined {
  if (/^\+1[2-9]\d{9}$/.test(text)) return text;
  const compact = text.replace(/^\s*tel:/i, '').replace(/[\s().\-/\u2010-\u2015\u2212\u200e\u202a-\u202e]/g, '');
  const northAmerican = /^(?:\+?1)?([2-9]\d{9})$/.exec(compact);
  if (northAmerican) return `+1${northAmerican[1]}`;
  return /^\+[2-9]\d{6,14}$/.test(compact) ? compact : undefined;
}

/** The ten digits that legacy networks carry, if the number is North American. */
export function tenDigits(number: string): string | undefined {
  return /^\+1\d{10}$/.test(number) ? number.slice(2) : undefined;
}

/**
 * 911 and the last seven digits of the IMEI (J-STD-036 Annex C, E-CSCF-010). The fifteenth digit is left out: it is
 * a check digit on the label but always 0 on the air (RFC 7254 4.2.3), so it identifies nothing.
 */
export function nonDialableNumber(imei: string): string {
  return `+1911${imei.slice(7, 14)}`;
}

/** Many handsets share each such number, so it never identifies a caller by itself. */
export function isNonDialable(number: string): boolean {
  return number.startsWith('+1911');
}
