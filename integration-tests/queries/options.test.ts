import { aggregator, count, type KeyedStream, pipeline, tumbling, type ViewKey } from 'lambent';
import { checkCanary } from 'lambent/testing';
import { describe, expect, test } from 'vitest';
import { testApi } from '../http/api.fixture.ts';
import { memoryStores, settle } from '../memory.fixture.ts';
import cabs, { type Trip, trip, trips } from './trips.fixture.ts';

const BIG = 2n ** 53n + 1n;
const MINUTE = 60_000;

async function served(...records: Trip[]) {
  const { deploy, clock } = testApi();
  const api = deploy(cabs);
  const process = async (...more: Trip[]) => {
    await api.deployment.append('trips', more);
    await api.deployment.drain();
  };
  await process(...records);
  const keysAt = async (path: string) =>
    (await api.ask(`/api/views/${path}`)).body.rows.map(({ key }: { key: unknown }) => key);
  return {
    ...api,
    remote: api.remote as unknown as typeof api.deployment & Pick<typeof api.remote, 'live'>,
    clock,
    process,
    keysAt,
  };
}

describe('over HTTP', () => {
  const records = [trip('a', 5n), trip('a', BIG, 7), trip('b', 5n, null), trip(null, 10n, 2), trip('["a",5]', 1n)];

  test('the client answers as the method does, bigints included', async () => {
    const { remote, deployment } = await served(...records);
    for (const query of [
      {},
      { key: ['a', BIG] },
      {
        keys: [
          ['b', 5n],
          [null, 10n],
          ['a', 5],
        ],
      },
      { keys: [] },
      { prefix: ['a'] },
      { rollup: 1, top: 2, by: 'fares' },
    ])
      expect(await remote.query('cabs', query)).toEqual(await deployment.query('cabs', query));
    expect(await remote.query('cabs', { prefix: ['a'] })).toMatchObject([{ key: ['a', 5n] }, { key: ['a', BIG] }]);
    expect(await remote.query('zones', { key: '["a",5]' })).toMatchObject([{ key: '["a",5]' }]);
    await expect(remote.query('cabs', { key: [Number.NaN, 10n] })).rejects.toThrow(/NaN/);
    await expect(remote.query('zones', { keys: Array(1000).fill('a long enough key') })).rejects.toThrow(/one URL/);
  });

  test('a key written as text finds a plain key, or parts with their numbers and bigints', async () => {
    const { keysAt, ask } = await served(...records);
    expect(await keysAt('zones?key=["a",5]')).toEqual(['["a",5]']);
    expect(await keysAt('cabs?key=["a",5]')).toEqual([['a', { bigint: '5' }]]);
    expect(await keysAt(`cabs?key=["a",${BIG}]`)).toEqual([['a', { bigint: `${BIG}` }]]);
    expect(await keysAt('cabs?prefix=[null,10]')).toEqual([[null, { bigint: '10' }]]);
    expect((await ask('/api/views/cabs/keys?prefix=["a"]&limit=1')).body).toEqual({
      keys: [['a', { bigint: '5' }]],
      more: true,
    });
  });

  test('a live answer with a relative time moves on while no record comes', async () => {
    const { remote, clock, process } = await served();
    await process(trip('a', BIG, 1, clock.now() - 2 * MINUTE), trip('a', BIG, 1, clock.now()));
    const pages = remote.live('minutes' as never, { from: '-2m', merge: true });
    expect((await pages.next()).value).toMatchObject({ rows: [{ key: ['a', BIG], value: 2 }] });
    const next = pages.next();
    await settle();
    clock.advance('1m');
    expect((await next).value).toMatchObject({ rows: [{ value: 1 }] });
  });

  test.each([
    ['cabs?key=a', /holds keys of 2 parts/],
    ['zones?prefix=["a"]', /holds plain keys/],
    ['zones?rollup=1', /can only be 0/],
    ['cabs?prefix=a', /JSON list/],
    ['cabs?prefix=[{}]', /part 1/],
    ['cabs?keys=[1]', /list of parts/],
    ['cabs?key=a&prefix=[]', /only one/],
    ['cabs?rollup=-1', /whole number/],
    ['cabs?by=trips', /Add "top"/],
    ['cabs?top=1', /one of: trips, fares/],
    ['cabs?top=1&by=tips', /no number at "tips"/],
    ['total?top=1&by=tips', /Leave "by" out/],
    ['cabs?top=1&by=trips&perWindow=true', /share no windows/],
    ['minutes?top=1&perWindow=true&merge=true', /leaves no windows/],
    ['minutes?from=now&to=-1m', /Swap/],
    ['minutes?from=30m', /like -30m/],
    ['shifts?rollup=1', /Add "merge"/],
  ])('%s is refused', async (path, message) => {
    const { status, body } = await (await served(...records)).ask(`/api/views/${path}`);
    expect([status, body.error.message]).toEqual([400, expect.stringMatching(message)]);
  });
});

test('a missing value ranks last', async () => {
  const { deployment } = await served(trip('a', 1n, null), trip('b', 1n, -3), trip('c', 1n, 2));
  expect((await deployment.query('zones', { top: 3, by: 'fares' })).map(({ key }) => key)).toEqual(['c', 'b', 'a']);
});

test('an erasure takes a part out of keys and roll-ups', async () => {
  const { deployment } = await served(trip('a', BIG), trip('a', 1n), trip('b', BIG));
  await deployment.erase('trips', { field: 'cab', values: [BIG] });
  expect(await deployment.query('cabs')).toMatchObject([{ key: ['a', 1n] }]);
  expect(await deployment.query('minutes', { rollup: 0 })).toMatchObject([{ value: 1 }]);
});

test('a canary may be any part, and counts in no roll-up', async () => {
  const { deployment, process } = await served(trip('a', 1n));
  const service = {
    query: deployment.query.bind(deployment),
    status: () => deployment.status(),
    waitFor: async () => {},
  };
  const append = (_: string, records: readonly unknown[]) => process(...(records as Trip[])).then(() => '');
  const canary = { records: (zone: string) => ({ trips: [trip(zone, 1n)] }), view: 'minutes', value: 1 };
  await checkCanary({ ...service, append }, { ...canary, parts: (zone) => [zone, 1n] });
  expect(await deployment.query('minutes', { rollup: 0 })).toMatchObject([{ value: 1 }]);
});

test("a roll-up's page takes as much work with ten times the history", async () => {
  async function mergesFor(minutes: number) {
    let merges = 0;
    const counted = aggregator({ name: 'n', empty: () => 0, prepare: () => 1, merge: (a, b) => a + b + 0 * merges++ });
    const view = trips
      .keyBy(({ cab }) => [cab])
      .windowBy(tumbling('1m'))
      .view('n', counted);
    const app = memoryStores('trips').deploy(pipeline({ name: 'trips', sources: [trips], views: [view] }));
    await app.append(
      'trips',
      Array.from({ length: 3 * minutes }, (_, i) => trip('a', BigInt(i % 3), 1, Math.floor(i / 3) * MINUTE)),
    );
    await app.drain();
    merges = 0;
    expect((await app.queryPage('n', { rollup: 0, limit: 4 })).rows.map(({ value }) => value)).toEqual([3, 3, 3, 3]);
    return merges;
  }
  expect(await mergesFor(300)).toBe(await mergesFor(30));
});

describe('a keyBy that changes shape without a version', () => {
  async function changed(before: KeyedStream<Trip, ViewKey>, after: KeyedStream<Trip, ViewKey>) {
    const stores = memoryStores('trips');
    const [old, app] = [before, after].map((keyed) =>
      stores.deploy(pipeline({ name: 'trips', sources: [trips], views: [keyed.view('n', count())] })),
    );
    for (const each of [old!, app!]) {
      await each.append('trips', [trip('a', 1n)]);
      await each.drain();
      if (each === old) await each.runBatch();
    }
    return { app: app!, logged: stores.logged };
  }
  const twoParts = trips.keyBy(({ zone, cab }) => [zone, cab]);

  test('from plain to parts fails the query until a batch run', async () => {
    const { app } = await changed(
      trips.keyBy(({ zone }) => zone!),
      twoParts,
    );
    await expect(app.query('n', { prefix: ['a'] })).rejects.toMatchObject({ code: 'COVERAGE_GAP' });
    expect((await app.status()).views[0]!.problem).toMatch(/plain keys and keys of 2 parts/);
    await app.runBatch();
    expect(await app.query('n', { prefix: ['a'] })).toEqual([{ key: ['a', '1'], window: null, value: 2 }]);
  });

  test('to more parts is a warning', async () => {
    const { app, logged } = await changed(
      trips.keyBy(({ zone }) => [zone]),
      twoParts,
    );
    expect(await app.query('n', { rollup: 1 })).toMatchObject([{ value: 2 }]);
    const warning = expect.stringMatching(/keys of 1 part and keys of 2 parts/);
    expect(logged).toContainEqual(warning);
    expect((await app.status()).warnings).toContainEqual(warning);
  });
});
