import type { Bench } from '../bench.ts';
import { lambent, type Measured, repeat, summarize } from '../measure.ts';
import { appendReadings } from './batch.ts';

/** Ten times the records over the same keys and days. */
export async function growth(bench: Bench): Promise<void> {
  const { report } = bench;
  async function at(
    count: number,
  ): Promise<Record<'speed --drain' | 'batch', Measured> & { restart(): Promise<Measured> }> {
    const settings = bench.embedded();
    const drain = (): Promise<Measured> => lambent(settings, 'speed', 'energy', '--drain');
    await appendReadings(bench, settings, { count, halfHours: 480 });
    return { 'speed --drain': await drain(), batch: await lambent(settings, 'batch', 'energy'), restart: drain };
  }
  const count = bench.scaled(2_000_000);
  const rounds = await repeat(bench.runs, async () => ({ small: await at(count), large: await at(10 * count) }));
  for (const name of ['speed --drain', 'batch'] as const) {
    const small = summarize(rounds.map((round) => round.small[name]));
    const large = summarize(rounds.map((round) => round.large[name]));
    report.rate(`${name}, 1x`, count, small);
    report.rate(`${name}, 10x`, 10 * count, large);
    report.atMost(`${name}, time`, large.seconds / small.seconds, 11);
    report.atMost(`${name}, memory`, large.peakMb / small.peakMb, 1.3);
  }
  const restarts = await repeat(5 * bench.runs, async () => ({
    small: await rounds[0]!.small.restart(),
    large: await rounds[0]!.large.restart(),
  }));
  const [before, after] = (['small', 'large'] as const).map(
    (size) => summarize(restarts.map((round) => round[size])).seconds,
  ) as [number, number];
  report.figure('restart of the speed layer, 1x', before * 1000, 'ms');
  report.atMost('restart at 10x (no slower, within noise)', after / before, 1.1);
}

/** A batch run whose rows do not fit in memory. */
export async function keys(bench: Bench): Promise<void> {
  // One reading in five is gas and makes no row, so this gives 5 million keys in each view.
  const count = bench.scaled(6_260_000);
  const settings = bench.embedded();
  await appendReadings(bench, settings, { count, meters: count });
  const speed = await lambent(settings, 'speed', 'energy', '--drain');
  const batch = await lambent(settings, 'batch', 'energy');
  const { generation } = JSON.parse((await lambent(settings, 'status', 'energy', '--format', 'json')).stdout);
  bench.report.figure('distinct keys in each of two views', generation.rows / 2, 'keys');
  bench.report.rate('speed --drain', count, speed);
  bench.report.rate('batch', count, batch);
  bench.report.memory('speed --drain', speed.peakMb);
  bench.report.memory('batch', batch.peakMb);
}
