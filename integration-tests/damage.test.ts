import { aggregator, count, LambentError, pipeline, source, text } from 'lambent';
import { describe, expect, test } from 'vitest';
import { cleanUp } from '../batch-layer/generations.ts';
import { fareLine, rideLine } from '../examples/taxi/lines.ts';
import taxi from '../examples/taxi/pipeline.ts';
import type { Pipeline } from '../shared/pipeline/pipeline.ts';
import { memoryStores, settle } from './memory.fixture.ts';
import tally, { byKey, events } from './tally.fixture.ts';
import { trip } from './taxi.fixture.ts';

type Stores = ReturnType<typeof memoryStores>;

const topic = 'test.tally.events';
const some = (count: number) => Array.from({ length: count }, () => ({ key: 'a' }));
const failure = (code: string, message: RegExp) => ({ code, message: expect.stringMatching(message) });

/** Processes what waits, and dies with the epoch open. */
async function runAndDie(stores: Stores, pipeline: Pipeline) {
  stores.deploy(pipeline).startSpeedLayer({ triggerMs: 1e9 });
  await settle();
}

describe('a damaged checkpoint', () => {
  const entry = 'checkpoints/0000/journal/000000001/000001.json';

  test.each([
    ['cut short', (stores: Stores) => stores.overwrite(entry, (text) => text.slice(0, 70))],
    ['emptied', (stores: Stores) => stores.overwrite(entry, () => '')],
    ['changed in one digit', (stores: Stores) => stores.overwrite(entry, (text) => text.replace('"to":5', '"to":4'))],
    ['deleted', (stores: Stores) => stores.files.remove(entry)],
    ['deleted with all checkpoints', (stores: Stores) => stores.files.remove('checkpoints')],
  ])('a journal entry that is %s stops the start, and a reset loses nothing', async (_, damage) => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', some(2));
    await app.drain();
    await app.append('events', some(3));
    await runAndDie(stores, tally);
    await damage(stores);

    await expect(app.drain()).rejects.toMatchObject(failure('DAMAGED', /journal\/000000001.*--reset-checkpoint/));
    expect(await app.query('total')).toMatchObject([{ value: 5 }]);
    const batchIds: number[] = [];
    stores.deploy(tally).startSpeedLayer({
      resetCheckpoint: true,
      triggerMs: 1e9,
      onMicroBatch: ({ batchId }) => batchIds.push(batchId),
    });
    await settle();
    expect(batchIds[0]).toBeGreaterThan(1);
    await app.drain();
    expect(await app.query('total')).toMatchObject([{ value: 5 }]);
    expect(await app.verify()).toMatchObject({ records: 5, differenceCount: 0 });
  });

  test('after a reset of a damaged snapshot, a batch run finds the partners that the state held', async () => {
    const stores = memoryStores('taxi');
    const app = stores.deploy(taxi);
    await app.append('fares', [fareLine(trip('1', 4))]);
    await app.drain();
    await stores.overwrite('checkpoints/0000/snapshots/000000000.json', () => 'garbage');
    await app.append('rides', [rideLine(trip('1', 4), 'END')]);
    await expect(app.drain()).rejects.toMatchObject(failure('DAMAGED', /snapshots\/000000000.json is damaged/));
    await app.drain({ resetCheckpoint: true });
    await app.runBatch();
    expect(await app.query('avg-tip', { from: 0 })).toMatchObject([{ value: 4 }]);
  });

  test('a newer format is refused, even by a reset', async () => {
    const stores = memoryStores('tally');
    await runAndDie(stores, tally);
    await stores.overwrite('checkpoints/0000/journal/000000000/000000.json', (text) =>
      text.replace('"version":1', '"version":2'),
    );
    await expect(stores.deploy(tally).drain({ resetCheckpoint: true })).rejects.toMatchObject(
      failure('NEWER_FORMAT', /Upgrade Lambent/),
    );
  });

  test.each(['master/manifests/0000/000000000.json', 'master/data/events/0000-000000000.parquet'])(
    'a batch run never skips a damaged %s',
    async (path) => {
      const stores = memoryStores('tally');
      const app = stores.deploy(tally);
      await app.append('events', some(2));
      await app.drain();
      await stores.overwrite(path, (text) => text.slice(1));
      await expect(app.runBatch()).rejects.toMatchObject(failure('DAMAGED', new RegExp(path)));
      expect(await app.query('total')).toMatchObject([{ value: 2 }]);
    },
  );
});

test('a full disk at any write stops the layer, and loses nothing', async () => {
  for (let failAt = 0, failed = true; failed; failAt++) {
    const stores = memoryStores('taxi');
    const app = stores.deploy(taxi);
    await app.append('fares', [fareLine(trip('1', 4)), fareLine(trip('2', 2))]);
    await app.append('rides', [rideLine(trip('1', 4), 'END'), rideLine(trip('2', 2), 'END')]);
    let writes = 0;
    const filling = stores.deploy(taxi, ({ method, run }) =>
      ['create', 'upsert', 'commit', 'load', 'swapPointer'].includes(method) && writes++ >= failAt
        ? Promise.reject(new LambentError('DISK_FULL', 'No space.'))
        : run(),
    );
    const error = await filling
      .drain({ maxBatchRecords: 2 })
      .then(() => filling.runBatch())
      .catch((error) => error);
    failed = error instanceof Error;
    if (failed) expect(error.code).toBe('DISK_FULL');
    await app.drain();
    await app.runBatch();
    expect(await app.query('avg-tip', { from: 0 })).toMatchObject([{ value: 3 }]);
    expect((await app.status()).records).toEqual({ batch: 4, speed: 0 });
  }
});

describe('a log that has lost records', () => {
  test('retention that overtook the position stops the layer, until the loss is accepted', async () => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', some(2));
    await app.drain();
    await app.append('events', some(5));
    stores.log.expire({ topic, partition: 0, offset: 4 });
    await expect(app.drain()).rejects.toMatchObject(
      failure('DATA_LOSS', /Offsets 2 to 3 of partition 0.*--accept-data-loss/),
    );
    expect((await app.status()).problems).toMatchObject([{ part: 'speed' }]);
    await app.drain({ acceptDataLoss: 'earliest' });
    expect(await app.query('total')).toMatchObject([{ value: 5 }]);
    expect((await app.status()).problems).toEqual([]);
  });

  test('so does retention that took part of the open epoch, and the consent is kept', async () => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', some(5));
    await runAndDie(stores, tally);
    stores.log.expire({ topic, partition: 0, offset: 2 });
    await expect(app.drain()).rejects.toMatchObject(failure('DATA_LOSS', /Offsets 0 to 1/));
    stores.deploy(tally).startSpeedLayer({ acceptDataLoss: 'earliest', triggerMs: 1e9 });
    await settle();
    await app.drain();
    expect(await app.verify()).toMatchObject({ records: 3, differenceCount: 0 });
  });

  test.each([
    ['earliest', 6],
    ['latest', 4],
  ] as const)('a topic that became shorter goes on from its %s offset', async (acceptDataLoss, total) => {
    const existing = source('events', text(), { topic: 'theirs' });
    const reader = pipeline({
      name: 'tally',
      sources: [existing],
      views: [existing.keyBy(() => 'a').view('total', count())],
    });
    const stores = memoryStores('tally');
    const app = stores.deploy(reader);
    await stores.log.ensureTopic('theirs', 1);
    await app.append('events', ['1', '2', '3', '4']);
    await app.drain();
    stores.log.truncate({ topic: 'theirs', partition: 0, offset: 2 });
    await expect(app.drain()).rejects.toMatchObject(
      failure('DATA_LOSS', /position is offset 4, but partition 0 of topic theirs ends at 2/),
    );
    await app.drain({ acceptDataLoss });
    expect(await app.query('total')).toMatchObject([{ value: total }]);
  });

  test('a new source starts where the log does, but a partition added later must be whole', async () => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', some(3));
    stores.log.expire({ topic, partition: 0, offset: 1 });
    await app.drain();
    await stores.log.ensureTopic(topic, 2);
    await app.append('events', some(3));
    await app.drain();
    expect(await app.query('total')).toMatchObject([{ value: 5 }]);
    await stores.log.ensureTopic(topic, 3);
    await app.append('events', some(3));
    stores.log.expire({ topic, partition: 2, offset: 1 });
    await expect(app.drain()).rejects.toMatchObject(failure('DATA_LOSS', /partition 2/));
  });
});

describe('a view store that was lost', () => {
  test.each([
    ['batch', 'speed'],
    ['speed', 'batch'],
  ])('fails queries until the %s and the %s layer have run', async (...order) => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', some(2));
    await app.drain();
    await app.append('events', some(1));
    await runAndDie(stores, tally);
    stores.views.wipe();
    for (const layer of order) {
      await expect(app.query('total')).rejects.toMatchObject({ code: 'COVERAGE_GAP' });
      await (layer === 'batch' ? app.runBatch() : runAndDie(stores, tally));
    }
    expect(await app.query('total')).toMatchObject([{ value: 3 }]);
  });

  test('is not vouched for by a speed layer that ran on through the loss', async () => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', [{ key: 'before' }]);
    const speed = app.startSpeedLayer();
    await settle();
    stores.views.wipe();
    await app.runBatch();
    await app.append('events', [{ key: 'after' }]);
    await stores.pass(1);
    await expect(app.query('total')).rejects.toMatchObject(failure('COVERAGE_GAP', /restart the speed layer/));
    await speed.stop();
  });

  test('is refused when it knows more than the file store', async () => {
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    for (const _ of [0, 1]) await app.append('events', some(1)).then(() => app.drain());
    await app.runBatch();
    for (const folder of ['master', 'checkpoints']) await stores.files.remove(folder);
    await expect(app.drain()).rejects.toMatchObject(failure('DAMAGED', /later epochs/));
    await expect(app.runBatch()).rejects.toMatchObject(failure('DAMAGED', /fewer epochs/));
  });
});

describe('a change that stored offsets cannot follow', () => {
  test('another number of shards is refused by every layer, and the running one is not disturbed', async () => {
    const stores = memoryStores('tally');
    await stores.deploy(tally).append('events', some(1));
    const speed = stores.deploy(tally).startSpeedLayer();
    await speed.seal();
    const resharded = stores.deploy({ ...tally, shards: 2 });
    await expect(resharded.drain()).rejects.toMatchObject(failure('BAD_PIPELINE', /has 1 shard/));
    await expect(resharded.runBatch()).rejects.toMatchObject(failure('BAD_PIPELINE', /has 1 shard/));
    await expect(resharded.query('total')).rejects.toMatchObject(failure('BAD_PIPELINE', /has 1 shard/));
    await stores.pass(3);
    await speed.stop();
    expect(await stores.deploy(tally).query('total')).toMatchObject([{ value: 1 }]);
  });

  test('another topic under the same source name is refused', async () => {
    const stores = memoryStores('tally');
    await stores.deploy(tally).drain();
    const moved = pipeline({ name: 'tally', sources: [source('events', text(), { topic: 'elsewhere' })] });
    await expect(stores.deploy(moved).drain()).rejects.toMatchObject(failure('BAD_PIPELINE', /new name/));
  });

  test('a source can be removed and come back, and keeps its position and its records', async () => {
    const other = source('other', text());
    const without = pipeline({ name: 'tally', sources: [other], views: [other.keyBy(String).view('others', count())] });
    const stores = memoryStores('tally');
    const app = stores.deploy(tally);
    await app.append('events', some(2));
    await runAndDie(stores, tally);
    await stores.deploy(without).append('other', ['x']);
    await stores.deploy(without).drain();
    await stores.deploy(without).runBatch();
    expect(await stores.deploy(without).query('others')).toMatchObject([{ value: 1 }]);
    await app.append('events', some(1));
    await app.drain();
    await app.runBatch();
    expect(await app.query('total')).toMatchObject([{ value: 3 }]);
  });
});

test('a join with a silent side stops at the state limit, names that side, and goes on once it speaks', async () => {
  const stores = memoryStores('taxi');
  const app = stores.deploy(taxi);
  await app.append(
    'fares',
    Array.from({ length: 10 }, (_, i) => fareLine(trip(`${i}`, 1))),
  );
  await expect(app.drain({ maxStateBytes: 1000 })).rejects.toMatchObject(
    failure('STATE_LIMIT', /join\(fares,rides\).*"rides".*sent nothing.*--max-state/),
  );
  const later = { ...trip('later', 1), startMs: 1e7, endMs: 1e7 + 1000 };
  await app.append('rides', [rideLine(trip('0', 1), 'END'), rideLine(later, 'END')]);
  await app.append('fares', [fareLine(later)]);
  await app.drain({ maxStateBytes: 1000 });
  expect(await app.query('avg-tip')).toHaveLength(6);
});

test('an aggregator whose merge throws stops the layer, and fixed code replays the batch', async () => {
  const version = (merge: (a: number, b: number) => number) =>
    pipeline({
      name: 'tally',
      sources: [events],
      views: [byKey.view('n', aggregator({ name: 'n', empty: () => 0, prepare: () => 1, merge }))],
    });
  const stores = memoryStores('tally');
  const broken = stores.deploy(version(() => JSON.parse('oops')));
  await broken.append('events', some(2));
  await expect(broken.drain()).rejects.toMatchObject(failure('USER_CODE', /view "n"/));
  const fixed = stores.deploy(version((a, b) => a + b));
  await fixed.drain();
  expect(await fixed.query('n')).toMatchObject([{ value: 2 }]);
});

test('clean-up removes old temporary files only', async () => {
  const stores = memoryStores('tally');
  await stores.files.create('tmp/old', Buffer.from('x'));
  stores.clock.advance('7h');
  await stores.files.create('tmp/new', Buffer.from('x'));
  await cleanUp(stores);
  expect((await stores.files.list('tmp')).map(({ name }) => name)).toEqual(['new']);
});
