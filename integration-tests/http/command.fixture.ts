import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { ROOT } from '../cli.fixture.ts';
import { environmentWith } from '../environment.fixture.ts';

/** A port that the test holds until it ends, or calls `free`. */
export async function heldPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { port: (server.address() as AddressInfo).port, free: () => server.close() };
}

/** Starts the command line in a process of its own, which ends with the test. */
export function lambent(args: string[], settings: Record<string, string> = {}) {
  const env = environmentWith(settings);
  const child = spawn(process.execPath, ['--import', 'tsx', 'app/main.ts', ...args], { cwd: ROOT, env });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].on('data', (chunk) => {
      output[name] += chunk;
    });
  }
  const exited = once(child, 'close').then(([code]) => code as number | null);
  onTestFinished(async () => {
    child.kill();
    await exited;
  });
  async function logged(pattern: RegExp): Promise<string> {
    for (;;) {
      const [match] = pattern.exec(output.stderr) ?? [];
      if (match) return match;
      if (!Array.isArray(await Promise.race([once(child.stderr, 'data'), exited]))) throw new Error(output.stderr);
    }
  }
  return { child, output, exited, logged, url: () => logged(/http:\/\/127\.0\.0\.1:\d+(?=\n)/) };
}
