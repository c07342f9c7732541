import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { openDiskLog } from '../adapters/embedded/log/disk-log.ts';
import { appendValues, readValues } from '../shared/ports/log/event-log.fixture.ts';
import { temporaryFolder } from './cli.fixture.ts';

const WORKER = fileURLToPath(new URL('../adapters/embedded/log/worker.fixture.ts', import.meta.url));

async function open(folder: string) {
  const log = await openDiskLog(folder, { segmentBytes: 400_000 });
  onTestFinished(() => log.close());
  await log.ensureTopic('t', 1);
  return log;
}

function start(folder: string, job: string, name: string, rounds: number, wrapper: string[] = []) {
  const [command, ...args] = [...wrapper, process.execPath, '--import', 'tsx', WORKER, folder, job, name, `${rounds}`];
  const child = spawn(command!, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const lines: string[] = [];
  const output = createInterface(child.stdout).on('line', (line) => lines.push(line));
  const ended = once(child, 'close').then(([code, signal]) => code ?? signal);
  const kill = () => child.kill('SIGKILL') && ended;
  onTestFinished(async () => void (await kill()));
  return { name, lines, ended, kill, working: Promise.race([once(output, 'line'), ended]) };
}

/** The first `count` records that an appending worker writes. */
function writtenBy(name: string, count: number) {
  const values: string[] = [];
  for (let round = 0; values.length < count; round++) {
    for (let i = 0; i < recordsIn(round); i++) values.push(`${name}:${round}:${i}`.padEnd(100, '.'));
  }
  return values.slice(0, count);
}

const recordsIn = (round: number) => (round % 7 === 6 ? 3000 : 3);

/** The log holds an unbroken start of what the worker wrote, and all that it was told is durable. */
function expectWhole(values: (string | null)[], { name, lines }: { name: string; lines: string[] }) {
  const own = values.filter((value) => value!.startsWith(`${name}:`));
  expect(own).toEqual(writtenBy(name, own.length));
  expect(own.length).toBeGreaterThanOrEqual(lines.reduce((sum, round) => sum + recordsIn(Number(round)), 0));
  return own.length;
}

it('keeps every record of processes that create and fill one log at once, for a reader beside them', async () => {
  const folder = temporaryFolder();
  const workers = ['a', 'b', 'c'].map((name) => start(folder, 'append', name, 70));
  let isOver = false;
  const ended = Promise.all(workers.map((worker) => worker.ended)).finally(() => {
    isOver = true;
  });
  await workers[0]!.working;
  const log = await open(folder);
  let values: (string | null)[] = [];
  for (let isLast = false; !isLast; await sleep(1)) {
    isLast = isOver;
    values = values.concat(await readValues(log, 't', { from: values.length }));
  }
  expect(await ended).toEqual([0, 0, 0]);
  expect(workers.map((worker) => expectWhole(values, worker))).toEqual([30_180, 30_180, 30_180]);
});

it.each([
  ['another process has it open', true],
  ['no other process has it open', false],
])('holds whole records and no lock after kill -9, while %s', async (_, isHeld) => {
  const folder = temporaryFolder();
  if (isHeld) await open(folder);
  const killed = [];
  for (let turn = 0; turn < 6; turn++) {
    const pair = ['a', 'b'].map((name) => start(folder, 'append', `${name}${turn}`, 1e6));
    await Promise.all(pair.map(({ working }) => working));
    for (const worker of pair) {
      await sleep(3 * turn);
      expect(await worker.kill()).toBe('SIGKILL');
    }
    killed.push(...pair);
  }
  const log = await open(folder);
  const values = await readValues(log, 't');
  expect(killed.reduce((sum, worker) => sum + expectWhole(values, worker), 0)).toBe(values.length);
  expect(await appendValues(log, 't', ['after'])).toBe(values.length + 1);
});

it('frees segments beside an appender, though the releaser is killed again and again', async () => {
  const folder = temporaryFolder();
  const appender = start(folder, 'append', 'a', 1e6);
  for (let turn = 0; turn < 5; turn++) {
    const releaser = start(folder, 'release', 'r', 1e6);
    await releaser.working;
    await sleep(7 * turn);
    expect(await releaser.kill()).toBe('SIGKILL');
  }
  expect(await appender.kill()).toBe('SIGKILL');
  const log = await open(folder);
  const { start: first, end } = (await log.bounds('t'))[0]!;
  expect(first).toBeGreaterThan(0);
  expect(await readValues(log, 't')).toEqual(writtenBy('a', end).slice(first));
  const offset = await appendValues(log, 't', Array(3).fill('x'.repeat(400_000)));
  await log.release({ topic: 't', partition: 0, offset });
  expect(readdirSync(join(folder, '0-t-0'))).toEqual([]);
});

it('lets processes open and close one log at the same moments', async () => {
  const folder = temporaryFolder();
  const workers = ['a', 'b', 'c'].map((name) => start(folder, 'reopen', name, 1000));
  await Promise.all(workers.map(({ ended }) => ended));
  expect(workers.map(({ lines }) => lines.at(-1))).toEqual(['999', '999', '999']);
  expect(await readValues(await open(folder), 't')).toHaveLength(300);
});

it('loses no commit to processes that open the log meanwhile', async () => {
  const folder = temporaryFolder();
  const log = await open(folder);
  const workers = ['a', 'b', 'c'].map((name) => start(folder, 'reopen', name, 1500));
  let isOver = false;
  const ended = Promise.all(workers.map((worker) => worker.ended)).finally(() => {
    isOver = true;
  });
  let appended = 0;
  for (; !isOver; appended++) await appendValues(log, 't', ['own']);
  expect(await ended).toEqual([0, 0, 0]);
  expect(await readValues(log, 't')).toHaveLength(appended + 3 * 150);
});

// A limit on the size of a file stands in for a full disk. Windows has none.
it.skipIf(process.platform === 'win32').each([
  ['as the log is created', 8],
  ['in the middle of a frame', 400],
])('reports a disk that fills %s, and loses nothing', async (_, blocks) => {
  const folder = temporaryFolder();
  const worker = start(folder, 'append', 'a', 100, [
    'env',
    'TSX_DISABLE_CACHE=1',
    'sh',
    '-c',
    `ulimit -f ${blocks}; exec "$@"`,
    'sh',
  ]);
  expect(await worker.ended).toBe(1);
  expect(worker.lines.pop()).toBe('DISK_FULL');
  const log = await open(folder);
  await appendValues(log, 't', ['after']);
  const values = await readValues(log, 't');
  expect(expectWhole(values, worker)).toBe(values.length - 1);
  expect(values.at(-1)).toBe('after');
});
