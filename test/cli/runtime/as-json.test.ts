import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { asJson } from '../../../cli/runtime/as-json.ts';

test('a value is copied just as JSON would carry it', async () => {
  const odd = { withDate: true, withMap: true, withSparseArray: true, withNullPrototype: true };
  const key = fc.oneof(fc.string(), fc.constantFrom('__proto__', 'toJSON'));
  const property = fc.property(fc.anything({ ...odd, key }), (inner) => {
    const value = { inner, list: [inner, () => {}, Symbol('a')], method() {} };
    expect(asJson(value)).toStrictEqual(JSON.parse(JSON.stringify(value)));
  });
  await fc.assert(property, { seed: 911, numRuns: 500 });
});

test('the copy shares no object with the original', () => {
  const original = { calls: [{ key: 1 }] };
  asJson(original).calls[0].key = 2;
  expect(original).toEqual({ calls: [{ key: 1 }] });
});
