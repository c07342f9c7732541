import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { environmentWith } from '../integration-tests/environment.fixture.ts';
import type { Settings } from '../shared/settings/settings.ts';

export const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** The built command line: the benchmark measures what a user installs. */
export const LAMBENT = here('../dist/app/main.js');

/** Makes a Node process write its peak resident memory, all threads together, to descriptor 3 as it exits. */
const REPORT_PEAK = `data:text/javascript,import { writeSync } from "node:fs"; import { isMainThread } from "node:worker_threads";
  if (isMainThread) process.on("exit", () => writeSync(3, String(process.resourceUsage().maxRSS)));`;

export interface Measured {
  readonly seconds: number;
  readonly peakMb: number;
}

/** Runs a whole command, from the start of its process to the end. */
export async function timeCommand(
  command: string,
  args: readonly string[],
  settings: Settings = {},
): Promise<Measured & { stdout: string }> {
  const startedMs = performance.now();
  const preload = command === process.execPath ? ['--import', REPORT_PEAK] : [];
  const child = spawn(command, [...preload, ...args], {
    env: environmentWith(settings),
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const outputs = Promise.all(child.stdio.slice(1, 4).map((stream) => text(stream as Readable)));
  const [code] = await once(child, 'exit');
  const seconds = (performance.now() - startedMs) / 1000;
  const [stdout = '', stderr = '', peakKb] = await outputs;
  if (code !== 0) throw new Error(`${args.join(' ')} ended with ${code}:\n${stderr.slice(-3000)}`);
  return { seconds, peakMb: Number(peakKb) / 1024, stdout };
}

export function lambent(settings: Settings, ...args: string[]): ReturnType<typeof timeCommand> {
  return timeCommand(process.execPath, [LAMBENT, ...args], settings);
}

/** As the README starts it, from the checkout's source. */
export function npmRunLambent(settings: Settings, ...args: string[]): ReturnType<typeof timeCommand> {
  return timeCommand('npm', ['run', '-s', '--prefix', here('..'), 'lambent', '--', ...args], settings);
}

/** Runs a Node server for as long as `use` does, which gets the part of its log that `ready` matches. */
export async function withProcess<T>(
  args: readonly string[],
  settings: Settings,
  ready: RegExp,
  use: (said: string) => Promise<T>,
): Promise<{ result: T; peakMb: number }> {
  const child = spawn(process.execPath, ['--import', REPORT_PEAK, ...args], {
    env: environmentWith(settings),
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  });
  const peakKb = text(child.stdio[3] as Readable);
  let log = '';
  const said = new Promise<string>((resolve, reject) => {
    child.on('close', () => reject(new Error(`${args.join(' ')} ended early:\n${log}`)));
    child.stderr!.on('data', (piece) => {
      log += piece;
      if (ready.test(log)) resolve(ready.exec(log)![0]);
    });
  });
  const result = await said.then(use).finally(() => child.kill('SIGTERM'));
  return { result, peakMb: Number(await peakKb) / 1024 };
}

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1]!;
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);

/** The median time and the highest peak. */
export function summarize(runs: readonly Measured[]): Measured {
  return { seconds: median(runs.map((run) => run.seconds)), peakMb: Math.max(...runs.map((run) => run.peakMb)) };
}

export async function repeat<T>(times: number, run: () => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (let i = 0; i < times; i++) results.push(await run());
  return results;
}
