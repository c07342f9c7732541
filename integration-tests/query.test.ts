import { all, count, json, pipeline, sessions, sliding, source, sum } from 'lambent';
import { beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { listRejects } from '../serving-layer/list-rejects.ts';
import { memoryStores, settle } from './memory.fixture.ts';
import tally from './tally.fixture.ts';

const events = source('events', json(z.object({ key: z.string(), time: z.number(), n: z.string() })), {
  eventTime: 'time',
});
const byKey = events.keyBy(({ key }) => key);
const windows = pipeline({
  name: 'windows',
  sources: [events],
  views: [
    byKey.view(
      'total',
      sum(({ n }) => n),
    ),
    byKey.view('several', all({ n: count() })),
    byKey.windowBy(sliding(30, 10)).view('sliding', count()),
    byKey.windowBy(sessions(10)).view('sessions', count()),
  ],
});

describe('a query', () => {
  const app = memoryStores('windows').deploy(windows);
  const times = [-25, -20, 0, 9, 18, 27, 60, 75, 76, 200];
  beforeAll(async () => {
    const amounts = { a: '-5', b: '9007199254740992', c: '9007199254740993', d: '10' };
    for (const part of [0, 1, 2]) {
      await app.append(
        'events',
        Object.entries(amounts).flatMap(([key, n]) =>
          times.filter((_, i) => i % 3 === part).map((time) => ({ key, time, n: time === 0 ? n : '0' })),
        ),
      );
      await app.append('events', ['broken']);
      await app.drain();
      if (part === 0) await app.runBatch();
    }
  });

  test.each(['total', 'sliding', 'sessions'] as const)(
    'pages through %s with no row missed or repeated',
    async (view) => {
      for (const query of [
        {},
        { key: 'b' },
        ...(view === 'total'
          ? []
          : [
              { from: 0, to: 70 },
              { key: 'b', from: 5 },
            ]),
      ]) {
        for (const limit of [1, 2, 5]) {
          const rows = [];
          for (let cursor: string | null | undefined; cursor !== null; ) {
            const page = await app.queryPage(view, { ...query, limit, cursor });
            expect(page.rows.length).toBeGreaterThan(0);
            rows.push(...page.rows);
            cursor = page.next;
          }
          expect(rows).toEqual(await app.query(view, query));
        }
      }
    },
  );

  test.each(['sliding', 'sessions'] as const)(
    'from and to pick the whole windows of %s that start between them',
    async (view) => {
      const everything = await app.query(view, { key: 'a' });
      for (const [from, to] of [
        [-20, 0],
        [0, 1],
        [1, 61],
        [10, 10],
        [61, 500],
      ] as const) {
        const expected = everything.filter(
          ({ window }) => Date.parse(window.start) >= from && Date.parse(window.start) < to,
        );
        expect(await app.query(view, { key: 'a', from, to })).toEqual(expected);
        expect((await app.query(view, { from, to })).filter(({ key }) => key === 'a')).toEqual(expected);
      }
    },
  );

  test('top ranks exact decimals exactly', async () => {
    expect((await app.query('total', { top: 3 })).map(({ key }) => key)).toEqual(['c', 'b', 'd']);
  });

  test("it can show each layer's part, and says how fresh it is", async () => {
    const { rows, freshness } = await app.queryPage('sessions', { key: 'a', from: 0, limit: 1, parts: true });
    expect(rows).toMatchObject([{ value: 4, parts: { batch: 1, speed: 3 } }]);
    expect(freshness).toMatchObject({ cut: [1], positions: [{ source: 'events', partition: 0, offset: 43 }] });
  });

  test('rejects page too', async () => {
    const first = await listRejects(app.context, { limit: 2 });
    const second = await listRejects(app.context, { limit: 2, cursor: first.next! });
    expect([first.rows.length, second.rows.length, second.next]).toEqual([2, 1, null]);
  });

  test.each([
    ['total', { from: 0 }, /has no windows/],
    ['sliding', { from: 'yesterday' }, /"from"/],
    ['sliding', { from: 2, to: 1 }, /Swap/],
    ['sliding', { limit: 10_001 }, /from 1 to 10000/],
    ['sliding', { top: 0 }, /"top"/],
    ['sliding', { cursor: 'nonsense' }, /cursor/],
    ['sliding', { key: 'x'.repeat(1025) }, /1024 bytes/],
    ['several', { top: 1 }, /not numbers/],
  ] as const)('refuses %s with %j', async (view, query, message) => {
    await expect(app.queryPage(view, query)).rejects.toMatchObject({
      code: 'BAD_INPUT',
      message: expect.stringMatching(message),
    });
  });
});

test('a query that clean-up overtakes starts again', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  async function handOver() {
    await app.append('events', [{ key: 'a' }]);
    await app.drain();
    await app.runBatch();
  }
  await handOver();
  let reads = 0;
  const slow = stores.deploy(tally, async ({ store, method, run }) => {
    if (store === 'views' && method === 'read' && reads++ === 0) await handOver().then(handOver);
    return run();
  });
  expect(await slow.query('total')).toMatchObject([{ value: 3 }]);
  expect(reads).toBe(2);
});

test('waitFor resolves once the records are in queries, and times out if they are not', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  const position = await app.append('events', [{ key: 'a' }]);
  const timedOut = expect(app.waitFor(position, '2s')).rejects.toMatchObject({ code: 'TIMEOUT' });
  await stores.pass(2);
  await timedOut;
  const waiting = app.waitFor(position);
  await settle();
  await app.drain();
  await stores.pass(1);
  await expect(waiting).resolves.toBeUndefined();
});

test('a record that its format cannot write is refused with the reason, and nothing is appended', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  for (const [record, reason] of [
    [undefined, 'no such form'],
    [{ key: 1n }, 'BigInt'],
  ] as const) {
    await expect(app.append('events', [{ key: 'a' }, record as never])).rejects.toMatchObject({
      code: 'BAD_INPUT',
      message: expect.stringContaining(reason),
    });
  }
  expect((await app.status()).sources).toMatchObject([{ lag: 0 }]);
  await expect(app.waitFor('W10', 'soon' as never)).rejects.toMatchObject({ code: 'BAD_INPUT' });
});
