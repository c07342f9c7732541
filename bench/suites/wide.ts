import { appendFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { MAX_THREADS } from '../../app/runners.ts';
import { assertSame, editsAnswer } from '../answers.ts';
import type { Bench, Embedded } from '../bench.ts';
import { edits } from '../edits.ts';
import { lambent, median, repeat, summarize } from '../measure.ts';
import { timeDuckDb } from './batch.ts';

const TARGETS = { ingest: 0.25, 'speed --drain': 0.25, batch: 0.6 };

/** Each command on 2 million wide records, with a pipeline in TypeScript that nobody tuned, against DuckDB's batch. */
export async function wide(bench: Bench): Promise<void> {
  const { report } = bench;
  const count = bench.scaled(2_000_000);
  const pipeline = bench.project('edits');
  const input = `${bench.newPath()}.jsonl`;
  for (const lines of edits(count)) appendFileSync(input, `${lines.join('\n')}\n`);
  async function drainCopy(settings: Embedded, threads: number): Promise<number> {
    const copy = { ...bench.copyOf(settings), LAMBENT_SPEED_THREADS: String(threads) };
    return (await lambent(copy, 'speed', pipeline, '--drain')).seconds;
  }
  const rounds = await repeat(bench.runs, async () => {
    const settings = bench.embedded();
    const ingest = await lambent(settings, 'ingest', pipeline, 'edits', input);
    const gain =
      (await drainCopy(settings, 1)) / (await drainCopy(settings, Math.min(availableParallelism(), MAX_THREADS)));
    const speed = await lambent(settings, 'speed', pipeline, '--drain');
    const fromSpeed = await editsAnswer(settings, pipeline);
    const batch = await lambent(settings, 'batch', pipeline);
    return {
      settings,
      answers: [fromSpeed, await editsAnswer(settings, pipeline)],
      gain,
      ingest,
      'speed --drain': speed,
      batch,
    };
  });

  const folder = join(rounds[0]!.settings.LAMBENT_DATA_DIR, 'files/lambent/edits/master/data/edits');
  const duck = await timeDuckDb(bench, folder, 'edits');
  for (const answer of rounds.flatMap((round) => round.answers)) assertSame(answer, 'DuckDB', duck.answerFile);
  report.rate('DuckDB, warm', count, duck);
  for (const name of ['ingest', 'speed --drain', 'batch'] as const) {
    const measured = summarize(rounds.map((round) => round[name]));
    report.rate(name, count, measured);
    report.atLeast(`${name}, rate against DuckDB`, duck.seconds / measured.seconds, TARGETS[name]);
    report.memory(name, measured.peakMb);
  }
  report.figure('speed --drain, rate with helpers against one thread', median(rounds.map(({ gain }) => gain)), 'x');
}
