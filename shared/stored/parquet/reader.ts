import type { ColumnMetaData, RowGroup } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { uncompressSync } from 'snappy';
import { isLambentError, messageOf } from '../../errors/error.ts';
import { type ByteColumn, nullColumn, type Records, sliceColumn, viewOf } from '../../ports/log/records.ts';
import { isAllNull, readBinaryPage, readInt64Page } from './columns.ts';
import { COLUMNS, checkedMetadata, damaged } from './format.ts';

/** Records of one partition as the master dataset keeps them. */
export interface ArchivedRecords {
  readonly partition: number;
  readonly records: Records;
  /** The micro-batch that first processed each record. The batch layer takes the processing order from it. */
  readonly batchIds: Float64Array;
}

/** How threads split a file's row groups among them as they go: one from its start, and any others from its end. */
export interface Sharing {
  /** In shared memory: how many row groups have been taken in all, and how many from the end. */
  readonly taken: Int32Array;
  readonly isFromEnd: boolean;
}

/**
 * One row group at a time. Fails with `DAMAGED` or `NEWER_FORMAT`, naming the file by `location`. The whole file is
 * checked before the first record is given out.
 */
export async function* readParquet(
  file: Buffer,
  location: string,
  { taken, isFromEnd }: Sharing = { taken: new Int32Array(2), isFromEnd: false },
): AsyncIterable<ArchivedRecords> {
  try {
    const groups = checkedMetadata(file, location).row_groups;
    for (let next = 0; Atomics.add(taken, 0, 1) < groups.length; next++)
      yield readRowGroup(file, groups.at(isFromEnd ? -1 - Atomics.add(taken, 1, 1) : next)!);
  } catch (error) {
    throw isLambentError(error) ? error : damaged(location, messageOf(error), error);
  }
}

/** Every buffer that a row group takes brings the next garbage collection nearer, so groups without keys share these. */
let manyNulls = nullColumn(0);

function nulls(count: number): ByteColumn {
  if (manyNulls.lengths.length < count) manyNulls = nullColumn(count);
  return sliceColumn(manyNulls, 0, count);
}

type ColumnName = (typeof COLUMNS)[number]['name'];

function readRowGroup(file: Buffer, group: RowGroup): ArchivedRecords {
  const count = Number(group.num_rows);
  const chunkOf = (name: ColumnName): ColumnMetaData =>
    group.columns[COLUMNS.findIndex((column) => column.name === name)]!.meta_data!;

  /** Each column of a row group is a single page. */
  function page(name: ColumnName): Buffer {
    const chunk = chunkOf(name);
    const start = Number(chunk.data_page_offset);
    const header = { view: viewOf(file), offset: start };
    // Parsed only to find where it ends.
    deserializeTCompactProtocol(header);
    const compressed = file.subarray(header.offset, start + Number(chunk.total_compressed_size));
    // Without the copy, the add-on's memory is freed only once the event loop turns.
    return uncompressSync(compressed, { asBuffer: true, copyOutputData: true }) as Buffer;
  }

  /** The least and the greatest value say all where they are equal, and where offsets, which ascend, leave no gap. */
  function numbers(name: ColumnName): Float64Array {
    const { min_value, max_value } = chunkOf(name).statistics ?? {};
    const [min, max] = [Number(min_value), Number(max_value)];
    if (min === max) return new Float64Array(count).fill(min);
    return name === 'offset' && max - min + 1 === count ? countingFrom(min, count) : readInt64Page(page(name), count);
  }

  const keys = page('key');
  const headers = group.columns.length === COLUMNS.length ? page('headers') : undefined;
  return {
    partition: Number(chunkOf('partition').statistics!.min_value),
    records: {
      count,
      offsets: numbers('offset'),
      timestamps: numbers('timestamp'),
      keys: isAllNull(keys) ? nulls(count) : readBinaryPage(keys, count),
      values: readBinaryPage(page('value'), count),
      headers: !headers || isAllNull(headers) ? undefined : readBinaryPage(headers, count),
    },
    batchIds: numbers('batch_id'),
  };
}

function countingFrom(first: number, count: number): Float64Array {
  const numbers = new Float64Array(count);
  for (let i = 0; i < count; i++) numbers[i] = first + i;
  return numbers;
}
