import { LambentError } from '../../shared/errors/error.ts';
import type { Writers } from '../../shared/formats/wire.ts';
import { writeRecord } from '../../shared/pipeline/format-records.ts';
import type { SourceNode } from '../../shared/pipeline/graph.ts';
import { columnsOf } from '../../shared/ports/log/columns.ts';
import { MAX_RECORD_BYTES } from '../../shared/ports/log/event-log.ts';
import { recordBytes } from '../../shared/ports/log/log-rules.ts';
import { type Ports, topicOf } from '../../shared/ports/ports.ts';
import type { Position } from '../../shared/stored/master.ts';
import { readSchemas, schemasById } from '../../shared/stored/schemas/schema-store.ts';
import { writersOf } from '../../shared/stored/schemas/writers.ts';
import { route } from './route.ts';

/** A record's value as bytes for the log, or in its format's text. */
export type RawRecord = string | Uint8Array;

/**
 * Resolves, once the records are durable, to the positions that a speed layer must reach to include them. `writersFor`
 * is called only if there is something to encode.
 */
export async function appendRecords(
  ports: Ports,
  source: SourceNode,
  records: readonly unknown[],
  turn: number,
  writersFor = (source: SourceNode): Promise<Writers> => writersOf(ports, source),
): Promise<Position[]> {
  const isRaw = (record: unknown): boolean => record instanceof Uint8Array;
  const writers = records.every(isRaw) ? {} : await writersFor(source);
  const columns = columnsOf(records.map((record) => writeRecord(source.format, record, writers)));
  const tooLong = records.findIndex((_, index) => recordBytes(columns, index) > MAX_RECORD_BYTES);
  if (tooLong >= 0)
    throw new LambentError('BAD_INPUT', `Record ${tooLong + 1} is over the limit of 1 MB. Nothing was appended.`);
  const topic = topicOf(ports, source.name, source.topic);
  const partitions = (await ports.log.partitionCount?.(topic)) ?? (await ports.log.bounds(topic)).length;
  const schemas = schemasById(Object.values(writers));
  if (source.partitionBy && records.some(isRaw)) await readSchemas(ports.files, { sources: [source] }, schemas);
  const positions: Position[] = [];
  for (const routed of route(source, columns, partitions, turn, schemas)) {
    const offset = await ports.log.append({ ...routed, topic, timestampMs: ports.clock.now() });
    positions.push({ source: source.name, partition: routed.partition, offset });
  }
  return positions;
}
