import { describe, expect, it, onTestFinished } from 'vitest';
import { openKafkaLog } from '../../adapters/kafka/kafka-log.ts';
import { eventLogContract } from '../../shared/ports/log/event-log.contract.ts';
import { appendValues, numbered, readRecords, readValues } from '../../shared/ports/log/event-log.fixture.ts';
import type { EventLog } from '../../shared/ports/log/event-log.ts';
import { byteColumn } from '../../shared/ports/log/records.ts';
import { newNamespace, sharedServers } from '../servers/shared.ts';
import { endOf, kafkaTopic, openLog, PATIENCE } from './kafka.fixture.ts';
import { tallyOf } from './tally.fixture.ts';

eventLogContract('Kafka', async () => ({
  log: await openKafkaLog((await sharedServers()).settings),
  prefix: newNamespace(),
}));

/** What a reader sees must not depend on where its fetches begin and end. */
async function expectFromEveryOffset(log: EventLog, topic: string, values: string[]) {
  const all = await readRecords(log, topic);
  expect(all.map(({ value }) => `${value}`)).toEqual(values);
  const end = await endOf(log, topic);
  for (let cut = 0; cut <= end; cut++) {
    for (const maxBytes of [1, 1 << 20]) {
      const before = await readRecords(log, topic, { to: cut, maxBytes });
      expect([...before, ...(await readRecords(log, topic, { from: cut, maxBytes }))]).toEqual(all);
    }
  }
}

describe('transactions', () => {
  it('ends the log before an open one, and steps over markers and aborted records', async () => {
    const { log, topic, send, begin } = await kafkaTopic();
    await send([{ value: 'before' }]);
    const open = await begin();
    await open.send('aborted');
    await send([{ value: 'behind' }]);
    expect(await endOf(log, topic)).toBe(1);
    expect(await readValues(log, topic)).toEqual(['before']);
    await open.abort();
    const next = await begin(open.owner);
    await next.send('committed');
    await next.commit();
    await expect.poll(() => endOf(log, topic), PATIENCE).toBe(6);
    await expectFromEveryOffset(log, topic, ['before', 'behind', 'committed']);
    expect(await log.read({ topic, partition: 0, from: 5, to: 6, maxBytes: 1 })).toEqual({ chunks: [], next: 6 });
  });

  it('leaks nothing of aborted ones that nest, nor takes a key of four zero bytes for a marker', async () => {
    const { log, topic, send, begin } = await kafkaTopic();
    const [outer, inner, good] = [await begin(), await begin(), await begin()];
    await outer.send('outer 1');
    await good.send('good 1');
    await inner.send('inner 1');
    await outer.send('outer 2', '\0\0\0\0');
    await send([{ key: Buffer.alloc(4), value: 'plain' }]);
    await inner.send('inner 2');
    await outer.send('outer 3');
    await inner.abort();
    const again = await begin(inner.owner);
    await again.send('good 2');
    await outer.send('outer 4');
    await good.commit();
    await again.commit();
    await outer.abort();
    await expect.poll(() => endOf(log, topic), PATIENCE).toBe(13);
    await expectFromEveryOffset(log, topic, ['good 1', 'plain', 'good 2']);
  });
});

describe('compaction', () => {
  const compacted = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' };

  it('reads over holes and over batches that were emptied', async () => {
    const { log, topic, send } = await kafkaTopic(compacted);
    const now = Date.now();
    const batches = [['a1', 'b1', 'c1'], ['a2'], ['c2'], ['a3', 'c3'], ['z1']];
    for (const [i, values] of batches.entries()) {
      const keys = byteColumn(values.map((value) => value[0]!));
      const timestampMs = now - 1000 + 10 * i;
      // The broker keeps the last batch of an idempotent producer even when no record is left in it.
      if (i === 1) await log.append({ topic, partition: 0, keys, values: byteColumn(values), timestampMs });
      else await send(values.map((value) => ({ key: value[0], value, timestamp: `${timestampMs}` })));
    }
    await expect.poll(() => readValues(log, topic), PATIENCE).toEqual(['b1', 'a3', 'c3', 'z1']);
    for (let offset = 1; offset <= 8; offset++) {
      const { mark } = await log.read({ topic, partition: 0, from: offset, to: offset, maxBytes: 1, mark: null });
      expect(await log.intactUpTo(topic, [{ partition: 0, offset, mark: mark! }])).toEqual([offset]);
    }
    await expectFromEveryOffset(log, topic, ['b1', 'a3', 'c3', 'z1']);
    expect(await log.read({ topic, partition: 0, from: 2, to: 5, maxBytes: 1000 })).toEqual({ chunks: [], next: 5 });
  });

  it('explains why a record without a key is refused', async () => {
    const { log, topic } = await kafkaTopic(compacted);
    const refusal = { code: 'BAD_INPUT', message: expect.stringContaining('needs a key') };
    await expect(appendValues(log, topic, ['a'])).rejects.toMatchObject(refusal);
  });
});

describe('records of other producers', () => {
  const header = (name: string, value: string) => ({ name: Buffer.from(name), value: Buffer.from(value) });

  it.each(['gzip', 'snappy', 'lz4', 'zstd'])('reads what the broker compressed with %s', async (codec) => {
    const { log, topic, send } = await kafkaTopic({ 'compression.type': codec });
    const values = numbered(6000, 150);
    await send(values.map((value) => ({ value })));
    await send([{ key: 'k', value: null }]);
    await send([{ value: 'last', headers: { trace: 'x' } }]);
    expect(await readValues(log, topic)).toEqual([...values, null, 'last']);
    expect(await readValues(log, topic, { from: 5999, maxBytes: 1 })).toEqual([values[5999], null, 'last']);
    const headers = (await readRecords(log, topic, { from: 5999 })).map((record) => record.headers);
    expect(headers).toEqual([undefined, undefined, [header('trace', 'x')]]);
  });

  it('keeps null apart from empty, reads headers, and takes timestamps in any order', async () => {
    const { log, topic, send } = await kafkaTopic();
    const now = Date.now();
    const year = 365 * 86_400_000;
    await send([
      { key: null, value: null, timestamp: `${now}`, headers: { a: 'b', c: ['d', 'e'] } },
      { key: '', value: '', timestamp: `${now - year}` },
      { key: 'k', value: 'v', timestamp: `${now - 1}` },
    ]);
    expect(await readRecords(log, topic)).toEqual([
      {
        offset: 0,
        timestampMs: now,
        key: null,
        value: null,
        headers: [header('a', 'b'), header('c', 'd'), header('c', 'e')],
      },
      { offset: 1, timestampMs: now - year, key: Buffer.alloc(0), value: Buffer.alloc(0) },
      { offset: 2, timestampMs: now - 1, key: Buffer.from('k'), value: Buffer.from('v') },
    ]);
  });

  it("gives the broker's time on a topic that stamps its records", async () => {
    const { log, topic, send } = await kafkaTopic({ 'message.timestamp.type': 'LogAppendTime' });
    const [sent] = await send([1000, 2000].map((timestamp) => ({ value: 'a', timestamp: `${timestamp}` })));
    const stamped = Number(sent!.logAppendTime);
    expect((await readRecords(log, topic)).map(({ timestampMs }) => timestampMs)).toEqual([stamped, stamped]);
  });
});

describe('changes by an operator', () => {
  it.each([
    [{ 'retention.ms': '60000', 'segment.ms': '5000' }, 65_000],
    [{ 'retention.ms': '-1' }, null],
    [{ 'retention.ms': '60000', 'cleanup.policy': 'compact' }, null],
  ])('tells how long a topic with %o keeps a record', async (config, keptMs) => {
    const { log, topic } = await kafkaTopic(config);
    expect(await log.retentionMs!(topic)).toBe(keptMs);
  });

  it('sees added partitions', async () => {
    const { log, admin, topic } = await kafkaTopic();
    await appendValues(log, topic, ['a']);
    expect(await log.partitionCount!(topic)).toBe(1);
    await expect(log.partitionCount!(`${topic}-unknown`)).rejects.toMatchObject({ code: 'NOT_FOUND' });
    await admin.createPartitions({ topicPartitions: [{ topic, count: 3 }] });
    await expect.poll(() => log.partitionCount!(topic), PATIENCE).toBe(3);
    await expect.poll(() => log.bounds(topic), PATIENCE).toHaveLength(3);
    await appendValues(log, topic, ['b'], 2);
    expect(await readValues(log, topic, { partition: 2 })).toEqual(['b']);
  });

  it('names the offsets of deleted records', async () => {
    const { log, admin, topic } = await kafkaTopic();
    await appendValues(log, topic, numbered(5));
    // kafkajs deletes only from a topic whose leaders it has looked up.
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '3' }] });
    const loss = { code: 'DATA_LOSS', message: expect.stringContaining('removed offsets 1 to 2') };
    await expect(readValues(log, topic, { from: 1 })).rejects.toMatchObject(loss);
    expect(await readValues(log, topic)).toEqual(['3', '4']);
  });

  it('notices a topic that was deleted and made anew, and goes on with the others', async () => {
    const { log, admin, topic } = await kafkaTopic();
    await log.ensureTopic(`${topic}2`, 1);
    await appendValues(log, topic, numbered(5));
    await admin.deleteTopics({ topics: [topic] });
    await expect.poll(() => log.bounds(topic).catch(({ code }) => code), PATIENCE).toBe('NOT_FOUND');
    expect(await log.bounds(`${topic}2`)).toHaveLength(1);
    await log.ensureTopic(topic, 1);
    await expect(readValues(log, topic, { from: 5, to: 6 })).rejects.toMatchObject({ code: 'DATA_LOSS' });
    expect(await appendValues(log, topic, ['new'])).toBe(1);
  });

  it('stops a speed layer when a topic was made anew and has grown past its position', async () => {
    const { log, admin, topic } = await kafkaTopic();
    const { app, seen } = tallyOf(log, topic);
    await appendValues(log, topic, [...'ab']);
    await app.drain();
    const { mark } = await log.read({ topic, partition: 0, from: 0, to: 2, maxBytes: 100, mark: null });
    const other = await openLog((await sharedServers()).settings);
    await admin.deleteTopics({ topics: [topic] });
    await expect.poll(() => other.bounds(topic).catch(({ code }) => code), PATIENCE).toBe('NOT_FOUND');
    await other.ensureTopic(topic, 1);
    await appendValues(other, topic, [...'xyz']);
    // This client still remembers the old topic.
    const read = log.read({ topic, partition: 0, from: 2, to: 3, maxBytes: 100, mark });
    await expect(read).rejects.toMatchObject({ code: 'DATA_LOSS' });
    await expect(app.drain()).rejects.toThrow(/made again.*--accept-data-loss earliest/);
    await app.drain({ acceptDataLoss: 'earliest' });
    expect(await seen()).toBe('abxyz');
  });

  it('explains a batch that the topic finds too large, and appends again afterwards', async () => {
    const { log, topic } = await kafkaTopic({ 'max.message.bytes': '1000' });
    await appendValues(log, topic, ['a']);
    const refusal = { code: 'BAD_INPUT', message: expect.stringContaining('max.message.bytes') };
    await expect(appendValues(log, topic, numbered(1, 2000))).rejects.toMatchObject(refusal);
    expect(await appendValues(log, topic, ['b'])).toBe(2);
  });

  it('names the setting when the cluster is too small for the replication', async () => {
    const log = await openLog({ ...(await sharedServers()).settings, LAMBENT_KAFKA_REPLICATION: '999' });
    await expect(log.ensureTopic(newNamespace(), 1)).rejects.toThrow(/^LAMBENT_KAFKA_REPLICATION: /);
  });
});

describe('the position in a consumer group', () => {
  it('is what lag tools see, and releases nothing', async () => {
    const { log, admin, topic } = await kafkaTopic();
    await appendValues(log, topic, numbered(5));
    const groupId = newNamespace();
    for (const offset of [2, 4]) await log.advertise(groupId, [{ topic, partition: 0, offset }]);
    expect(await admin.fetchOffsets({ groupId, topics: [topic] })).toMatchObject([{ partitions: [{ offset: '4' }] }]);
    await log.release({ topic, partition: 0, offset: 4 });
    expect(await readValues(log, topic)).toHaveLength(5);
  });

  it("is not written over another program's", async () => {
    const { log, client, topic } = await kafkaTopic();
    const groupId = newNamespace();
    const consumer = client.consumer({ groupId, maxWaitTimeInMs: 50 });
    onTestFinished(() => consumer.disconnect());
    await consumer.subscribe({ topic });
    await consumer.run({ eachMessage: async () => {} });
    const refused = log.advertise(groupId, [{ topic, partition: 0, offset: 0 }]);
    await expect(refused).rejects.toMatchObject({ code: 'CONFLICT' });
  });
});
