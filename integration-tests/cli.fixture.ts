import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { runCli } from '../app/cli.ts';
import type { Settings } from '../shared/settings/settings.ts';
import { temporaryFolder } from '../testing/temporary-folder.fixture.ts';
import { environmentWith } from './environment.fixture.ts';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

export { temporaryFolder };

/** The command line on a data folder of its own. */
export function commandLine(given: Settings = {}) {
  const dataDir = temporaryFolder();
  const settings = { LAMBENT_DATA_DIR: dataDir, ...given };

  /** Runs a command in this process. */
  async function run(args: string[], stdin: string | Buffer = '') {
    const output = { stdout: '', stderr: '' };
    const sink = (name: keyof typeof output) =>
      new PassThrough({ encoding: 'utf8' }).on(
        'data',
        (text) => void Object.assign(output, { [name]: output[name] + text }),
      );
    const io = { stdin: Readable.from([Buffer.from(stdin)]), stdout: sink('stdout'), stderr: sink('stderr'), settings };
    const code = await runCli(args, { ...io, interruption: () => new AbortController().signal });
    await new Promise(setImmediate);
    return { code, ...output };
  }

  async function ok(args: string[], stdin?: string | Buffer) {
    const { code, stdout, stderr } = await run(args, stdin);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  /** Starts a command as a process of its own, which is killed when the test ends. `prefix` is a command to run it under. */
  function start(args: string[], more: Settings = {}, prefix: string[] = []) {
    const env = environmentWith({ ...settings, ...more });
    const [command, ...rest] = [...prefix, process.execPath, '--import', 'tsx', 'app/main.ts', ...args];
    const child = spawn(command!, rest, { cwd: ROOT, env });
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        output += text;
        child.emit('output');
      });
    }
    const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, output }));
    onTestFinished(async () => {
      child.kill('SIGKILL');
      await ended;
    });
    return {
      child,
      ended,
      output: () => output,
      /** Resolves when the output matches, and fails if the process ends first. */
      async says(pattern: RegExp) {
        while (!pattern.test(output)) {
          const result = await Promise.race([once(child, 'output'), ended]);
          if ('code' in result && !pattern.test(output))
            throw new Error(`It ended without saying ${pattern}:\n${output}`);
        }
      },
    };
  }

  const json = async (...args: string[]) => JSON.parse(await ok([...args, '--format', 'json']));
  return { dataDir, settings, run, ok, json, start };
}
