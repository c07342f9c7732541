import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { environmentWith } from './environment.fixture.ts';

const MAIN = fileURLToPath(new URL('../app/main.ts', import.meta.url));

let folder: string;
const children: ChildProcess[] = [];

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'lambent-ingest-'));
});

afterEach(() => {
  for (const child of children.splice(0)) child.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

function start(...args: string[]) {
  const argv = ['--import', 'tsx', MAIN, ...args, '--data-dir', join(folder, 'data')];
  const child = spawn(process.execPath, argv, { env: environmentWith() });
  children.push(child);
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { child, done: ended.then(([stdout, stderr, [code]]) => ({ stdout, stderr, code })) };
}

const lambent = (...args: string[]) => start(...args).done;

function fileWith(name: string, content: string | Buffer): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

async function totals(pipeline = 'energy', view = 'total') {
  expect(await lambent('speed', pipeline, '--drain')).toMatchObject({ code: 0 });
  const rows: { key: string; value: string }[] = JSON.parse(
    (await lambent('query', pipeline, view, '--format', 'json')).stdout,
  );
  return Object.fromEntries(rows.map(({ key, value }) => [key, Number(value)]));
}

/** The number of the newest note under `ingests/`, which rises with each batch. */
function newestNote(): number {
  const data = join(folder, 'data');
  try {
    const paths = existsSync(data) ? readdirSync(data, { recursive: true, encoding: 'utf8' }) : [];
    return Math.max(0, ...paths.map((path) => Number(/ingests.*?(\d+)\.json$/.exec(path)?.[1] ?? 0)));
  } catch {
    // A file went away during the listing.
    return 0;
  }
}

it("reads a spreadsheet's export, once its flags settle it", async () => {
  const rows = 'Readings\r\n\r\nZähler;Zeit;kWh\r\nKüche;01.02.2024 00:30;1.234,5\r\nKüche;02.02.2024 00:30;n/a\r\n';
  const ingest = ['ingest', 'energy', 'readings', fileWith('export.csv', Buffer.from(rows, 'latin1'))];
  expect(await lambent(...ingest)).toMatchObject({ code: 2, stderr: expect.stringMatching(/Zähler.*--rename/) });
  ingest.push('--rename', 'Zähler=meter,Zeit=time', '--timezone', 'Europe/Berlin');
  expect(await lambent(...ingest)).toMatchObject({ code: 2, stderr: expect.stringContaining('--date-order') });
  ingest.push('--date-order', 'day-first');
  expect(await lambent(...ingest)).toMatchObject({
    code: 0,
    stdout: 'Appended 2 records; 1 will be rejected.\n',
    stderr: expect.stringMatching(/Windows-1252.*line 5 /s),
  });
  expect(await lambent(...ingest)).toMatchObject({ code: 2, stderr: expect.stringContaining('--force') });
  expect(await totals()).toEqual({ Küche: 1234.5 });
});

it('resumes after each kill, with a speed layer archiving in between', async () => {
  const count = 1_000_000;
  const line = `{"meter":"a","time":"2024-01-01T00:00:00Z","kwh":1,"note":"${'x'.repeat(60)}"}\n`;
  const ingest = ['ingest', 'energy', 'readings', fileWith('readings.jsonl', line.repeat(count))];
  for (const delayMs of [0, 10, 25]) {
    const before = newestNote();
    const { child, done } = start(...ingest);
    while (newestNote() < before + 2 && child.exitCode === null) await sleep(2);
    await sleep(delayMs);
    child.kill('SIGKILL');
    expect((await done).stdout).toBe('');
    expect(await lambent('speed', 'energy', '--drain')).toMatchObject({ code: 0 });
  }
  expect((await lambent(...ingest)).stdout).toMatch(/from an interrupted run/);
  expect(await totals()).toEqual({ a: count });
});

it('appends from a pipe that stays open, with a table loaded beforehand', async () => {
  const words = fileWith('words.txt', Buffer.from('\ufefftwice\r\n', 'utf16le'));
  expect((await lambent('load', 'word-count', 'special-words', words)).stdout).toBe('Loaded 1 row.\n');
  const { child, done } = start('ingest', 'word-count', 'lines', '-');
  child.stdin.write('once twice\n');
  await vi.waitFor(async () => expect(await totals('word-count', 'counts')).toEqual({ once: 1, twice: 2 }), 60_000);
  child.stdin.end('last');
  expect(await done).toMatchObject({ code: 0, stdout: 'Appended 2 records; 0 will be rejected.\n' });
});
