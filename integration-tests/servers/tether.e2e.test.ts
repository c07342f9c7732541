import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test, vi } from 'vitest';
import { reservePorts } from '../../testing/servers/port-block.ts';
import { acceptsConnection } from '../../testing/servers/readiness.ts';
import { runProgram } from '../../testing/servers/tether.ts';

const TETHER = new URL('../../testing/servers/tether.ts', import.meta.url).href;
const PATIENTLY = { timeout: 60_000 };

test.for(['SIGKILL', 'SIGINT'] as const)(
  '%s to an owner ends its program, its children and its folder',
  async (signal) => {
    const { first: port, release } = await reservePorts();
    onTestFinished(release);
    const child = `require('node:net').createServer((socket) => socket.destroy()).listen(${port}, '127.0.0.1')`;
    const program = `require('node:child_process').spawn(process.execPath, ['-e', ${JSON.stringify(child)}])`;
    const script = `import(${JSON.stringify(TETHER)}).then(async ({ startProgram, temporaryFolder }) => {
    const { path } = await temporaryFolder('test');
    startProgram(process.execPath, ['-e', ${JSON.stringify(program)}], { cwd: path });
    console.log(path);
  })`;
    const owner = spawn(process.execPath, ['--import', 'tsx', '-e', script], { detached: true });
    onTestFinished(() => void owner.kill('SIGKILL'));
    const [folder] = await once(createInterface(owner.stdout), 'line');
    await vi.waitFor(() => acceptsConnection('127.0.0.1', port), PATIENTLY);
    expect(existsSync(folder)).toBe(true);

    // To its whole process group, as Ctrl-C does.
    process.kill(process.platform === 'win32' ? owner.pid! : -owner.pid!, signal);

    await vi.waitFor(() => expect(acceptsConnection('127.0.0.1', port)).rejects.toThrow('ECONNREFUSED'), PATIENTLY);
    await vi.waitFor(() => expect(existsSync(folder)).toBe(false), PATIENTLY);
  },
);

test('a program that fails, hangs or is missing gives an error that says which', async () => {
  const node = (script: string, timeoutMs?: number) =>
    runProgram('No.', process.execPath, ['-e', script], { timeoutMs });
  await expect(node('console.error("no disk"); process.exit(3)')).rejects.toThrow('ended with code 3:\nno disk');
  await expect(node('setInterval(() => {}, 1000)', 1)).rejects.toMatchObject({ code: 'TIMEOUT' });
  await expect(runProgram('No.', 'lambent-no-such-program', [])).rejects.toThrow('ENOENT');
});
