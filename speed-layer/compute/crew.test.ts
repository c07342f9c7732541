import { expect, test } from 'vitest';
import { asRecords } from '../../shared/ports/log/columns.ts';
import { byteColumn } from '../../shared/ports/log/records.ts';
import type { ShardContext } from '../options.ts';
import type { Plan } from '../plan/entries.ts';
import { Crew } from './crew.ts';
import type { Input } from './processor.ts';

const chunks = [asRecords({ values: byteColumn(Array(100).fill('')) }, 0)];

/** Runs ten micro-batches, an hour after the shard began. Each takes 100 ms, of which the record operators take some. */
async function asksForHelpers({ operatorsMs = 0, waiting = 1e6, takeLastCore = false }): Promise<boolean> {
  let [nowMs, asked] = [3_600_000, false];
  function ready() {
    asked = true;
    return [];
  }
  const context = { ports: { clock: { now: () => nowMs } }, helpers: { takeLastCore, ready } };
  const crew = new Crew(context as unknown as ShardContext);
  for (let batch = 0; batch < 10; batch++) {
    nowMs += 100 - operatorsMs;
    await crew.run({} as Plan, [], new Map(), async () => {
      nowMs += operatorsMs;
    });
    crew.consider([{ chunks, waiting } as unknown as Input], new Map(), operatorsMs, 0);
  }
  return asked;
}

test.each([
  [{ operatorsMs: 60 }, true],
  [{ operatorsMs: 60, waiting: 1000 }, false],
  [{ operatorsMs: 60, takeLastCore: true }, false],
  [{ operatorsMs: 95, takeLastCore: true }, true],
])('with %o, a shard wants helpers: %s', async (work, expected) => {
  expect(await asksForHelpers(work)).toBe(expected);
});
