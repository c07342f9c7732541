import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { compress, compressSync } from 'snappy';
import { COLUMNS, KEY_VALUES, stampChecksum } from './format.ts';

type Metadata = Parameters<typeof writeMetadata>[1];
type RowGroup = Metadata['row_groups'][number];

const MAGIC = 'PAR1';
/** A page of this size is compressed on another thread, while this one goes on with the records. */
const THREADED_BYTES = 256 * 1024;

/** One column of a row group, encoded but not yet compressed. */
export interface ColumnPage {
  readonly bytes: Uint8Array;
  /** Lets a query engine skip the row group. */
  readonly statistics?: { readonly min_value: number | bigint; readonly max_value: number | bigint };
}

export interface ParquetFile {
  /** Takes one page for each of `COLUMNS`. A binary column's bytes must not change afterwards; the others may. */
  addRowGroup(count: number, pages: readonly ColumnPage[]): void;
  finish(): Promise<Uint8Array[]>;
}

interface CompressedPage extends Omit<ColumnPage, 'bytes'> {
  readonly plainBytes: number;
  readonly compressed: Buffer | Promise<Buffer>;
}

/** Lays out a Parquet file: compressed pages behind their headers, then the footer. */
export function parquetFile(): ParquetFile {
  const added: { count: number; pages: CompressedPage[] }[] = [];
  return {
    addRowGroup(count: number, pages: readonly ColumnPage[]): void {
      const compressPage = ({ bytes, statistics }: ColumnPage, i: number): CompressedPage => {
        const threaded = COLUMNS[i]!.type === 'BYTE_ARRAY' && bytes.length >= THREADED_BYTES;
        // Without the copy, the add-on's memory is freed only once the event loop turns.
        const compressed = (threaded ? compress : compressSync)(bytes, { copyOutputData: true });
        return { plainBytes: bytes.length, compressed, statistics };
      };
      added.push({ count, pages: pages.map(compressPage) });
    },
    async finish(): Promise<Uint8Array[]> {
      const body: Uint8Array[] = [Buffer.from(MAGIC)];
      const rowGroups: RowGroup[] = [];
      let sizeBytes = MAGIC.length;
      for (const { count, pages } of added) {
        const pieces: Uint8Array[] = [];
        const group: RowGroup = { columns: [], num_rows: BigInt(count), total_byte_size: 0n };
        for (const [i, { name, type }] of COLUMNS.entries()) {
          const { plainBytes, statistics } = pages[i]!;
          const compressed = await pages[i]!.compressed;
          const header = pageHeader(count, plainBytes, compressed.length);
          const uncompressedBytes = BigInt(header.length + plainBytes);
          group.total_byte_size += uncompressedBytes;
          group.columns.push({
            file_offset: 0n,
            meta_data: {
              type,
              encodings: ['PLAIN', 'RLE'],
              path_in_schema: [name],
              codec: 'SNAPPY',
              num_values: group.num_rows,
              total_uncompressed_size: uncompressedBytes,
              total_compressed_size: BigInt(header.length + compressed.length),
              data_page_offset: BigInt(sizeBytes),
              statistics: statistics && { ...statistics, null_count: 0n },
            },
          });
          pieces.push(header, compressed);
          sizeBytes += header.length + compressed.length;
        }
        body.push(Buffer.concat(pieces));
        rowGroups.push(group);
      }
      const writer = new ByteWriter();
      writeMetadata(writer, {
        version: 1,
        created_by: 'lambent',
        schema: [{ name: 'record', num_children: COLUMNS.length }, ...COLUMNS],
        num_rows: rowGroups.reduce((sum, group) => sum + group.num_rows, 0n),
        row_groups: rowGroups,
        key_value_metadata: KEY_VALUES,
        metadata_length: 0,
      });
      const footer = Buffer.concat([writer.getBytes(), Buffer.from(MAGIC)]);
      stampChecksum(body, footer);
      return [...body, footer];
    },
  };
}

function pageHeader(count: number, uncompressedBytes: number, compressedBytes: number): Uint8Array {
  const writer = new ByteWriter(64);
  writePageHeader(writer, {
    type: 'DATA_PAGE',
    uncompressed_page_size: uncompressedBytes,
    compressed_page_size: compressedBytes,
    data_page_header: {
      num_values: count,
      encoding: 'PLAIN',
      definition_level_encoding: 'RLE',
      repetition_level_encoding: 'RLE',
    },
  });
  return writer.getBytes();
}
