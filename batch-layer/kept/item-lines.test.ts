import fc from 'fast-check';
import { expect, it } from 'vitest';
import { encodeItem } from '../../shared/flow/item.ts';
import { ItemLines } from './item-lines.ts';

const edges = Array.from({ length: 16 }, (_, digits) => [1, 9].map((first) => first * 10 ** digits))
  .flat()
  .flatMap((round) => [round - 1, round, round + 1]);
const number = fc.oneof(fc.nat(), fc.maxSafeInteger(), fc.constantFrom(-0, 2 ** 53 - 1, ...edges), fc.double());
const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary', size: 'large' }),
  fc.constantFrom('\ud800', '\t\n', '\x7f', '\x80', '\0'.repeat(500), '語'.repeat(500)),
);
const numbers = { side: number, timeMs: number, batchId: number, partition: number, offset: number, index: number };
const item = fc.record({ key: text, source: text, value: text, ...numbers });

it('writes the bytes of encodeItem, and leaves what was taken as it was', () => {
  fc.assert(
    fc.property(fc.array(fc.array(item), { maxLength: 3 }), (parts) => {
      const lines = new ItemLines();
      const taken = parts.map((items) => {
        for (const each of items) lines.add(each);
        return lines.take();
      });
      expect(taken.map((bytes) => bytes.toString('hex'))).toEqual(
        parts.map((items) => Buffer.from(items.map((each) => `${encodeItem(each)}\n`).join('')).toString('hex')),
      );
    }),
    { seed: 1, numRuns: 200 },
  );
});
