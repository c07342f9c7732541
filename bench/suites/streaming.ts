import { setTimeout } from 'node:timers/promises';
import type { Pipeline } from 'lambent';
import energy from '../../examples/energy/pipeline.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { sparkAvroJars, sparkKafkaJars } from '../../testing/servers/spark.ts';
import { assertSame, energyAnswer } from '../answers.ts';
import type { Bench } from '../bench.ts';
import { timeFlink } from '../flink.ts';
import { readings } from '../inputs.ts';
import { LAMBENT, lambent, type Measured, median, quantile, repeat, summarize, withProcess } from '../measure.ts';
import avroEnergy, { WRITER } from '../pipelines/avro-energy.ts';
import { appendReadings } from './batch.ts';

const topicOf = (settings: Settings): string => `${settings.LAMBENT_NAMESPACE}.energy.readings`;

/** A namespace whose topic has a backlog in two partitions, so that Spark reads it on two cores. */
async function backlog(bench: Bench, count: number, writer?: Pipeline): Promise<Settings> {
  const settings = await bench.onServers();
  await bench.with(energy, settings, async ({ context: { ports } }) => {
    await ports.log.ensureTopic(topicOf(settings), 2);
    // Makes Cassandra's keyspace and tables, which happens once in the life of an installation.
    await ports.views.head();
  });
  await appendReadings(bench, settings, { count }, writer);
  return settings;
}

async function sparkOn(bench: Bench, job: string, settings: Settings, avro?: object): ReturnType<Bench['spark']> {
  return bench.spark(job, {
    jars: [...(await sparkKafkaJars()), ...(avro ? await sparkAvroJars() : [])],
    avroSchema: avro && JSON.stringify(avro),
    brokers: settings.LAMBENT_KAFKA_BROKERS,
    topic: topicOf(settings),
  });
}

/** The first rounds warm the servers' JVMs up, as the peer's is. */
async function timeDrain(
  bench: Bench,
  pipeline: string,
  count: number,
  writer?: Pipeline,
): Promise<{ ours: Measured; settings: Settings }> {
  const drain = async (records: number): Promise<Measured & { settings: Settings }> => {
    const settings = await backlog(bench, records, writer);
    return { settings, ...(await lambent(settings, 'speed', pipeline, '--drain')) };
  };
  await repeat(5, () => drain(bench.scaled(2_000_000)));
  const rounds = await repeat(bench.runs, () => drain(count));
  return { ours: summarize(rounds), settings: rounds[0]!.settings };
}

/** Draining 2 million readings from Kafka into HDFS and Cassandra, against Structured Streaming into nothing. */
export function kafka(bench: Bench): Promise<void> {
  return drainBesideSpark(bench, 'energy', 1.5);
}

/** The same in Avro, which Spark reads with `from_avro`. */
export function kafkaAvro(bench: Bench): Promise<void> {
  return drainBesideSpark(bench, bench.project('avro-energy'), 1, { writer: avroEnergy, schema: WRITER });
}

async function drainBesideSpark(
  bench: Bench,
  pipeline: string,
  target: number,
  avro?: { writer: Pipeline; schema: object },
): Promise<void> {
  const { report } = bench;
  const count = bench.scaled(2_000_000);
  const { ours, settings } = await timeDrain(bench, pipeline, count, avro?.writer);
  // Spark takes the whole backlog as one micro-batch.
  const spark = await sparkOn(bench, 'kafka', settings, avro?.schema);
  assertSame(await energyAnswer(settings), 'Spark', spark.answerFile);
  report.rate('speed --drain', count, ours);
  report.rate('Spark Structured Streaming, warm', count, spark);
  report.atLeast('rate against Spark', spark.seconds / ours.seconds, target);
  report.memory('speed --drain', ours.peakMb);
}

/** Draining 4 million readings with a plain schema, against Flink into nothing. Flink computes only the daily view. */
export async function flink(bench: Bench): Promise<void> {
  const { report } = bench;
  const count = bench.scaled(4_000_000);
  const { ours, settings } = await timeDrain(bench, bench.project('plain-energy'), count);
  const peer = await timeFlink(bench, settings.LAMBENT_KAFKA_BROKERS!, topicOf(settings));
  assertSame(
    (await energyAnswer(settings)).filter(([, day]) => day !== null),
    'Flink',
    peer.answerFile,
  );
  report.rate('speed --drain', count, ours);
  report.rate('Flink, warm', count, peer);
  report.atLeast('rate against Flink', peer.seconds / ours.seconds, 1.5);
  report.memory('speed --drain', ours.peakMb);
}

const APPEND_EVERY_MS = 10;
const POLL_EVERY_MS = 10;
const RECORDS_PER_APPEND = 10;

/** From append to visible in a query, at 1,000 records a second and the shortest trigger. */
export async function latency(bench: Bench): Promise<void> {
  const { report } = bench;
  const appends = bench.scaled(6000);
  const embedded = await measureLatency(bench, bench.embedded(), appends);
  const servers = await measureLatency(bench, await bench.onServers(), appends);
  const sparkMs = (await sparkOn(bench, 'micro-batch', await backlog(bench, 6000))).seconds * 1000;

  report.figure('Spark, one micro-batch of 100 records, warm', sparkMs, 'ms');
  for (const [name, { result, peakMb }, target] of [
    ['embedded', embedded, 1 / 5],
    ['on the servers', servers, 1 / 4],
  ] as const) {
    report.figure(`${name}, median`, median(result), 'ms');
    report.figure(`${name}, p99`, quantile(result, 0.99), 'ms');
    report.atMost(`${name}, p99 against Spark`, quantile(result, 0.99) / sparkMs, target);
    report.memory(name, peakMb);
  }
}

/** Each append adds 1 to a probe key. Its latency counts from when it was due, so a stall cannot hide. */
function measureLatency(
  bench: Bench,
  settings: Settings,
  measured: number,
): Promise<{ result: number[]; peakMb: number }> {
  const warmUp = measured;
  const appends = warmUp + measured;
  const lines = [...readings({ count: appends * RECORDS_PER_APPEND })].flat();
  return withProcess([LAMBENT, 'speed', 'energy', '--trigger', '10ms'], settings, /running/, () =>
    bench.with(energy, settings, async (app) => {
      const startMs = performance.now();
      const dueMs = (append: number): number => startMs + append * APPEND_EVERY_MS;
      const latencies: number[] = [];
      async function produce(): Promise<void> {
        for (let i = 0; i < appends; i++) {
          if (performance.now() < dueMs(i)) await setTimeout(dueMs(i) - performance.now());
          const others = lines.slice(i * RECORDS_PER_APPEND + 1, (i + 1) * RECORDS_PER_APPEND);
          await app.append('readings', [...others, { meter: 'probe', time: 0, kwh: 1 }]);
        }
      }
      async function poll(): Promise<void> {
        while (latencies.length < appends) {
          const seen = Number((await app.query('total', { key: 'probe' }))[0]?.value ?? 0);
          if (seen < latencies.length || seen > appends)
            throw new Error(`The probe's total went from ${latencies.length} to ${seen}.`);
          while (latencies.length < seen) latencies.push(performance.now() - dueMs(latencies.length));
          await setTimeout(POLL_EVERY_MS);
        }
      }
      await Promise.all([produce(), poll()]);
      return latencies.slice(warmUp);
    }),
  );
}
