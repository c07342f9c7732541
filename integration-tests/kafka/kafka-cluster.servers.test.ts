import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { fileWith } from '../../input/input.fixture.ts';
import { intercept } from '../../shared/ports/intercept.ts';
import { appendValues, numbered, readValues } from '../../shared/ports/log/event-log.fixture.ts';
import { byteColumn } from '../../shared/ports/log/records.ts';
import { retry } from '../../shared/ports/retry.ts';
import { type Cluster, startServers } from '../../testing/servers/start-servers.ts';
import { endOf, kafkaTopic, PATIENCE } from './kafka.fixture.ts';
import { KILLED, tallyOf } from './tally.fixture.ts';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startServers({ cluster: true, only: ['kafka'] });
});
afterAll(() => cluster?.stop());

const topicOn = (replicas: number[], config = {}) => kafkaTopic(config, { settings: cluster.settings, replicas });

it('ingests once while a follower stalls, with and without a kill', async () => {
  const lines = numbered(100);
  const path = fileWith(lines.join('\n'));
  const topics = [await topicOn([1, 2, 3]), await topicOn([1, 2, 3])];
  const [patient, killed] = topics.map(({ log, topic }) => tallyOf(log, topic));
  // The follower stalls once both ingests have a leader and a producer id. One that still asked for either could wait on
  // the frozen node until that is no longer in sync, and its append would then meet no stall.
  const ready = new Set<object>();
  const stalling = (ports: Parameters<typeof intercept>[0]) =>
    intercept(ports, async ({ method, run }) => {
      if (method !== 'append') return run();
      ready.add(ports);
      await vi.waitUntil(() => ready.size === topics.length, PATIENCE);
      await cluster.freeze('kafka-3');
      return run();
    });
  onTestFinished(() => cluster.thaw('kafka-3'));
  await Promise.all([
    patient!.ingest(path, stalling(patient!.ports)),
    expect(killed!.ingest(path, stalling(killed!.dying)))
      .rejects.toBe(KILLED)
      .then(() => killed!.ingest(path)),
  ]);
  expect(patient!.warnings.join()).toMatch(/could not append/);
  await cluster.thaw('kafka-3');
  for (const { log, topic } of topics) await expect.poll(() => readValues(log, topic), PATIENCE).toEqual(lines);
});

it('ingests once, and raises no alarm, while leaders move', async () => {
  const { log, topic, admin } = await topicOn([1, 2, 3]);
  const { app, ports, ingest, dying } = tallyOf(log, topic);
  const lines = numbered(900, 10_000);
  const path = fileWith(lines.join('\n'));
  await expect(ingest(path, dying)).rejects.toBe(KILLED);
  await app.drain();
  const moving = intercept(ports, async ({ method, run }) => {
    if (method !== 'append') return run();
    await cluster.moveLeaders();
    await app.drain();
    return run();
  });
  await ingest(path, moving);
  await app.drain();
  expect(await readValues(log, topic)).toEqual(lines);

  // Retention removes the epoch of the stored mark.
  await cluster.moveLeaders();
  await admin.fetchTopicOffsets(topic);
  await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: `${lines.length}` }] });
  await appendValues(log, topic, ['last']);
  await app.drain();
  expect(await app.verify()).toMatchObject({ records: lines.length + 1, differenceCount: 0 });
});

it('notices each unclean election after which the log has grown again, and goes on at the cut', async () => {
  const { log, topic } = await topicOn([1, 2], {
    'min.insync.replicas': '1',
    'unclean.leader.election.enable': 'true',
  });
  const { app, ports, seen } = tallyOf(log, topic);
  async function send(letters: string, end: number) {
    const writer = { id: await retry(ports, () => log.newWriter()), sequence: 0 };
    const request = { topic, partition: 0, values: byteColumn([...letters]), timestampMs: Date.now(), writer };
    expect(await retry(ports, () => log.append(request))).toBe(end);
    await expect.poll(() => endOf(log, topic), PATIENCE).toBe(end);
  }
  const loss = (offsets: string) => ({ code: 'DATA_LOSS', message: expect.stringContaining(`Offsets ${offsets} of`) });
  await send('ab', 2);
  await cluster.kill('kafka-2');
  await send('cdef', 6);
  await app.drain();

  await cluster.kill('kafka-1');
  await cluster.restart('kafka-2');
  await send('gh', 4);
  const { mark } = await log.read({ topic, partition: 0, from: 0, to: 4, maxBytes: 1000, mark: null });
  await send('ijk', 7);
  await expect(app.drain()).rejects.toMatchObject(loss('2 to 5'));
  await app.drain({ acceptDataLoss: 'latest' });
  expect(await seen()).toBe('abcdefghijk');

  // The first leader comes back with its own log. It has never heard of the mark's epoch, and its own goes further.
  await cluster.kill('kafka-2');
  await cluster.restart('kafka-1');
  await send('lm', 8);
  expect(await log.intactUpTo(topic, [{ partition: 0, offset: 4, mark: mark! }])).toEqual([2]);
  await expect(app.drain()).rejects.toMatchObject(loss('2 to 6'));
});
