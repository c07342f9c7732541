import { count, pipeline, sum, tumbling } from 'lambent';
import { type BackEnd, type Harness, type HarnessOptions, harness } from 'lambent/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fareLine, rideLine } from '../examples/taxi/lines.ts';
import taxi from '../examples/taxi/pipeline.ts';
import type { Pipeline } from '../shared/pipeline/pipeline.ts';
import { bytesAt } from '../shared/ports/log/records.ts';
import { readParquet } from '../shared/stored/parquet/reader.ts';
import { allFiles } from './files.fixture.ts';
import tally, { byKey, events, hourly, total } from './tally.fixture.ts';
import { trip } from './taxi.fixture.ts';

async function archived({ ports: { files } }: Pick<Harness, 'ports'>) {
  const values = [];
  for (const path of await allFiles(files, 'master/data')) {
    for await (const { records } of readParquet((await files.read(path))!, path)) {
      values.push(...Array.from(records.offsets, (_, i) => bytesAt(records.values, i)));
    }
  }
  return values;
}

const pairs = (rows: { key: string; value: unknown }[]) => rows.map(({ key, value }) => [key, value]);

/** All layers together. Every back end must pass the same tests. */
export function layersContract(name: string, backEnd: () => Promise<BackEnd>): void {
  async function start<P extends Pipeline>(pipeline: P, options: HarnessOptions = {}) {
    const app = await harness(pipeline, { ...options, backEnd: await backEnd() });
    onTestFinished(() => app.close());
    return app;
  }

  async function handOver(app: Pick<Harness, 'drain' | 'seal' | 'runBatch'>) {
    await app.drain();
    await app.seal();
    await app.runBatch();
  }

  describe(`the layers on ${name}`, () => {
    test('records in the log end up in the master dataset and the view store', async () => {
      const app = await start(tally);
      await app.send('events', '{"key":"a"}', '{ "key": "a" }', '{"key":"b"}');
      await app.drain();
      expect(pairs(await app.query('total'))).toEqual([
        ['a', 2],
        ['b', 1],
      ]);
      await app.seal();
      expect((await archived(app)).map(String)).toEqual(['{"key":"a"}', '{ "key": "a" }', '{"key":"b"}']);
    });

    test('an empty micro-batch writes no file, and neither does sealing an empty epoch', async () => {
      const app = await start(tally);
      await app.send('events', { key: 'a' });
      await app.drain();
      await app.seal();
      const before = await allFiles(app.ports.files);
      await app.advance('1h');
      await app.seal();
      expect(await allFiles(app.ports.files)).toEqual(before);
    });

    test('a query merges the generation with later epochs', async () => {
      const app = await start(tally);
      await app.send('events', { key: 'a' }, { key: 'b' });
      await handOver(app);
      await app.send('events', { key: 'b' }, { key: 'c' });
      await app.drain();
      await app.seal();
      await app.send('events', { key: 'b' });
      await app.drain();
      expect(pairs(await app.query('total', { layer: 'batch' }))).toEqual([
        ['a', 1],
        ['b', 1],
      ]);
      expect(pairs(await app.query('total', { layer: 'speed' }))).toEqual([
        ['b', 2],
        ['c', 1],
      ]);
      expect(pairs(await app.query('total'))).toEqual([
        ['a', 1],
        ['b', 3],
        ['c', 1],
      ]);
      expect(await app.verify()).toMatchObject({ records: 5, differenceCount: 0, skippedShards: [] });
    });

    test('a restart resumes from the checkpoint, join state included', async () => {
      const app = await start(taxi);
      await app.send('fares', fareLine(trip('in the snapshot', 1)));
      await app.drain();
      await app.seal();
      await app.send('fares', fareLine(trip('in the journal', 2)));
      await app.crash({ beforeCommit: true });
      await app.restart();
      await app.send('rides', rideLine(trip('in the snapshot', 0), 'END'), rideLine(trip('in the journal', 0), 'END'));
      await app.drain();
      expect(pairs(await app.query('avg-tip', { from: 0 }))).toEqual([['Downtown', 1.5]]);
      expect((await app.status()).records).toEqual({ batch: 0, speed: 4 });
    });

    test('a bad record is listed, is archived, adds to no view and stops nothing', async () => {
      const app = await start(tally);
      const bad = [
        '{"key":',
        Buffer.from('{"key":"\xff"}', 'latin1'),
        '{}',
        '{"key":"a","time":"2023-02-29"}',
        `{"key":"${'é'.repeat(513)}"}`,
        '{"key":"\\ud800"}',
        '{"key":"a","n":13}',
        '',
      ];
      await app.send('events', ...bad, { key: 'a' });
      await app.drain();
      const rejects = await app.rejects();
      expect(rejects.map(({ reason }) => reason)).toEqual(
        [
          /broken JSON/,
          /invalid UTF-8/,
          /^key: /,
          /2023-02-29/,
          /1026 bytes/,
          /surrogate/,
          /unlucky/,
          /broken JSON/,
        ].map((reason) => expect.stringMatching(reason)),
      );
      expect(rejects[1]).toEqual({
        source: 'events',
        partition: 0,
        offset: 1,
        reason: 'invalid UTF-8',
        raw: '{"key":"\\xff"}',
      });
      expect(pairs(await app.query('total'))).toEqual([['a', 1]]);

      await handOver(app);
      expect(await app.rejects()).toEqual(rejects);
      expect(pairs(await app.query('total'))).toEqual([['a', 1]]);
      expect((await archived(app)).slice(0, -1)).toEqual(bad.map((record) => Buffer.from(record)));
      expect((await app.status()).rejects).toBe(bad.length);
    });

    test('odd keys are ordinary keys', async () => {
      const keys = [
        '',
        '\0',
        "'; DROP TABLE x;--",
        '__proto__',
        'a\nb',
        'constructor',
        'é'.repeat(512),
        '\ufffd',
        '😀',
      ];
      const app = await start(tally);
      await app.send('events', ...keys.map((key) => ({ key })));
      await handOver(app);
      await app.send('events', ...keys.map((key) => ({ key })));
      await app.drain();
      expect(pairs(await app.query('total'))).toEqual(keys.map((key) => [key, 2]));
      for (const key of keys) expect(pairs(await app.query('hourly', { key }))).toEqual([[key, '2']]);
    });

    test('fixed code and a batch run make all history right, with no downtime', async () => {
      const app = await start(tally);
      await app.send('events', { key: 'a', n: 13 }, { key: 'a', n: 1 });
      await handOver(app);
      await app.send('events', { key: 'a', n: 13 });
      await app.drain();

      const fixed = byKey.windowBy(tumbling('1h')).view(
        'hourly',
        sum((event) => event.n),
      );
      const next = await app.deploy(pipeline({ name: 'tally', sources: [events], views: [total, fixed] }));
      expect(pairs(await next.query('hourly'))).toEqual([['a', '14']]);
      expect((await next.verify()).differences).toContainEqual({
        view: 'total',
        key: 'a',
        at: null,
        served: 2,
        recomputed: 3,
      });
      await next.runBatch();
      expect(pairs(await next.query('hourly'))).toEqual([['a', '27']]);
      expect(await next.rejects()).toEqual([]);
    });

    test('a changed view is never merged with its old rows', async () => {
      const app = await start(tally);
      await app.send('events', { key: 'a', n: 5 });
      await handOver(app);
      await app.send('events', { key: 'a', n: 5 });
      await app.drain();

      const changed = byKey.view(
        'total',
        sum((event) => event.n),
      );
      const next = await app.deploy(
        pipeline({ name: 'tally', sources: [events], views: [changed, hourly, byKey.view('added', count())] }),
      );
      for (const view of ['total', 'added'] as const) {
        await expect(next.query(view)).rejects.toMatchObject({
          code: 'COVERAGE_GAP',
          message: expect.stringContaining('lambent batch'),
        });
      }
      expect(pairs(await next.query('hourly'))).toEqual([['a', '10']]);
      await next.runBatch();
      expect(pairs(await next.query('total'))).toEqual([['a', '10']]);
      expect(pairs(await next.query('added'))).toEqual([['a', 2]]);
    });

    test('a rollback serves the previous generation, still exact', async () => {
      const app = await start(tally);
      for (let round = 0; round < 3; round++) {
        await app.send('events', { key: 'a' });
        await handOver(app);
      }
      await app.rollback();
      expect(pairs(await app.query('total', { layer: 'batch' }))).toEqual([['a', 2]]);
      expect(pairs(await app.query('total'))).toEqual([['a', 3]]);
      await expect(app.rollback()).rejects.toMatchObject({ code: 'CONFLICT' });
    });

    test('clean-up bounds all but the master dataset', async () => {
      const app = await start(taxi);
      const sizes = [];
      for (let round = 0; round < 5; round++) {
        const ride = trip(`r${round}`, 1);
        await app.send('fares', fareLine(ride));
        await app.send('rides', rideLine(ride, 'END'));
        await handOver(app);
        sizes.push([
          (await app.ports.views.segments()).length,
          (await allFiles(app.ports.files, 'checkpoints')).length,
        ]);
      }
      expect(sizes[4]).toEqual(sizes[2]);
      expect(await archived(app)).toHaveLength(10);
    });
  });
}
