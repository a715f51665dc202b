/** What `JSON.parse(JSON.stringify(value))` gives, without writing out and reading back each long string. */
export function asJson(value: unknown): unknown {
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : null;
  if (value === null || value === undefined) return value;
  if (Array.isArray(value)) {
    const copy: unknown[] = [];
    for (const item of value) copy.push(asJson(item) ?? null);
    return copy;
  }
  if (!isPlain(value)) return JSON.parse(JSON.stringify({ value })).value;
  const copy: Record<string, unknown> = {};
  for (const name in value) {
    const field = asJson(value[name]);
    if (field !== undefined) copy[name] = field;
  }
  return copy;
}

function isPlain(value: object): value is Record<string, unknown> {
  return (
    Object.getPrototypeOf(value) === Object.prototype && !('toJSON' in value) && !Object.hasOwn(value, '__proto__')
  );
}
