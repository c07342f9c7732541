import { deepStrictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import clickstream from '../../examples/clickstream/pipeline.ts';
import energy from '../../examples/energy/pipeline.ts';
import taxi from '../../examples/taxi/pipeline.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { type Generation, readHead } from '../../shared/stored/head.ts';
import { tiersOf } from '../../shared/stored/segments.ts';
import { assertSame, energyAnswer } from '../answers.ts';
import type { Bench, Embedded } from '../bench.ts';
import { clicks, readings, trips } from '../inputs.ts';
import { lambent, median, repeat } from '../measure.ts';
import { timeDuckDb } from './batch.ts';

/** Lines by source, in order of time. */
type Feed = Iterable<Readonly<Record<string, readonly string[]>>>;

interface Work {
  readonly pipeline: Pipeline;
  readonly old: Feed;
  readonly added: Feed;
}

interface Times {
  readonly settings: Embedded;
  readonly full: number;
  readonly first: number;
  readonly next: number;
  /** Of the rows that a full run writes, the share that the next incremental one wrote. */
  readonly written: number;
}

/** An incremental run after 1% more records, against a full one. */
export async function incremental(bench: Bench): Promise<void> {
  const { report } = bench;
  const count = bench.scaled(10_000_000);
  const more = Math.ceil(count / 100);
  const onEnergy = (old: number): Work => ({
    pipeline: energy,
    old: named('readings', readings({ count: old })),
    added: named('readings', readings({ count: more, from: old })),
  });
  const large = await measure(bench, 'energy', onEnergy(count), 1 / 10);
  const duck = await timeDuckDb(
    bench,
    join(large.settings.LAMBENT_DATA_DIR, 'files/lambent/energy/master/data/readings'),
  );
  assertSame(await energyAnswer(large.settings), 'DuckDB', duck.answerFile);
  report.atMost("energy, against DuckDB's full run", large.next / duck.seconds, 1);
  const small = await timeRuns(bench, onEnergy(Math.ceil(count / 10)));
  report.atMost('energy, the same records on 10x the history', large.next / small.next, 1.5);

  const rides = trips(bench.scaled(2_020_000));
  await measure(bench, 'taxi', { pipeline: taxi, old: first(rides, bench.scaled(2_000_000)), added: rides }, 1 / 4);

  const clickCount = bench.scaled(2_000_000);
  const old = named('clicks', clicks(0, clickCount));
  const added = named('clicks', clicks(clickCount, Math.ceil(clickCount / 100)));
  await measure(bench, 'clickstream', { pipeline: clickstream, old, added }, 1 / 4);
}

/** The same with 5 million keys, of which the new records touch 1%. */
export async function incrementalKeys(bench: Bench): Promise<void> {
  const meters = bench.scaled(6_260_000);
  const old = named('readings', readings({ count: meters, meters }));
  const added = named('readings', readings({ count: Math.ceil(meters / 100), meters, from: meters }));
  const { written } = await measure(bench, 'keys', { pipeline: energy, old, added }, 1 / 5);
  bench.report.atMost('keys, rows written against a full run', written, 1 / 5);
}

async function measure(bench: Bench, name: string, work: Work, target: number): Promise<Times> {
  const times = await timeRuns(bench, work);
  bench.report.figure(`${name}, a full run`, times.full, 's');
  bench.report.atMost(`${name}, the first incremental run`, times.first / times.full, 1.3);
  bench.report.figure(`${name}, after 1% more`, times.next, 's');
  bench.report.atMost(`${name}, that against a full run`, times.next / times.full, target);
  return times;
}

/** In seconds, less the start of a process that has nothing to do. */
async function timeRuns(bench: Bench, { pipeline, old, added }: Work): Promise<Times> {
  const settings = bench.embedded();
  const batch = async (on: Settings, ...flags: string[]): Promise<number> =>
    (await lambent(on, 'batch', pipeline.name, ...flags)).seconds;
  const feed = async (lines: Feed): Promise<void> => {
    await bench.with(pipeline, settings, async (app) => {
      for (const bySource of lines)
        for (const [source, some] of Object.entries(bySource)) await app.append(source, some);
    });
    await lambent(settings, 'speed', pipeline.name, '--drain');
  };
  const idle = median(await repeat(5, () => batch(bench.embedded())));

  await feed(old);
  // The first run also drops the speed layer's rows, so it is not timed.
  await batch(settings);
  const rounds = await repeat(bench.runs, async () => [await batch(settings), await batch(settings, '--incremental')]);
  await batch(settings, '--incremental');
  await feed(added);
  const next = await repeat(bench.runs - 1, async () => {
    const copy = bench.copyOf(settings);
    return batch(copy, '--incremental').finally(() => rmSync(copy.LAMBENT_DATA_DIR, { recursive: true }));
  });
  next.push(await batch(settings, '--incremental'));

  const { pointer } = await bench.with(pipeline, settings, (app) => readHead(app.context.ports.views));
  deepStrictEqual(pointer!.current!.incremental!.whyNot, null);
  await lambent(settings, 'verify', pipeline.name);
  const [full, first] = [0, 1].map((at) => median(rounds.map((round) => round[at]!)) - idle) as [number, number];
  if (median(next) <= idle) throw new Error('A run took less time than none. Use an idle machine, or a larger scale.');
  return { settings, full, first, next: median(next) - idle, written: shareWritten(pointer!.current!) };
}

function shareWritten(generation: Generation): number {
  const tiers = generation.views.flatMap(({ id }) => tiersOf(generation, id));
  const rows = (some: typeof tiers): number => some.reduce((total, tier) => total + tier.rows, 0);
  const revision = `batch.${Number.parseInt(generation.id, 10)}-`;
  return rows(tiers.filter(({ segments }) => segments[0]!.startsWith(revision))) / rows(tiers);
}

function* named(source: string, pieces: Iterable<string[]>): Feed {
  for (const lines of pieces) yield { [source]: lines };
}

/** It leaves the rest in `rides`. */
function* first(rides: ReturnType<typeof trips>, count: number): Feed {
  for (let taken = 0; taken < count; ) {
    const lines = rides.next().value!;
    taken += lines.fares.length;
    yield lines;
  }
}
