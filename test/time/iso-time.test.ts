import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { isoTime } from '../../shared/time/iso-time.ts';

test('a time is written as Date writes it, whichever came before', async () => {
  const steps = fc.array(fc.double({ min: -1500, max: 1500, noNaN: true }));
  const property = fc.property(
    fc.date({ min: new Date(0), max: new Date('9000'), noInvalidDate: true }),
    steps,
    (start, offsets) => {
      for (const offsetMs of offsets) {
        const timeMs = start.getTime() + offsetMs;
        expect(isoTime(timeMs)).toBe(new Date(timeMs).toISOString());
      }
    },
  );
  await fc.assert(property, { seed: 911, numRuns: 200 });
});
