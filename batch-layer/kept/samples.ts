/**
 * Code can depend on what no fingerprint sees, such as a setting or a file. So a run keeps a few of its inputs, each
 * with a digest of what it gave, and later runs try some of them again.
 */
import { createHash } from 'node:crypto';
import { Flow } from '../../shared/flow/flow.ts';
import { decodeItem, encodeItem } from '../../shared/flow/item.ts';
import { decodeOneRecord } from '../../shared/flow/one-record.ts';
import { isGroup } from '../../shared/pipeline/graph.ts';
import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import type { FileStore } from '../../shared/ports/files/file-store.ts';
import type { JobFile } from '../job.ts';
import { linesAt, readKept, saveKept } from './kept-file.ts';

/** A raw record, or what a join or a de-duplication passed on. */
export type Sample =
  | readonly [source: string, partition: number, offset: number, record: string]
  | readonly [stage: number, items: readonly string[]];

/** The file of all samples: a line each, of the digest, a tab and the sample. */
export interface Pool {
  readonly path: string;
  readonly count: number;
  /** The line that the next check starts at. */
  readonly next: number;
}

const MIN_SAMPLE_EVERY = 32;
const SAMPLES_OF_HISTORY = 1024;
/** Of a run that builds on another. Its records are few, and with as many samples they would crowd out the old ones. */
const SAMPLES_OF_ADDITION = 256;
const MAX_POOL_SAMPLES = 8192;
const MAX_POOL_CHARACTERS = 4 * 1024 * 1024;
const MIN_CHECKED = 4;
const MAX_CHECKED = 512;
const RECORDS_PER_CHECKED = 50;

export function sampleEvery(records: number, isAddition: boolean): number {
  return Math.max(MIN_SAMPLE_EVERY, Math.ceil(records / (isAddition ? SAMPLES_OF_ADDITION : SAMPLES_OF_HISTORY)));
}

/** Makes the function that gives a sample's line in the pool, as today's code has it. */
export function sampleLines(
  pipeline: Pipeline,
  { tables, schemas }: Pick<Flow, 'tables' | 'schemas'>,
): (sample: Sample) => string {
  let outputs: unknown[] = [];
  const flow = new Flow(pipeline, { group: (_, item) => outputs.push(encodeItem(item)), collector: () => () => {} });
  const groups = pipeline.nodes.filter(isGroup);
  flow.tables = tables;
  flow.schemas = schemas;
  return (sample) => {
    outputs = [sample];
    if (sample.length === 2) {
      const [item, partner] = sample[1].map(decodeItem);
      flow.emit(groups[sample[0]]!, item!, partner);
    } else {
      const [name, partition, offset, record] = sample;
      const source = pipeline.sources.find((source) => source.name === name)!.records;
      flow.run(source, partition, decodeOneRecord(record, offset), 0);
    }
    for (const partials of flow.partials) outputs.push([...partials.takeSorted()]);
    return `${createHash('sha1').update(JSON.stringify(outputs)).digest('hex').slice(0, 16)}\t${JSON.stringify(sample)}`;
  };
}

export function sampleIn(line: string): Sample {
  return JSON.parse(line.slice(line.indexOf('\t') + 1));
}

/** The samples whose turn it is, among those of so many records. */
export function samplesToCheck({ path, count, next }: Pool, records: number): JobFile {
  const length = Math.min(Math.max(Math.ceil(records / RECORDS_PER_CHECKED), MIN_CHECKED), MAX_CHECKED, count);
  const lines = Array.from({ length }, (_, i) => (next + i) % count).sort((a, b) => a - b);
  return { source: '', path, records: 0, rawBytes: 0, kept: { kind: 'samples', lines } };
}

/** Adds to a pool. Its order is that of a hash, so what is cut off, and what is checked together, is a fair sample. */
export async function addToPool(
  files: FileStore,
  prefix: string,
  old: Pool | undefined,
  added: readonly string[],
  checked: number,
): Promise<Pool> {
  const lines = [...(old ? linesAt(await readKept(files, old.path)) : []), ...added];
  let characters = 0;
  const kept = lines
    .sort()
    .slice(0, MAX_POOL_SAMPLES)
    .filter((line) => {
      characters += line.length;
      return characters - line.length < MAX_POOL_CHARACTERS;
    });
  const content = Buffer.from(kept.map((line) => `${line}\n`).join(''));
  const path = await saveKept((path, bytes) => files.create(path, bytes), prefix, content);
  return { path, count: kept.length, next: ((old?.next ?? 0) + checked) % Math.max(kept.length, 1) };
}
