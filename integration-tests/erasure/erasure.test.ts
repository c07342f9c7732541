import { count, csv, json, pipeline, source, text } from 'lambent';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { erase } from '../../app/erase/erase.ts';
import type { Selection } from '../../app/erase/selection.ts';
import { memoryStores, settle } from '../memory.fixture.ts';
import { busyShop, eraseFrom, THE_USER } from './busy-shop.fixture.ts';
import { shop, visits } from './shop.fixture.ts';
import { round, SECRET, tracesIn } from './traces.fixture.ts';

describe('an erasure', () => {
  it.each([1, 2])('leaves no trace beside a speed layer of %i shard(s), which goes on', async (shards) => {
    const { stores, app, speed, send, expectRight } = await busyShop({ shards });
    const before = (await tracesIn(stores)).join();
    for (const place of [
      'master/data',
      'snapshots',
      'kept/',
      'batch.',
      'speed.',
      '_rejects',
      'shop.visits',
      'shop.seen',
    ])
      expect(before).toContain(place);

    const report = await eraseFrom(app, 'visits', THE_USER);
    expect(report).toMatchObject({ records: 11, rejected: 1, published: 8, unsure: 0, unmatched: [] });
    expect(report.views).toEqual(['byUser', 'lastUser', 'pairs', 'reached']);
    expect(await tracesIn(stores)).toEqual([]);
    await expect(app.rollback()).rejects.toThrow('no earlier generation');

    // The offer would meet the user's visits in the join's state, and the repeat must still be known.
    await send({ offers: round(5).offers, visits: [round(0).visits[1]!] });
    await stores.pass(3);
    await speed.stop();
    expect(await tracesIn(stores)).toEqual([]);
    await app.runBatch({ incremental: true });
    await expectRight();
    expect(await app.rejects()).toEqual([]);
    await app.rollback();
    expect(await app.query('byUser', { key: SECRET })).toEqual([]);
  });

  it('keeps the rest of a join’s and a de-duplication’s state', async () => {
    const { stores, app, speed, send } = await busyShop();
    await eraseFrom(app, 'visits', THE_USER);
    await send({ offers: round(5).offers, visits: [round(0).visits[1]!] });
    await stores.pass(3);
    await speed.stop();
    const { differences } = await app.verify();
    // The last operator held pairs, which do not name their visit. It starts again, and says that it is unsure.
    expect(differences.filter(({ view }) => view !== 'reached')).toEqual([]);
    expect((await app.status()).late).toBeGreaterThan(0);
  });

  it('lets the speed layer do the seal when that takes its shard back first', async () => {
    const { stores, speed } = await busyShop();
    let stalls = true;
    const slow = stores.deploy(shop(1), async ({ method, run }) => {
      if (method === 'commit' && stalls) await stores.pass(3);
      stalls &&= method !== 'commit';
      return run();
    });
    await eraseFrom(slow, 'visits', THE_USER);
    expect(stalls).toBe(false);
    expect(await tracesIn(stores)).toEqual([]);
    await speed.stop();
  });

  it('does not hand the shard back to a speed layer that another has replaced', async () => {
    const { stores, app, speed } = await busyShop();
    const successor = stores.deploy(shop(1)).startSpeedLayer();
    await successor.started;
    await eraseFrom(app, 'visits', THE_USER);
    await stores.pass(3);
    await expect(speed.done).rejects.toMatchObject({ code: 'FENCED' });
    await successor.stop();
  });

  it.each(['a batch run that began before it', 'a rollback'])('outlasts %s', async (rival) => {
    const { stores, app, speed } = await busyShop();
    let letGo = () => {};
    const held = new Promise<void>((resolve) => {
      letGo = resolve;
    });
    const stale = stores.deploy(shop(1), ({ method, run }) =>
      method === 'swapPointer' ? held.then(() => run()) : run(),
    );
    const early = rival === 'a rollback' ? undefined : stale.runBatch();
    await settle();
    let runs = 0;
    async function runBatch() {
      if (runs++ > 0) return app.runBatch();
      if (!early) return app.runBatch().finally(() => app.rollback());
      const losing = stores.deploy(shop(1), async ({ method, run }) => {
        if (method !== 'swapPointer') return run();
        letGo();
        await early;
        return run();
      });
      return losing.runBatch();
    }
    await erase({ ...app.context, runBatch }, 'visits', THE_USER);
    expect(runs).toBe(2);
    expect(await tracesIn(stores)).toEqual([]);
    await speed.stop();
  });

  it('skips what Kafka still holds, says so, and takes other records at those offsets', async () => {
    const { stores, app, speed, expectRight } = await busyShop({ isKafka: true });
    const { remains } = await eraseFrom(app, 'visits', THE_USER);
    expect(remains[0]).toContain('Kafka keeps 11 records in topic test.shop.visits until about 1970-01-08');
    await expect(eraseFrom(app, 'visits', THE_USER)).rejects.toMatchObject({ code: 'NOT_FOUND' });
    await stores.pass(3);
    expect((await app.verify()).skippedShards).toEqual([]);
    await speed.stop();
    await stores.files.remove('checkpoints');
    await app.drain({ resetCheckpoint: true });
    await app.runBatch();
    await expectRight();
    expect(await tracesIn(stores)).toEqual([]);

    stores.log.deleteTopic('test.shop.visits');
    const fresh = round(9).visits.map((visit, at) => ({ ...visit, user: 'cy', id: `cy-${at}` }));
    await stores.deploy(shop(1)).append('visits', fresh);
    await app.drain({ acceptDataLoss: 'earliest' });
    expect(await app.query('byUser', { key: 'cy' })).toMatchObject([{ value: 5 }]);
  });

  it('records when, how many and which, also after the records of earlier ones were deleted', async () => {
    const { stores, app, speed } = await busyShop();
    await eraseFrom(app, 'visits', { field: 'user', values: ['bob'] });
    await stores.files.remove('erasures');
    await eraseFrom(app, 'visits', THE_USER);
    const { body } = JSON.parse(String(await stores.files.read('erasures/000002.json')));
    expect(body).toMatchObject({ startedMs: stores.clock.now(), source: 'visits', field: 'user', count: 11 });
    expect(body.records.flatMap(({ offsets }: { offsets: number[] }) => offsets)).toHaveLength(11);
    expect(await tracesIn(stores)).toEqual([]);
    await speed.stop();
  });

  it('says which micro-batch state is left, and clears it when asked', async () => {
    const stores = memoryStores('shop');
    const pairs = visits.mapToPair(({ user }) => [user, 1] as const);
    const handlers = [
      pairs.updateStateByKey((ones, total: number = 0) => total + ones.length).foreachBatch('totals', () => {}),
      pairs.window('1h').foreachBatch('hours', () => {}),
    ];
    const app = stores.deploy(pipeline({ name: 'shop', sources: [visits], views: [], handlers }));
    await app.append('visits', round(0).visits);
    await app.drain();
    const { remains } = await eraseFrom(app, 'visits', THE_USER);
    expect(remains.join('\n')).toMatch(/state\(visits\) keeps.*--clear-state.*\n.*window-1h-1h\(visits\) keeps/);
    expect(await tracesIn(stores)).toEqual([expect.stringContaining('snapshots')]);
    await eraseFrom(app, 'visits', null, { clearState: true });
    expect(await tracesIn(stores)).toEqual([]);
  });

  it('lets a speed layer go on that a record has stopped', async () => {
    const stores = memoryStores('shop');
    const check = visits.transform((all) => all.map(({ user }) => (user === SECRET ? JSON.parse(user) : user)));
    const app = stores.deploy(
      pipeline({ name: 'shop', sources: [visits], views: [], handlers: [check.foreachBatch('h', () => {})] }),
    );
    await app.append('visits', round(0).visits);
    await expect(app.drain()).rejects.toThrow(SECRET);
    await eraseFrom(app, 'visits', THE_USER);
    expect(JSON.stringify(await app.status())).not.toContain(SECRET);
    await app.drain();
  });
});

describe('a selection', () => {
  const Person = z.object({ id: z.number(), name: z.string().toLowerCase() });
  const people = source('people', json(Person));
  const rows = source('rows', csv(['id', 'name'], z.object({ id: z.coerce.number(), name: z.string() })));
  const lines = source('lines', text());
  const PEOPLE = [
    '{"id":1,"name":"Ann","to":{"mail":["a@x","b@x"]}}',
    '{"id":9007199254740992,"name":"bob"}',
    '{"id":9007199254740993,"name":"\\u0061nn"}',
    '{"id":"1","name":"cy"}',
    '{"id":1,"name":"an',
    '{"id":11,"name":"joanna',
    '\ufeff{"id":2,"name":"di","to":{"mail":"d@x"}}\r\n',
    Buffer.from('\0\0\0\0\xff{"id":3,"name":"di","to":{"mail":"d@x"}}', 'latin1'),
    '{"id":4,"name":"ed"}\n{"id":4,"name":"di","to":{"mail":"d@x"}}',
  ];

  async function filled() {
    const stores = memoryStores('p');
    const views = [people.keyBy(({ name }) => name).view('names', count())];
    const calls: string[] = [];
    const app = stores.deploy(pipeline({ name: 'p', sources: [people, rows, lines], views }), ({ method, run }) => {
      calls.push(method);
      return run();
    });
    await app.append('people', PEOPLE);
    await app.append('rows', ['01,"a,b"', '2,c', '1,d,too many', 'x,c\r\n']);
    await app.append('lines', ['one', Buffer.from('t\xffwo', 'latin1')]);
    await app.drain();
    calls.length = 0;
    const writes = () => calls.filter((method) => /create|remove|erase|swap|commit|drop|write/.test(method));
    return { stores, app, writes };
  }

  it.each<[string, Selection<never>, number[], object?]>([
    ['people', { field: 'id', values: [1, 5] }, [0, 3], { rejected: 1, unsure: 1, unmatched: [1] }],
    ['people', { field: 'id', values: [9007199254740993n] }, [2]],
    ['people', { field: 'id', values: ['9007199254740992'] }, [1]],
    ['people', { field: 'name', values: ['ann'] }, [0, 2], { unsure: 0 }],
    ['people', { field: 'to.mail', values: ['b@x'] }, [0], { views: ['names'] }],
    ['people', { containing: ['"an', 'joanna'] }, [4, 5], { rejected: 2, views: [] }],
    ['people', { offsets: [{ partition: 0, offset: 4 }] }, [4]],
    ['people', ({ name }: { name: string }) => name === 'ann', [0, 2], { unsure: 4 }],
    ['people', { field: 'to.mail', values: ['d@x'] }, [6, 7, 8]],
    ['rows', { field: 'name', values: ['c'] }, [1, 3]],
    ['rows', { field: 'id', values: ['1'] }, [0, 2]],
    ['rows', { field: 'name', values: ['a,b'] }, [0]],
    ['lines', { containing: ['wo'] }, [1]],
  ])('of %s by %o takes offsets %j', async (name, selection, offsets, report = {}) => {
    const { stores, app, writes } = await filled();
    const preview = await eraseFrom(app, name, selection, { dryRun: true });
    expect(preview).toMatchObject({ records: offsets.length, ...report });
    expect(writes()).toEqual([]);
    await eraseFrom(app, name, selection);
    const { body } = JSON.parse(String(await stores.files.read('erasures/000001.json')));
    expect(body.records).toMatchObject([{ partition: 0, offsets }]);
    expect((await app.status()).records.batch).toBe(15 - offsets.length);
  });

  it.each<[string, unknown, RegExp]>([
    ['people', { field: 'nmae', values: ['ann'] }, /no record .* has a field "nmae". They have: id, name, to.mail/i],
    ['people', { field: 'name', values: ['nobody'] }, /No record of source "people" matches/],
    ['people', { field: 'name', values: ['joanna'] }, /Whether 1 record that cannot be decoded/],
    ['people', { field: 'name', values: [''] }, /None may be empty/],
    ['people', { field: 'id', values: [2 ** 53] }, /must be text/],
    ['people', { containing: [] }, /at least one value/],
    ['people', { containing: ['a'], field: 'id' }, /Name the records by/],
    ['people', null, /Name the records by/],
    ['people', async () => false, /neither true nor false/],
    ['people', () => JSON.parse('{'), /predicate failed at offset 0/],
    ['lines', { field: 'name', values: ['one'] }, /has no fields/],
    ['peple', { containing: ['a'] }, /people/],
  ])('of %s by %o is refused, and changes nothing', async (name, selection, message) => {
    const { app, writes } = await filled();
    await expect(eraseFrom(app, name, selection as never)).rejects.toThrow(message);
    expect(writes()).toEqual([]);
  });
});
