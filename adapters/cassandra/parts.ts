import { crc32 } from 'node:zlib';
import { mapConcurrently, together } from '../../shared/ports/concurrently.ts';
import type { Stretch } from '../../shared/ports/views/sorted-rows.ts';
import { MAX_KEY_BYTES, type Row, type RowKey } from '../../shared/ports/views/view-store.ts';
import { partitionDeletes } from './partition-deletes.ts';
import type { Session } from './session.ts';

/** One partition of the rows of a segment. */
export interface Part {
  readonly segment: string;
  /** Random for each `load`, so that an index can never lead to the rows of another. Empty for upserted rows. */
  readonly loadId: string;
  readonly number: number;
}

interface Share {
  readonly part: Part;
  readonly rows: readonly Row[];
}

export interface Parts {
  write(shares: readonly Share[], version: number): Promise<void>;
  read(part: Part, stretch: Stretch, limit: number): Promise<Row[]>;
  drop(parts: readonly Part[]): Promise<void>;
}

const HASHED_PARTS = 4;
const BATCH_ROWS = 1000;
const BATCH_CHARS = 256 * 1024;
const FEW_ROWS = 32;
const FEW_CHARS = 1024;
const REQUESTS_IN_FLIGHT = 4;
const MAX_LIMIT = 2 ** 31 - 1;

/** The parts of an upserted segment. Its keys are not known ahead, so they are spread by hash. */
export function hashedParts(segment: string): Part[] {
  return Array.from({ length: HASHED_PARTS }, (_, number) => ({ segment, loadId: '', number }));
}

export function hashedPartOf(key: string): number {
  return crc32(key) % HASHED_PARTS;
}

export function byHashedPart(segment: string, rows: readonly Row[]): Share[] {
  const shares = hashedParts(segment).map((part) => ({ part, rows: [] as Row[] }));
  for (const row of rows) shares[hashedPartOf(row.key)]!.rows.push(row);
  return shares;
}

export function openParts({ run, batch, tables, pipeline }: Session): Parts {
  const where = 'WHERE pipeline = ? AND segment = ? AND load_id = ? AND part = ?';
  const update = `UPDATE ${tables.rows} USING TIMESTAMP ? SET value = ? ${where} AND key = ? AND pane = ?`;
  const selectKey = `SELECT pane, value FROM ${tables.rows} ${where} AND key = ? AND pane >= ? AND pane < ? LIMIT ?`;
  const selectFrom = `SELECT key, pane, value FROM ${tables.rows} ${where} AND (key, pane) >= (?, ?)`;
  const selectToEnd = `${selectFrom} LIMIT ?`;
  const selectBetween = `${selectFrom} AND (key, pane) < (?, ?) LIMIT ?`;
  const remove = partitionDeletes(run, tables.rows, where);

  return {
    async write(shares, version): Promise<void> {
      function paramsOf({ segment, loadId, number }: Part, rows: readonly Row[]): unknown[][] {
        // The driver takes bytes as they are, and would otherwise encode these again for each row.
        const [time, name, id, load] = [
          bigintBytes(version),
          ...[pipeline, segment, loadId].map((text) => Buffer.from(text)),
        ];
        return rows.map(({ key, pane, value }) => [time, value, name, id, load, number, key, pane]);
      }
      if (areFew(shares.map(({ rows }) => rows))) {
        return batch(
          update,
          shares.flatMap(({ part, rows }) => paramsOf(part, rows)),
        );
      }
      await together(
        shares.map(({ part, rows }) => fewAtOnce(batchesOf(rows), (some) => batch(update, paramsOf(part, some)))),
      );
    },
    async read({ segment, loadId, number }: Part, { start, end }: Stretch, limit: number): Promise<Row[]> {
      const oneKey = start.key === end?.key;
      const [select, to] = oneKey ? [selectKey, [end.pane]] : end ? [selectBetween, boundOf(end)] : [selectToEnd, []];
      const params = [pipeline, segment, loadId, number, ...boundOf(start), ...to, Math.min(limit, MAX_LIMIT)];
      const rows = await run(select, params, { fetchSize: 8192 });
      return rows.map((row) => ({ key: oneKey ? start.key : row.key, pane: row.pane.toNumber(), value: row.value }));
    },
    drop: (parts) => fewAtOnce(parts, ({ segment, loadId, number }) => remove([pipeline, segment, loadId, number])),
  };
}

function bigintBytes(number: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt(number));
  return bytes;
}

/** The server refuses a very long key. Past the longest stored one, further text cannot change its place. */
function boundOf({ key, pane }: RowKey): [string, number] {
  return [key.slice(0, MAX_KEY_BYTES + 2), pane];
}

/** Few rows go in one request, whatever their partitions. Cassandra warns of such a batch from 5 kB on. */
function areFew(lists: readonly (readonly Row[])[]): boolean {
  if (lists.reduce((count, rows) => count + rows.length, 0) > FEW_ROWS) return false;
  return lists.flat().reduce((chars, row) => chars + charsOf(row), 0) <= FEW_CHARS;
}

function charsOf({ key, value }: Row): number {
  return key.length + value.length;
}

function batchesOf(rows: readonly Row[]): Row[][] {
  const batches: Row[][] = [];
  let chars = 0;
  for (const row of rows) {
    const last = batches.at(-1);
    const rowChars = charsOf(row);
    if (last && last.length < BATCH_ROWS && chars + rowChars <= BATCH_CHARS) {
      last.push(row);
      chars += rowChars;
    } else {
      batches.push([row]);
      chars = rowChars;
    }
  }
  return batches;
}

async function fewAtOnce<T>(items: readonly T[], send: (item: T) => Promise<unknown>): Promise<void> {
  await mapConcurrently(items, REQUESTS_IN_FLIGHT, send);
}
