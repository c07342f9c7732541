import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import type { Pipeline } from 'lambent';
import energy from '../../examples/energy/pipeline.ts';
import { roughNeighborhoods } from '../../examples/taxi/neighborhoods.ts';
import taxiPipeline from '../../examples/taxi/pipeline.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { startSpark } from '../../testing/servers/spark.ts';
import { assertSame, energyAnswer, taxiAnswer } from '../answers.ts';
import type { Bench } from '../bench.ts';
import { type ReadingsShape, readings, trips } from '../inputs.ts';
import { here, lambent, type Measured, npmRunLambent, repeat, summarize, timeCommand } from '../measure.ts';

export function appendReadings(
  bench: Bench,
  settings: Settings,
  shape: ReadingsShape,
  pipeline: Pipeline = energy,
): Promise<void> {
  return bench.with(pipeline, settings, async (app) => {
    for (const lines of readings(shape)) await app.append('readings', lines);
  });
}

async function timeBatch(bench: Bench, settings: Settings, pipeline: string): Promise<Measured> {
  return summarize(await repeat(bench.runs, () => lambent(settings, 'batch', pipeline)));
}

/** A job of `peers/duckdb.js` on the Parquet files in `folder`. */
export async function timeDuckDb(
  bench: Bench,
  folder: string,
  job = 'energy',
): Promise<Measured & { answerFile: string }> {
  const answerFile = bench.newPath();
  const args = [here('peers/duckdb.js'), job, join(folder, '*.parquet'), answerFile, `${bench.runs}`];
  return { ...JSON.parse((await timeCommand(process.execPath, args)).stdout), answerFile };
}

/** The whole `batch` command on 10 million readings, against warm Spark and DuckDB on the same Parquet files. */
export async function batch(bench: Bench): Promise<void> {
  const { report } = bench;
  const count = bench.scaled(10_000_000);
  const settings = bench.embedded();
  const folder = join(settings.LAMBENT_DATA_DIR, 'files/lambent/energy/master/data/readings');
  await appendReadings(bench, settings, { count });
  await lambent(settings, 'speed', 'energy', '--drain');

  const rounds = await repeat(bench.runs, async () => ({
    installed: await lambent(settings, 'batch', 'energy'),
    inCheckout: await npmRunLambent(settings, 'batch', 'energy'),
  }));
  const ours = summarize(rounds.map((round) => round.installed));
  const inCheckout = summarize(rounds.map((round) => round.inCheckout));
  const answer = await energyAnswer(settings);
  const duck = await timeDuckDb(bench, folder);
  assertSame(answer, 'DuckDB', duck.answerFile);
  const spark = await bench.spark('energy', { folder });
  assertSame(answer, 'Spark', spark.answerFile);

  report.rate('batch', count, ours);
  report.rate('npm run lambent -- batch', count, inCheckout);
  report.rate('Spark, warm', count, spark);
  report.rate('DuckDB, warm', count, duck);
  report.atLeast('rate against Spark', spark.seconds / ours.seconds, 5);
  report.atLeast('rate against DuckDB', duck.seconds / ours.seconds, 0.8);
  report.atMost('npm run lambent, time against the installed command', inCheckout.seconds / ours.seconds, 1.1);
  report.memory('batch', ours.peakMb);
}

/** A join: 2 million rides, which are 6 million records. */
export async function taxi(bench: Bench): Promise<void> {
  const { report } = bench;
  const settings = bench.embedded();
  let count = 0;
  await bench.with(taxiPipeline, settings, async (app) => {
    for (const lines of trips(bench.scaled(2_000_000))) {
      for (const source of ['rides', 'fares'] as const) await app.append(source, lines[source]);
      count += lines.rides.length + lines.fares.length;
    }
  });
  const speed = await lambent(settings, 'speed', 'taxi', '--drain');
  const fromSpeed = await taxiAnswer(settings);
  const ours = await timeBatch(bench, settings, 'taxi');
  const folder = join(settings.LAMBENT_DATA_DIR, 'files/lambent/taxi/master/data');
  const spark = await bench.spark('taxi', { folder, polygons: roughNeighborhoods });
  for (const answer of [fromSpeed, await taxiAnswer(settings)]) assertSame(answer, 'Spark', spark.answerFile);

  report.rate('speed --drain', count, speed);
  report.rate('batch', count, ours);
  report.rate('Spark, warm', count, spark);
  report.atLeast('rate against Spark', spark.seconds / ours.seconds, 1);
  report.memory('speed --drain', speed.peakMb);
  report.memory('batch', ours.peakMb);
}

/** What it costs to run the same stages on Spark, on one machine, where there is nothing to gain from it. */
export async function sparkRunner(bench: Bench): Promise<void> {
  const count = bench.scaled(10_000_000);
  const settings = bench.embedded();
  await appendReadings(bench, settings, { count });
  await lambent(settings, 'speed', 'energy', '--drain');
  const local = await timeBatch(bench, settings, 'energy');
  const expected = await energyAnswer(settings);
  const spark = await startSpark();
  const onSpark = (): Promise<Measured> =>
    lambent({ ...settings, LAMBENT_SPARK_URL: spark.url }, 'batch', 'energy', '--runner', 'spark');
  const [, ...warm] = await repeat(bench.runs + 1, onSpark).finally(() => spark.stop());
  deepStrictEqual(await energyAnswer(settings), expected);

  bench.report.rate('batch', count, local);
  bench.report.rate('batch --runner spark, warm', count, summarize(warm));
}
