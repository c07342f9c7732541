import { count, json, pipeline, source, tumbling } from 'lambent';
import { harness, manualClock } from 'lambent/testing';
import { z } from 'zod';
import { allFiles } from '../../integration-tests/files.fixture.ts';
import type { Bench } from '../bench.ts';
import { median, repeat } from '../measure.ts';

const HOURS_PER_QUARTER = 2190;

const Event = z.object({ id: z.number(), key: z.string() });
const events = source('events', json(Event), { retention: '30d' });
const byKey = events.keyBy(({ key }) => key);
const yearly = pipeline({
  name: 'year',
  trigger: '10m',
  sources: [events],
  views: [byKey.windowBy(tumbling('1h')).view('hourly', count(), { retention: '7d' })],
});

type Costs = Record<'files' | 'a start' | 'status' | 'a run', number>;

/**
 * A year of 10-minute epochs in memory, with an incremental run and a compaction each hour, and with retention. Its last
 * quarter takes turns with the second quarter of a younger twin, so that a change in the machine's speed meets both.
 */
export async function year(bench: Bench): Promise<void> {
  const hours = bench.scaled(HOURS_PER_QUARTER);
  const [young, old] = [await start(), await start()];
  await repeat(hours, young.hour);
  await repeat(3 * hours, old.hour);
  const rounds = await repeat(hours, async () => ({ second: await young.hour(), last: await old.hour() }));
  await old.check();

  for (const name of ['files', 'a start', 'status', 'a run'] as const) {
    const last = median(rounds.map((round) => round.last[name]));
    const second = median(rounds.map((round) => round.second[name]));
    bench.report.figure(`${name}, median in the last quarter`, last, name === 'files' ? 'files' : 'ms');
    bench.report.atMost(`${name}, against the second quarter`, last / second, 1.2);
  }
}

async function start(): Promise<{ hour(): Promise<Costs>; check(): Promise<void> }> {
  const app = await harness(yearly, { clock: manualClock('2025-01-01') });
  let id = 0;
  return {
    async hour(): Promise<Costs> {
      for (let epoch = 0; epoch < 6; epoch++) {
        await app.send('events', ...['a', 'b', 'c'].map((key) => ({ id: id++, key })));
        await app.advance('10m');
        await app.seal();
      }
      return {
        'a run': await timed(() => app.runBatch({ incremental: true, compact: true })),
        'a start': await timed(() => app.restart()),
        status: await timed(() => app.status()),
        files: (await allFiles(app.ports.files)).length,
      };
    },
    async check(): Promise<void> {
      const { differenceCount } = await app.runBatch({ incremental: true }).then(() => app.verify());
      if (differenceCount > 0) throw new Error(`After a year, ${differenceCount} rows differ from a recomputation.`);
    },
  };
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedMs = performance.now();
  await work();
  return performance.now() - startedMs;
}
