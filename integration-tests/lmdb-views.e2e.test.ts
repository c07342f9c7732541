import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { afterAll, describe, expect, it } from 'vitest';
import { dataFileFault, PAGE_BYTES } from '../adapters/embedded/lmdb/data-file.ts';
import { openLmdbViews } from '../adapters/embedded/views/lmdb-views.ts';
import { numberedRows, pagesOf, readAll } from '../shared/ports/views/rows.fixture.ts';

const WORKER = fileURLToPath(new URL('../adapters/embedded/views/worker.fixture.ts', import.meta.url));
const root = mkdtempSync(join(tmpdir(), 'lambent-views-'));
const newFolder = () => mkdtempSync(join(root, 'views-'));
afterAll(() => rmSync(root, { recursive: true }));

const workerArgs = (job: string, folder: string) => ['--import', 'tsx', WORKER, job, folder];
const start = (job: string, folder: string) =>
  spawn(process.execPath, workerArgs(job, folder), { stdio: ['ignore', 'pipe', 'inherit'] });

function run(command: string, args: string[]) {
  const { status, signal, stdout } = spawnSync(command, args, { encoding: 'utf8' });
  expect({ status, signal }).toEqual({ status: 0, signal: null });
  return stdout.trim().split('\n');
}

it('loses no swap when processes create and use one folder at once', async () => {
  const folder = join(newFolder(), 'new');
  const exits = await Promise.all([1, 2, 3, 4].map(() => once(start('count', folder), 'exit')));
  expect(exits.map(([status]) => status)).toEqual([0, 0, 0, 0]);
  const store = await openLmdbViews(folder);
  expect((await store.head()).pointer).toBe('200');
  await store.close();
});

it('loses no swap beside purges that are killed at any moment', async () => {
  const folder = newFolder();
  const store = await openLmdbViews(folder);
  const rows = numberedRows(5000);
  await store.upsert('epoch', rows, 1);
  let swaps = 0;
  for (let round = 1; round <= 2; round++) {
    const purger = start('purge', folder);
    const exits = [purger, start('count', folder)].map((child) => once(child, 'exit'));
    for await (const line of createInterface(purger.stdout)) {
      if (line === '4') setTimeout(() => purger.kill('SIGKILL'), round * 7);
      const { pointer } = await store.head();
      if (await store.swapPointer(pointer, String(Number(pointer) + 1))) swaps++;
    }
    expect(await Promise.all(exits)).toEqual([
      [null, 'SIGKILL'],
      [0, null],
    ]);
    expect((await store.head()).pointer).toBe(String(swaps + 50 * round));
    expect(await readAll(store, 'epoch')).toEqual(rows);
  }
  await store.close();
});

it('sees the write of another process within one turn of the event loop', async () => {
  const folder = newFolder();
  const store = await openLmdbViews(folder);
  expect((await store.head()).pointer).toBeNull();
  run(process.execPath, workerArgs('count', folder));
  expect((await store.head()).pointer).toBe('50');
  await store.close();
});

it.each([
  ['alone', false],
  ['beside a reader', true],
])('keeps every finished write when a writer is killed %s', async (_, beside) => {
  const folder = newFolder();
  const reader = beside ? await openLmdbViews(folder) : undefined;
  for (let round = 1; round <= 4; round++) {
    const writer = start('write', folder);
    const exit = once(writer, 'exit');
    let finished = 0;
    let lines = 0;
    for await (const line of createInterface(writer.stdout)) {
      finished = Number(line);
      if (++lines === 3) setTimeout(() => writer.kill('SIGKILL'), round * 5);
      if (reader) expect(Number((await reader.head()).commits.get(0))).toBeGreaterThanOrEqual(finished);
    }
    await exit;
    const store = await openLmdbViews(folder);
    const committed = Number((await store.head()).commits.get(0));
    expect(committed).toBeGreaterThanOrEqual(Math.max(finished, 3 * round));
    expect((await readAll(store, 'epoch')).filter(({ value }) => Number(value) >= committed)).toHaveLength(2000);
    await store.writeNote('the write lock is free', 'yes', round);
    await store.close();
  }
  await reader?.close();
});

it('stops growing under steady writing and dropping, and always passes its own check', async () => {
  const folder = newFolder();
  const file = join(folder, 'data.mdb');
  const store = await openLmdbViews(folder);
  const rows = numberedRows(20_000);
  const sizes = [];
  for (let round = 1; round <= 60; round++) {
    await store.upsert(`epoch-${round}`, rows.slice(0, 5000), round);
    await store.upsert(`epoch-${round}`, [{ key: 'large', pane: 0, value: 'v'.repeat(100_000) }], round);
    await store.load(`generation-${round}`, pagesOf(rows));
    for (const kind of ['epoch', 'generation']) {
      await store.drop(`${kind}-${round - 2}`);
      expect(dataFileFault(file)).toBeUndefined();
    }
    sizes.push(statSync(file).size);
  }
  await store.close();
  expect(sizes.at(-1)).toBeLessThanOrEqual(sizes[19]! * 1.1);
});

describe.skipIf(process.platform === 'win32')('with a limit on file size (Windows has no ulimit)', () => {
  const fill = (blocks: number, folder: string) =>
    run('sh', ['-c', `ulimit -f ${blocks} && exec "$@"`, 'sh', process.execPath, ...workerArgs('fill', folder)]);

  it.each([2048, 2051])('says that the disk is full at %i blocks, and loses nothing', async (blocks) => {
    const folder = newFolder();
    const lines = fill(blocks, folder);
    expect(lines.pop()).toBe('DISK_FULL');
    expect(lines.length).toBeGreaterThan(0);
    expect(run(process.execPath, workerArgs('scan', folder))).toEqual(lines.map(() => '2000'));
  });

  it('says so when there is no room to create the store', () => {
    expect(fill(8, newFolder())).toEqual(['DISK_FULL']);
  });
});

it.each<[string, (bytes: Buffer) => Buffer]>([
  ['is garbage', (bytes) => bytes.fill('garbage')],
  ['is cut within its header', (bytes) => bytes.subarray(0, 100)],
  ['is cut after its header', (bytes) => bytes.subarray(0, 2 * PAGE_BYTES)],
  ['is cut in half', (bytes) => bytes.subarray(0, bytes.length / 2)],
  ['lacks its last byte', (bytes) => bytes.subarray(0, -1)],
  ['is garbage after its header', (bytes) => bytes.fill('garbage', 2 * PAGE_BYTES)],
  ['has zeroed pages', (bytes) => bytes.fill(0, 10 * PAGE_BYTES, 20 * PAGE_BYTES)],
  ['has pages of garbage', (bytes) => bytes.fill('garbage', 10 * PAGE_BYTES, 20 * PAGE_BYTES)],
])('reports a data file that %s', async (_, damage) => {
  const folder = newFolder();
  const store = await openLmdbViews(folder);
  await store.upsert('epoch', numberedRows(20_000), 1);
  await store.close();
  const file = join(folder, 'data.mdb');
  writeFileSync(file, damage(readFileSync(file)));
  expect(run(process.execPath, workerArgs('scan', folder))).toEqual(['DAMAGED']);
});

it('never passes off a scan that met a bad page as complete', async () => {
  const folder = newFolder();
  const store = await openLmdbViews(folder);
  await store.upsert('epoch', numberedRows(20_000), 1);
  const file = join(folder, 'data.mdb');
  writeFileSync(file, readFileSync(file).fill('garbage', 10 * PAGE_BYTES, 20 * PAGE_BYTES), { flag: 'r+' });
  await expect(readAll(store, 'epoch')).rejects.toMatchObject({ code: 'DAMAGED' });
  await store.close();
});
