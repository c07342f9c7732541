import { expect, test } from 'vitest';
import { asRecords } from '../../shared/ports/log/columns.ts';
import { byteColumn } from '../../shared/ports/log/records.ts';
import type { ShardContext } from '../options.ts';
import type { Plan } from '../plan/entries.ts';
import { Crew } from './crew.ts';
import type { Input } from './processor.ts';

const chunks = [asRecords({ values: byteColumn(Array(1000).fill('x'.repeat(1000))) }, 0)];

/** Runs ten micro-batches of a megabyte each. */
async function asksForHelpers({ operatorsMs = 0, waiting = 1e6, takeLastCore = false }): Promise<boolean> {
  let [nowMs, asked] = [0, false];
  function ready() {
    asked = true;
    return [];
  }
  const context = { ports: { clock: { now: () => nowMs } }, helpers: { takeLastCore, ready } };
  const crew = new Crew(context as unknown as ShardContext);
  for (let batch = 0; batch < 10; batch++) {
    await crew.run({} as Plan, [], new Map(), async () => {
      nowMs += operatorsMs;
    });
    crew.consider([{ chunks, waiting } as unknown as Input], new Map(), operatorsMs, 0);
  }
  return asked;
}

test.each([
  [{ operatorsMs: 10 }, true],
  [{ operatorsMs: 10, waiting: 1000 }, false],
  [{ operatorsMs: 10, takeLastCore: true }, false],
  [{ operatorsMs: 60, takeLastCore: true }, true],
])('with %o, a shard wants helpers: %s', async (work, expected) => {
  expect(await asksForHelpers(work)).toBe(expected);
});
