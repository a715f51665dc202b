import { createHmac } from 'node:crypto';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { hmacWith, isSameInConstantTime } from '../../../gateway/proxy/hmac.ts';

test("our HMAC is OpenSSL's, for keys shorter and longer than a block", async () => {
  const bytes = fc.uint8Array({ maxLength: 200, size: 'max' }).map((array) => Buffer.from(array));
  const property = fc.property(bytes, bytes, (key, message) => {
    expect(hmacWith(key)(message.toString('latin1'))).toBe(createHmac('sha256', key).update(message).digest('hex'));
  });
  await fc.assert(property, { seed: 911, numRuns: 300 });
});

test('two signatures are the same only if every character is', async () => {
  const text = fc.string({ unit: fc.constantFrom('0', 'a', '\0'), maxLength: 3 });
  const property = fc.property(text, text, (one, other) => {
    expect(isSameInConstantTime(one, other)).toBe(one === other);
  });
  await fc.assert(property, { seed: 911, numRuns: 500 });
});
