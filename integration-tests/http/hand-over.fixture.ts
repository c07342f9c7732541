import { setTimeout as sleep } from 'node:timers/promises';
import { count, open, pipeline, source, text } from 'lambent';
import { expect, onTestFinished } from 'vitest';
import { serve } from '../../app/serve.ts';
import { client } from '../../serving-layer/http/client.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { temporaryFolder } from '../cli.fixture.ts';

const HAND_OVERS = 50;
const POLLERS = 3;

const ticks = source('ticks', text(), { partitions: 2 });
const tally = pipeline({
  name: 'tally',
  sources: [ticks],
  views: [ticks.keyBy(() => 'all').view('n', count())],
  trigger: '20ms',
});

/** Polls a count over HTTP while records stream in and the batch layer takes them over, 50 times. */
export async function pollThroughHandOvers(settings: Settings): Promise<void> {
  const dataDir = temporaryFolder();
  // The server has connections of its own, and so learns of a hand-over only from the stores.
  const [layers, serving] = [await open(tally, { settings, dataDir }), await open(tally, { settings, dataDir })];
  const server = await serve(serving, { port: 0, settings: {} });
  onTestFinished(async () => {
    await server.close();
    await Promise.all([layers.close(), serving.close()]);
  });
  const speed = layers.startSpeedLayer();
  expect(await speed.started).toBe(true);

  const remote = client<typeof tally>(server.url);
  const generations = new Set<string | null>();
  let [sent, highest, over] = [0, 0, false];
  let position = '';

  async function produce(): Promise<void> {
    for (let turn = 0; !over; turn++) {
      const records = Array<string>(1 + (turn % 7)).fill('tick');
      sent += records.length;
      position = await remote.append('ticks', records);
      await sleep(5);
    }
  }

  async function poll(): Promise<void> {
    while (!over) {
      const before = highest;
      const { rows, freshness } = await remote.queryPage('n', { key: 'all' });
      const value = rows[0]?.value ?? 0;
      expect(value, 'the count went down').toBeGreaterThanOrEqual(before);
      expect(value, 'the count passed what was sent').toBeLessThanOrEqual(sent);
      expect(value, 'the count lacks a committed record').toBeGreaterThanOrEqual(
        freshness.positions.reduce((total, { offset }) => total + offset, 0),
      );
      highest = Math.max(highest, value);
      generations.add(freshness.generation);
    }
  }

  async function handOver(): Promise<void> {
    for (let turn = 0, covered = 0; turn < HAND_OVERS && !over; turn++) {
      while (highest <= covered && !over) await sleep(2);
      await speed.seal();
      const { id, records } = await layers.runBatch();
      expect(records, 'a hand-over moved no record').toBeGreaterThan(covered);
      covered = records;
      while (!generations.has(id) && !over) await sleep(2);
    }
  }

  const parts = [produce, handOver, ...Array<typeof poll>(POLLERS).fill(poll)];
  const ended = () => {
    over = true;
  };
  const results = await Promise.allSettled(parts.map((part) => part().finally(ended)));
  for (const result of results) if (result.status === 'rejected') throw result.reason;

  generations.delete(null);
  expect(generations.size).toBe(HAND_OVERS);
  await speed.seal();
  await remote.waitFor(position, '1m');
  expect(await remote.query('n')).toEqual([{ key: 'all', window: null, value: sent }]);
}
