import { count, LambentError, pipeline, source, text } from 'lambent';
import { expect, test } from 'vitest';
import { runBatchSchedule } from '../app/batch-schedule.ts';
import capitalize from '../examples/capitalize/pipeline.ts';
import { allFiles } from './files.fixture.ts';
import { memoryStores, settle } from './memory.fixture.ts';
import tally from './tally.fixture.ts';

const events = (count: number) => Array.from({ length: count }, () => ({ key: 'a' }));

test('micro-batches run on the trigger interval, and a backlog goes in capped ones with no pause', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  const seen: number[][] = [];
  const speed = app.startSpeedLayer({
    triggerMs: 2000,
    maxBatchRecords: 2,
    onMicroBatch: (t) => seen.push([t.batchId, t.startedMs, t.records]),
  });
  await settle();
  await app.append('events', events(5));
  await stores.pass(1);
  expect(seen).toEqual([]);
  await stores.pass(5);
  expect(seen).toEqual([
    [0, 2000, 2],
    [1, 2000, 2],
    [2, 2000, 1],
  ]);
  expect(stores.log.advertised('test.tally')).toEqual([{ topic: 'test.tally.events', partition: 0, offset: 5 }]);
  expect((await app.status()).microBatches).toHaveLength(3);
  await speed.stop();
});

test('an idle pipeline writes nothing to any store', async () => {
  const stores = memoryStores('tally');
  const calls = new Set<string>();
  const speed = stores.deploy(tally, ({ method, run }) => calls.add(method) && run()).startSpeedLayer();
  await stores.pass(2);
  calls.clear();
  await stores.pass(30);
  expect(calls).toEqual(new Set(['bounds', 'exists']));
  await speed.stop();
});

test('an epoch is sealed by size, by age, on request and by a clean stop', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  const sealed = async () => (await allFiles(stores.files, 'master/data')).length;
  const speed = app.startSpeedLayer({ maxEpochBytes: 100, maxEpochAgeMs: 5000 });
  await app.append('events', events(10));
  await stores.pass(1);
  expect(await sealed()).toBe(1);
  await app.append('events', events(1));
  await stores.pass(5);
  expect(await sealed()).toBe(1);
  await stores.pass(1);
  expect(await sealed()).toBe(2);
  await app.append('events', events(1));
  await speed.seal();
  expect(await sealed()).toBe(3);
  await app.append('events', events(1));
  await stores.pass(1);
  await speed.stop();
  expect(await sealed()).toBe(4);
});

test('a windowed pipeline takes one micro-batch per tick, and goes idle when its window is empty', async () => {
  const stores = memoryStores('capitalize');
  const app = stores.deploy(capitalize);
  const times: number[] = [];
  await app.append('letters', ['a', 'b']);
  const speed = app.startSpeedLayer({ maxBatchRecords: 1, onMicroBatch: ({ startedMs }) => times.push(startedMs) });
  await stores.pass(20);
  expect(times).toEqual([1000, 2000, 4000]);
  await speed.stop();
});

test('of two speed layers the newer wins, and the older says so, even when idle', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  await app.append('events', events(2));
  const older = app.startSpeedLayer();
  await settle();
  const newer = stores.deploy(tally).startSpeedLayer();
  await stores.pass(3);
  await expect(older.done).rejects.toMatchObject({
    code: 'FENCED',
    message: expect.stringContaining('Another speed layer'),
  });
  await app.append('events', events(1));
  await stores.pass(1);
  expect(await app.query('total')).toMatchObject([{ value: 3 }]);
  expect((await app.status()).problems).toEqual([]);
  await newer.stop();
});

test('a writer that stalled until its journal entry was pruned still loses', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  let wake = () => {};
  const stalled = stores.deploy(tally, async ({ method, args, run }) => {
    if (method === 'create' && String(args[1]).includes('"plan"'))
      await new Promise<void>((resolve) => (wake = resolve));
    return run();
  });
  await app.append('events', events(1));
  const speed = stalled.startSpeedLayer();
  await settle();
  for (let epoch = 0; epoch < 3; epoch++) {
    await app.append('events', events(1));
    await app.drain();
  }
  expect(await stores.files.exists('checkpoints/0000/journal/000000000')).toBe(false);
  wake();
  await expect(speed.done).rejects.toMatchObject({ code: 'FENCED' });
  await app.drain();
  expect(await app.query('total')).toMatchObject([{ value: 4 }]);
});

test('an outage is retried with back-off, and shows in the status until it is over', async () => {
  const stores = memoryStores('tally');
  const app = stores.deploy(tally);
  let down = false;
  let tries = 0;
  const speed = stores
    .deploy(tally, ({ store, run }) =>
      down && store === 'files' && ++tries ? Promise.reject(new LambentError('UNAVAILABLE', 'HDFS is down.')) : run(),
    )
    .startSpeedLayer();
  await settle();
  down = true;
  await app.append('events', events(1));
  await stores.pass(30);
  expect(tries).toBeLessThan(15);
  expect((await app.status()).problems).toEqual([
    { part: 'files', message: expect.stringMatching(/retrying since 1970.*HDFS is down/) },
  ]);
  down = false;
  await stores.pass(7);
  expect(await app.query('total')).toMatchObject([{ value: 1 }]);
  expect((await app.status()).problems).toEqual([]);
  await speed.stop();
});

test('the schedule seals and runs the batch layer, skips a run with nothing new, and outlives a failure', async () => {
  const stores = memoryStores('tally');
  let full = false;
  const app = stores.deploy(tally, ({ method, run }) =>
    full && method === 'load' ? Promise.reject(new LambentError('DISK_FULL', 'No space.')) : run(),
  );
  const speed = app.startSpeedLayer();
  const stop = new AbortController();
  const schedule = runBatchSchedule(app, { everyMs: 10_000, signal: stop.signal, prepare: speed.seal });
  await app.append('events', events(2));
  await stores.pass(25);
  expect(await app.status()).toMatchObject({ records: { batch: 2, speed: 0 }, previousGeneration: null });

  full = true;
  await app.append('events', events(1));
  await stores.pass(10);
  expect(stores.logged).toContain('A batch run failed: No space.');
  full = false;
  await stores.pass(10);
  expect((await app.status()).records).toEqual({ batch: 3, speed: 0 });
  stop.abort();
  await Promise.all([schedule, speed.stop()]);
});

test('members of a group run the shards that they are assigned, and take back one that they were fenced from', async () => {
  const lines = source('lines', text(), { partitionBy: (line) => line });
  const sharded = pipeline({
    name: 'sharded',
    sources: [lines],
    views: [lines.keyBy(() => 'all').view('n', count())],
    shards: 2,
  });
  const stores = memoryStores('sharded');
  const app = stores.deploy(sharded);
  const members = [0, 1].map(() => {
    const member = { assign: (_: number[]) => {}, left: false, shards: new Set<number>() };
    const speed = stores
      .deploy(sharded, undefined, async (onAssigned) => {
        member.assign = onAssigned;
        return { leave: async () => void (member.left = true) };
      })
      .startSpeedLayer({ onMicroBatch: ({ shard }) => member.shards.add(shard) });
    return Object.assign(member, { speed });
  });
  async function round(...assignments: number[][]) {
    for (const [i, shards] of assignments.entries()) members[i]!.assign(shards);
    await stores.pass(6);
    for (const { shards } of members) shards.clear();
    await app.append('lines', [...'abcdefgh']);
    await stores.pass(1);
    return members.map(({ shards }) => [...shards].sort());
  }
  expect(await round([0, 1], [])).toEqual([[0, 1], []]);
  expect(await round([0], [1])).toEqual([[0], [1]]);
  await app.drain();
  expect(await round([0], [1])).toEqual([[0], [1]]);
  await Promise.all(members.map(({ speed }) => speed.stop()));
  expect(members.map(({ left }) => left)).toEqual([true, true]);
  expect(await app.query('n')).toMatchObject([{ value: 24 }]);
});

test('both layers ride out a lost reply at any call', async () => {
  for (let loseAt = 0, lost = true; lost; loseAt++) {
    const stores = memoryStores('tally');
    await stores.deploy(tally).append('events', events(3));
    let calls = 0;
    const app = stores.deploy(tally, async ({ run }) => {
      const reply = await run();
      if (calls++ === loseAt) throw new LambentError('UNAVAILABLE', 'The reply was lost.');
      return reply;
    });
    const done = app.drain({ maxBatchRecords: 2 }).then(() => app.runBatch());
    await Promise.all([done, stores.pass(1)]);
    lost = calls > loseAt;
    const status = await stores.deploy(tally).status();
    expect(status, `call ${loseAt}`).toMatchObject({ records: { batch: 3, speed: 0 }, previousGeneration: null });
  }
});
