import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { memoryFiles } from '../adapters/memory/memory-files.ts';
import { memoryLog } from '../adapters/memory/memory-log.ts';
import { memoryViews } from '../adapters/memory/memory-views.ts';
import type { Pipeline } from '../shared/pipeline/pipeline.ts';
import { ensureTopics } from '../shared/pipeline/topics.ts';
import { bytesAt } from '../shared/ports/log/records.ts';
import type { Ports } from '../shared/ports/ports.ts';
import type { Clock } from '../shared/time/clock.ts';
import { temporaryFolder } from '../testing/temporary-folder.fixture.ts';
import { type IngestOptions, ingestFiles } from './ingest.ts';

/** A file that lasts until the end of the test. */
export function fileWith(content: string | Buffer): string {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'input'), content);
  return join(folder, 'input');
}

/** A pipeline's source on memory adapters, with a clock that skips every wait. */
export async function intake(pipeline: Pipeline, sourceIndex = 0) {
  let nowMs = 1_700_000_000_000;
  let ids = 0;
  const clock: Clock = {
    now: () => nowMs++,
    sleep: async (ms) => {
      await new Promise(setImmediate);
      nowMs += Math.max(ms, 0);
    },
  };
  const log = memoryLog({ offsetGaps: true });
  const messages: string[] = [];
  const ports: Ports = {
    log,
    files: memoryFiles(clock),
    views: memoryViews(),
    clock,
    logger: (_, message) => messages.push(message),
    prefix: 'test',
    newId: () => `id${ids++}`,
  };
  await ensureTopics(ports, pipeline);
  const source = pipeline.sources[sourceIndex]!.records;
  const topic = `test.${source.name}`;

  /** What the log holds, partition by partition. */
  async function raw(): Promise<Buffer[]> {
    const values: Buffer[] = [];
    for (const { partition, start, end } of await log.bounds(topic)) {
      const { chunks } = await log.read({ topic, partition, from: start, to: end, maxBytes: 2 ** 30 });
      for (const chunk of chunks) for (let i = 0; i < chunk.count; i++) values.push(bytesAt(chunk.values, i)!);
    }
    return values;
  }

  return {
    ports,
    log,
    topic,
    messages,
    raw,
    texts: async () => (await raw()).map(String),
    ingest: (paths: string[], options: IngestOptions = {}, through = ports) =>
      ingestFiles(through, pipeline, source, paths, options),
  };
}
