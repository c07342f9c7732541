import { join } from 'node:path';
import type { Pipeline } from 'lambent';
import { sparkAvroJars } from '../../testing/servers/spark.ts';
import { type Answer, assertSame, energyAnswer } from '../answers.ts';
import type { Bench } from '../bench.ts';
import { lambent, type Measured, repeat, summarize } from '../measure.ts';
import avroEnergy, { WRITER } from '../pipelines/avro-energy.ts';
import jsonEnergy from '../pipelines/plain-energy.ts';
import { appendReadings } from './batch.ts';

interface Round extends Record<'speed --drain' | 'batch', Measured> {
  readonly dataDir: string;
  readonly answers: readonly Answer[];
}

/** Both layers on 10 million readings in Avro, against the same in JSON, and against Spark's `from_avro` as a batch job. */
export async function avro(bench: Bench): Promise<void> {
  const { report } = bench;
  const count = bench.scaled(10_000_000);
  async function prepare(pipeline: Pipeline, name: string): Promise<() => Promise<Round>> {
    const [path, backlog] = [bench.project(name), bench.embedded()];
    await appendReadings(bench, backlog, { count }, pipeline);
    return async () => {
      const settings = bench.copyOf(backlog);
      const speed = await lambent(settings, 'speed', path, '--drain');
      const fromSpeed = await energyAnswer(settings);
      const batch = await lambent(settings, 'batch', path);
      const answers = [fromSpeed, await energyAnswer(settings)];
      return { dataDir: settings.LAMBENT_DATA_DIR, answers, 'speed --drain': speed, batch };
    };
  }
  const [inJson, inAvro] = [await prepare(jsonEnergy, 'plain-energy'), await prepare(avroEnergy, 'avro-energy')];
  const rounds = await repeat(bench.runs, async () => ({ json: await inJson(), avro: await inAvro() }));

  const folder = join(rounds[0]!.avro.dataDir, 'files/lambent/energy/master/data/readings');
  const spark = await bench.spark('energy', {
    folder,
    avroSchema: JSON.stringify(WRITER),
    jars: await sparkAvroJars(),
  });
  for (const answer of rounds.flatMap((round) => [...round.json.answers, ...round.avro.answers]))
    assertSame(answer, 'Spark', spark.answerFile);
  report.rate('Spark from_avro, warm', count, spark);
  for (const name of ['speed --drain', 'batch'] as const) {
    const asJson = summarize(rounds.map((round) => round.json[name]));
    const asAvro = summarize(rounds.map((round) => round.avro[name]));
    report.rate(`${name}, JSON`, count, asJson);
    report.rate(`${name}, Avro`, count, asAvro);
    report.atLeast(`${name}, Avro's rate against JSON`, asJson.seconds / asAvro.seconds, 1);
    const againstSpark = spark.seconds / asAvro.seconds;
    // The speed layer's peer is Spark's streaming job, in `kafka-avro`.
    if (name === 'batch') report.atLeast(`${name}, Avro's rate against Spark`, againstSpark, 1);
    else report.figure(`${name}, Avro's rate against Spark's batch`, againstSpark, 'x');
    report.memory(`${name}, Avro`, asAvro.peakMb);
  }
}
