import { parquetReadObjects } from 'hyparquet';
import { manualClock } from '../../adapters/memory/manual-clock.ts';
import { pipeline, source, text } from '../../app/index.ts';
import type { FileStore } from '../../shared/ports/files/file-store.ts';
import { type Row, recordsOf, rowGroupsOf } from '../../shared/stored/parquet/parquet.fixture.ts';
import type { Duration } from '../../shared/time/duration.ts';
import { memoryPorts } from '../../testing/back-end.ts';
import { type HistoryFile, readHistory } from '../history.ts';
import { masterDataset, readMasterFile } from '../master-dataset.ts';
import { againIfReplaced } from './catalogue.ts';

export const FOLDER = 'master/data/lines';

const inOrder = (rows: readonly Row[]) => rows.toSorted((a, b) => a.partition - b.partition || a.offset - b.offset);

/** A master dataset with one source, which a test fills epoch by epoch. */
export function sealing({
  shards = 1,
  retention,
  files,
}: {
  shards?: number;
  retention?: Duration;
  files?: FileStore;
} = {}) {
  const clock = manualClock();
  const memory = memoryPorts('lines', clock);
  const ports = { ...memory, files: files ?? memory.files };
  const definition = pipeline({
    name: 'lines',
    shards,
    sources: [source('lines', text(), retention ? { retention } : {})],
  });
  const master = masterDataset(ports.files);
  const epochs = new Array<number>(shards).fill(0);
  const rows: Row[] = [];

  /** An epoch of two micro-batches, each with a record in two partitions. Resolves to a way to seal it once more. */
  async function sealOne(shard: number) {
    const epoch = epochs[shard]!++;
    const archive = master.archive(shard, epoch);
    for (const batchId of [epoch * 2, epoch * 2 + 1]) {
      for (const partition of [shard, shard + shards]) {
        const value = Buffer.from(`<${partition}@${batchId}>`).toString('hex');
        const row = {
          partition,
          offset: batchId * 3,
          timestamp: clock.now(),
          batchId,
          key: batchId % 3 ? 'ff00' : null,
          value,
          headers: batchId % 4 === 1 ? `0202ff02${partition}${batchId % 10}` : undefined,
        };
        rows.push(row);
        archive.add('lines', partition, recordsOf([row]), batchId);
      }
    }
    const positions = [shard, shard + shards].map((partition) => ({
      source: 'lines',
      partition,
      offset: epoch * 6 + 6,
    }));
    const totals = { records: 0, rejects: 0, late: 0 };
    const progress = { positions, totals, nextBatchId: epoch * 2 + 2, timeMs: 0, originMs: 0 };
    const manifest = { shard, shards, epoch, version: 0, sealedAtMs: 0, progress, hasSnapshot: false };
    const publish = async () => master.publish({ ...manifest, files: await archive.write() });
    await publish();
    return publish;
  }

  async function rowsIn(list: readonly HistoryFile[]) {
    const found: Row[] = [];
    for (const file of list) {
      const [from, to] = file.batchIds ?? [0, Number.POSITIVE_INFINITY];
      const all = (await rowGroupsOf(await readMasterFile(ports.files, file))).flat();
      found.push(...all.filter(({ batchId }) => batchId >= from && batchId < to));
    }
    return inOrder(found);
  }

  const history = (cut?: number[]) => readHistory(definition, master, cut);
  return {
    context: { pipeline: definition, ports },
    clock,
    master,
    files: ports.files,
    sealOne,
    async seal(count: number) {
      for (let i = 0; i < count; i++) for (let shard = 0; shard < shards; shard++) await sealOne(shard);
    },
    /** All that was sealed. */
    sealed: () => inOrder(rows),
    history,
    rowsIn,
    /** What a batch run would read. */
    stored: () => againIfReplaced(ports.files, async () => rowsIn((await history()).files())),
    names: async (folder = FOLDER) =>
      (await ports.files.list(folder)).filter((entry) => !entry.isFolder).map(({ name }) => name),
    /** What a reader of the Delta log would read. */
    async inDelta() {
      const paths = await deltaFiles(ports.files);
      return (
        paths && rowsIn(paths.map((name) => ({ source: 'lines', path: `${FOLDER}/${name}`, records: 0, rawBytes: 0 })))
      );
    },
  };
}

/** The last checkpoint, then each commit after it. A gap fails. */
async function deltaFiles(files: FileStore) {
  const log = `${FOLDER}/_delta_log`;
  const names = (await files.list(log)).map(({ name }) => name);
  if (names.length === 0) return undefined;
  const checkpoint = names.findLast((name) => name.endsWith('.parquet'));
  const file = checkpoint && new Uint8Array((await files.read(`${log}/${checkpoint}`))!).buffer;
  const actions = file ? await parquetReadObjects({ file }) : [];
  const first = checkpoint ? Number.parseInt(checkpoint, 10) + 1 : 0;
  for (let version = first; version <= Number.parseInt(names.at(-1)!, 10); version++) {
    const lines = (await files.read(`${log}/${String(version).padStart(20, '0')}.json`))!.toString();
    actions.push(
      ...lines
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    );
  }
  const live = new Set<string>();
  for (const { add, remove } of actions) {
    if (add) live.add(add.path);
    if (remove) live.delete(remove.path);
  }
  return [...live];
}
