import { expect, test } from 'vitest';
import { SEEDED } from '../seeded.ts';

test('erasure and retention keep their promises under faults', async () => {
  expect(await (await SEEDED.removal(7, 2))?.explain()).toBeUndefined();
});
