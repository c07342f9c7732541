import { crc32 } from 'node:zlib';
import { calendar, count, json, pipeline, sessions, sliding, source, tumbling, type ViewKey } from 'lambent';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import type { PageQuery } from '../serving-layer/query-options.ts';
import type { Windowing } from '../shared/pipeline/windows.ts';
import type { Row } from '../shared/ports/views/view-store.ts';
import { memoryStores } from './memory.fixture.ts';

const DAY = 86_400_000;
const KEYS = 50;
const INCREMENTAL = { incremental: true };

type KeyOf = (number: number, day: number) => [string, string];
const sameKeys: KeyOf = (number) => [`g${number % 5}`, `k${number}`];
const newKeys: KeyOf = (number, day) => [`g${number % 5}`, crc32(`${number} ${day}`).toString(36)];

/** A view with a record per key and day, and what its queries read. The days count back from day 0. */
function start(windowing: Windowing, keyOf: KeyOf) {
  const events = source('events', json(z.object({ key: z.tuple([z.string(), z.string()]), at: z.number() })), {
    eventTime: 'at',
  });
  const view = events
    .keyBy(({ key }) => key)
    .windowBy(windowing)
    .view('n', count());
  const stores = memoryStores('cost');
  let cost = { requests: 0, characters: 0 };
  const app = stores.deploy(
    pipeline({ name: 'cost', sources: [events], views: [view] }),
    async ({ store, method, run }) => {
      const result = await run();
      if (store !== 'views' || method !== 'read') return result;
      cost.requests++;
      for (const { key, value } of result as Row[]) cost.characters += key.length + value.length;
      return result;
    },
  );
  const timeOf = (day: number): number => Date.UTC(2024, 0, 1) + day * DAY;
  return {
    app,
    stores,
    async add(fromDay: number, toDay: number) {
      const records = Array.from({ length: (toDay - fromDay) * KEYS }, (_, i) => {
        const day = fromDay + Math.floor(i / KEYS);
        return { key: keyOf(i % KEYS, day), at: timeOf(day) + DAY / 2 };
      });
      await app.append('events', records);
      await app.drain();
    },
    /** Of the second time, since the first also reads the directories. */
    async costOf(day: number, query: PageQuery<ViewKey> = {}) {
      const ask = () => app.query('n', { ...query, from: timeOf(day), to: timeOf(day + 1) } as never);
      await ask();
      cost = { requests: 0, characters: 0 };
      return { rows: await ask(), ...cost };
    },
  };
}

type History = ReturnType<typeof start>;

async function expectAlike(short: History, long: History, day: number, query?: PageQuery<ViewKey>) {
  const [little, much] = [await short.costOf(day, query), await long.costOf(day, query)];
  expect(little.rows.length).toBeGreaterThan(0);
  expect(much.rows).toEqual(little.rows);
  expect(much.requests).toBeLessThanOrEqual(1.5 * little.requests + 1);
  expect(much.characters).toBeLessThanOrEqual(1.5 * little.characters);
}

describe('with 10x the history, a range of time takes no more reading', () => {
  test.each([
    ['tumbling windows of the same keys', tumbling('1d'), sameKeys],
    ['calendar days of ever new keys', calendar('day', 'Europe/London'), newKeys],
    ['sliding windows of the same keys', sliding('2d', '1d'), sameKeys],
    ['sessions of ever new keys', sessions('1h'), newKeys],
  ])('for %s, in either layer', async (_, windowing, keyOf) => {
    const [short, long] = [start(windowing, keyOf), start(windowing, keyOf)];
    await short.add(-6, 6);
    await long.add(-60, 60);
    await expectAlike(short, long, 0);
    for (const { app } of [short, long]) await app.runBatch();
    for (const query of [{}, { prefix: ['g3'] }, { rollup: 1, merge: true }]) await expectAlike(short, long, 0, query);
  });

  test('after many incremental runs, and with many epochs since', async () => {
    const [short, long] = [start(tumbling('1d'), newKeys), start(tumbling('1d'), newKeys)];
    for (const [history, days] of [
      [short, 4],
      [long, 40],
    ] as const) {
      for (let day = -days; day < days; day += day < 0 ? 4 : 2) {
        await history.add(day, day + (day < 0 ? 4 : 2));
        if (day < 0) await history.app.runBatch(INCREMENTAL);
      }
    }
    for (const day of [-4, -1, 0, 3]) await expectAlike(short, long, day);
  });
});

test('views without a time index answer rightly, and the next run gives them one', async () => {
  const { app, stores, add, costOf } = start(tumbling('1d'), sameKeys);
  await add(0, 20);
  await app.runBatch(INCREMENTAL);
  const cheap = await costOf(7);
  for (const name of await stores.views.segments()) if (name.endsWith('.time')) await stores.views.drop(name);
  const dear = await costOf(7);
  expect(dear.rows).toEqual(cheap.rows);
  expect(dear.characters).toBeGreaterThan(5 * cheap.characters);
  expect((await app.runBatch(INCREMENTAL)).incremental!.whyNot).toBe('the served views have no time index');
  expect(await costOf(7)).toEqual(cheap);
});

test('verify reports a time index that has other rows than its segment', async () => {
  const { app, stores, add } = start(tumbling('1d'), sameKeys);
  await add(0, 2);
  const name = (await stores.views.segments()).find((name) => name.endsWith('.time'))!;
  const [, block] = await stores.views.read(name, { limit: 2 });
  await stores.views.upsert(name, [{ ...block!, value: block!.value.replace('"1"', '"2"') }], 2);
  expect((await app.verify()).differences).toMatchObject([
    { view: 'n', served: expect.stringContaining('time index') },
  ]);
});
