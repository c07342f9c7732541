import { expect, test } from 'vitest';
import { SEEDED } from '../seeded.ts';

test("a registry's outages and late ids break no promise", async () => {
  expect(await (await SEEDED.registry(1, 3))?.explain()).toBeUndefined();
});
