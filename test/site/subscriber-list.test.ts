import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { addressIn, SubscriberList } from '../../shared/site/subscriber-list.ts';

const degrees = fc.integer({ min: -89_000_000, max: 89_000_000 }).map((millionths) => millionths / 1e6);
const anyLine = fc.record({
  number: fc.stringMatching(/^\+[1-9][0-9]{6,14}$/),
  location: fc.record({
    civic: fc.record({ RD: fc.string({ unit: 'binary' }), NAM: fc.constantFrom('Cañada', '"}', '\ud800', '') }),
    shape: fc.record({ type: fc.constant('point'), centre: fc.record({ latitude: degrees, longitude: degrees }) }),
  }),
});

test('each line comes back whole, and each number gives its own address', async () => {
  const property = fc.property(fc.uniqueArray(anyLine, { selector: (line) => line.number }), (lines) => {
    const list = new SubscriberList(lines);
    expect(list.length).toBe(lines.length);
    expect(Array.from(list, ({ number, location }) => ({ number, location }))).toEqual(lines);
    for (const { number, location } of lines) expect(addressIn(list, number)).toEqual(location);
  });
  await fc.assert(property, { seed: 911 });
});

test.each(['+16305550143', '16305550142', '+016305550142', '+16305550142.0', ''])('"%s" has no address', (number) => {
  const list = new SubscriberList([{ number: '+16305550142', location: { civic: { A1: 'IL' } } }]);
  expect(addressIn(list, number)).toBeUndefined();
});
