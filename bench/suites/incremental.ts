import { deepStrictEqual } from 'node:assert';
import { closeSync, fsyncSync, openSync, readdirSync, rmSync, statSync } from 'node:fs';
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

/** Stores that have had an incremental run, and then the added records. Times are in seconds. */
interface Ready {
  readonly settings: Embedded;
  readonly full: number;
  readonly first: number;
  /** Times the next incremental run, on a copy. */
  timeNext(): Promise<number>;
  /** Runs it for good, and checks it. Gives the share that it wrote of the rows that a full run writes. */
  finish(): Promise<number>;
}

/** An incremental run after 1% more records, against a full one. */
export async function incremental(bench: Bench): Promise<void> {
  await onEnergy(bench);

  const rides = trips(bench.scaled(2_020_000));
  await measure(bench, 'taxi', { pipeline: taxi, old: first(rides, bench.scaled(2_000_000)), added: rides }, 1 / 4);

  const clickCount = bench.scaled(2_000_000);
  const old = named('clicks', clicks(0, clickCount));
  const added = named('clicks', clicks(clickCount, Math.ceil(clickCount / 100)));
  await measure(bench, 'clickstream', { pipeline: clickstream, old, added }, 1 / 4);
}

/** Also against a tenth of the history, and against DuckDB. */
async function onEnergy(bench: Bench): Promise<void> {
  const count = bench.scaled(10_000_000);
  const after = (old: number): Promise<Ready> =>
    prepare(bench, {
      pipeline: energy,
      old: named('readings', readings({ count: old })),
      added: named('readings', readings({ count: Math.ceil(count / 100), from: old })),
    });
  const [small, large] = [await after(Math.ceil(count / 10)), await after(count)];
  // These runs are shorter than the start of a process, so it takes more of them to see them.
  const rounds = await repeat(3 * bench.runs, async () => [await small.timeNext(), await large.timeNext()]);
  const [onSmall, next] = [0, 1].map((at) => typical(rounds.map((round) => round[at]!))) as [number, number];
  for (const ready of [small, large]) await ready.finish();
  const folder = join(large.settings.LAMBENT_DATA_DIR, 'files/lambent/energy/master/data/readings');
  const duck = await timeDuckDb(bench, folder);
  assertSame(await energyAnswer(large.settings), 'DuckDB', duck.answerFile);

  reportTimes(bench, 'energy', large, next, 1 / 10);
  bench.report.atMost("energy, against DuckDB's full run", next / duck.seconds, 1);
  bench.report.atMost('energy, the same records on 10x the history', next / onSmall, 1.5);
}

/** The same with 5 million keys, of which the new records touch 1%. */
export async function incrementalKeys(bench: Bench): Promise<void> {
  const meters = bench.scaled(6_260_000);
  const old = named('readings', readings({ count: meters, meters }));
  const added = named('readings', readings({ count: Math.ceil(meters / 100), meters, from: meters }));
  const written = await measure(bench, 'keys', { pipeline: energy, old, added }, 1 / 5);
  bench.report.atMost('keys, rows written against a full run', written, 1 / 5);
}

async function measure(bench: Bench, name: string, work: Work, target: number): Promise<number> {
  const ready = await prepare(bench, work);
  const next = typical(await repeat(bench.runs, ready.timeNext));
  const written = await ready.finish();
  reportTimes(bench, name, ready, next, target);
  return written;
}

function reportTimes({ report }: Bench, name: string, { full, first }: Ready, next: number, target: number): void {
  report.figure(`${name}, a full run`, full, 's');
  report.atMost(`${name}, the first incremental run`, first / full, 1.3);
  report.figure(`${name}, after 1% more`, next, 's');
  report.atMost(`${name}, that against a full run`, next / full, target);
}

async function prepare(bench: Bench, { pipeline, old, added }: Work): Promise<Ready> {
  const settings = bench.embedded();
  const batch = async (on: Settings, ...flags: string[]): Promise<number> =>
    (await lambent(on, 'batch', pipeline.name, ...flags)).seconds;
  /** Less a process that has nothing to do, which runs just before. */
  async function timed(on: Settings, ...flags: string[]): Promise<number> {
    const idle = await batch(bench.embedded());
    return (await batch(on, ...flags)) - idle;
  }
  async function feed(lines: Feed): Promise<void> {
    await bench.with(pipeline, settings, async (app) => {
      for (const bySource of lines)
        for (const [source, some] of Object.entries(bySource)) await app.append(source, some);
    });
    await lambent(settings, 'speed', pipeline.name, '--drain');
  }

  await feed(old);
  // The first run also drops the speed layer's rows, so it is not timed.
  await batch(settings);
  const rounds = await repeat(bench.runs, async () => [await timed(settings), await timed(settings, '--incremental')]);
  const [full, first] = [0, 1].map((at) => typical(rounds.map((round) => round[at]!))) as [number, number];
  await batch(settings, '--incremental');
  await feed(added);
  return {
    settings,
    full,
    first,
    timeNext(): Promise<number> {
      const copy = bench.copyOf(settings);
      syncFiles(copy.LAMBENT_DATA_DIR);
      return timed(copy, '--incremental').finally(() => rmSync(copy.LAMBENT_DATA_DIR, { recursive: true }));
    },
    async finish(): Promise<number> {
      await batch(settings, '--incremental');
      const { pointer } = await bench.with(pipeline, settings, (app) => readHead(app.context.ports.views));
      deepStrictEqual(pointer!.current!.incremental!.whyNot, null);
      await lambent(settings, 'verify', pipeline.name);
      return shareWritten(pointer!.current!);
    },
  };
}

function typical(seconds: readonly number[]): number {
  if (median(seconds) > 0) return median(seconds);
  throw new Error('A run took less time than none. Use an idle machine, or a larger scale.');
}

/** Otherwise a run's first commit would wait for the whole copy of the view store to reach the disk. */
function syncFiles(folder: string): void {
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    if (!statSync(join(folder, name)).isFile()) continue;
    const file = openSync(join(folder, name), 'r+');
    fsyncSync(file);
    closeSync(file);
  }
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
