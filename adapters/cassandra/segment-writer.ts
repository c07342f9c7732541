import { randomUUID } from 'node:crypto';
import { segmentDropped, segmentInUse } from '../../shared/ports/views/segment-errors.ts';
import { runsOf } from '../../shared/ports/views/sorted-rows.ts';
import type { Row, ViewStore } from '../../shared/ports/views/view-store.ts';
import { systemClock } from '../../shared/time/clock.ts';
import type { Catalog } from './catalog.ts';
import type { Descriptions } from './descriptions.ts';
import { byHashedPart, hashedParts, type Parts } from './parts.ts';

const PART_ROWS = 20_000;
const PART_CHARS = 4 * 2 ** 20;
/** Far less than the ten days for which Cassandra keeps a tombstone. */
const STALL_MS = 60_000;

/**
 * Fills and drops segments. A segment is listed, then described, then given rows, and a drop undoes these in reverse.
 * So wherever a process dies, a later drop finds all that it left.
 */
export function segmentWriter(
  catalog: Catalog,
  descriptions: Descriptions,
  parts: Parts,
): Pick<ViewStore, 'upsert' | 'load' | 'drop'> {
  /** Asks every time: the keyspace may have been dropped since the last. */
  async function announceUpserts(segment: string): Promise<void> {
    const { state, loadId } = await descriptions.status(segment);
    if (state === 'upserted') return;
    if (loadId !== null) throw segmentInUse(segment);
    await catalog.add(segment);
    await descriptions.setState(segment, 'upserted');
  }

  return {
    async upsert(segment: string, rows: readonly Row[], version: number): Promise<void> {
      if (rows.length === 0) return;
      const startMs = systemClock.now();
      await announceUpserts(segment);
      await parts.write(byHashedPart(segment, rows), version);
      // The tombstones of a drop hide these rows, unless this writer slept for longer than they are kept.
      if (systemClock.now() - startMs > STALL_MS) await announceUpserts(segment);
    },

    async load(segment: string, pages: AsyncIterable<readonly Row[]>): Promise<void> {
      if ((await descriptions.status(segment)).state !== null) throw segmentInUse(segment);
      const loadId = randomUUID();
      await catalog.add(segment);
      await descriptions.setState(segment, 'loading', loadId);
      let count = 0;
      for await (const rows of runsOf(pages, PART_ROWS, PART_CHARS)) {
        // A drop sets the state and then reads the index. Doing the opposite here means that one sees the other.
        await descriptions.addPart(segment, count, rows.at(-1)!);
        const status = await descriptions.status(segment);
        if (status.state !== 'loading' || status.loadId !== loadId) throw segmentDropped(segment);
        await parts.write([{ part: { segment, loadId, number: count++ }, rows }], 1);
      }
      await descriptions.setState(segment, 'loaded');
      const status = await descriptions.status(segment);
      if (status.state !== 'loaded' || status.loadId !== loadId) throw segmentDropped(segment);
    },

    async drop(segment: string): Promise<void> {
      await descriptions.setState(segment, 'dropping');
      const { loadId, index } = await descriptions.describe(segment);
      await parts.drop(
        loadId === null ? hashedParts(segment) : index.map((_, number) => ({ segment, loadId, number })),
      );
      await descriptions.drop(segment);
      await catalog.remove(segment);
    },
  };
}
