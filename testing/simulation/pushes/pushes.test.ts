import { expect, test } from 'vitest';
import { SEEDED } from '../seeded.ts';

test("a push's consumers end equal to a query under faults", async () => {
  expect(await (await SEEDED.pushes(5, 2))?.explain()).toBeUndefined();
});
