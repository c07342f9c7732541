import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { client } from '../../serving-layer/http/client.ts';
import { MAX_BODY_BYTES } from '../../serving-layer/http/limits.ts';
import type { PipelineDescription } from '../../serving-layer/http/service.ts';
import { temporaryFolder } from '../cli.fixture.ts';
import { heldPort, lambent } from './command.fixture.ts';

const noSignals = process.platform === 'win32';
const on = (folder: string) => ['--port', '0', '--data-dir', folder];

for (const [command, view] of [
  ['serve word-count', 'counts'],
  ['run word-count', 'counts'],
  ['demo', 'avg-tip'],
] as const) {
  // Windows has no signal that a process can handle.
  test.skipIf(noSignals).each(['SIGINT', 'SIGTERM'] as const)(
    `${command} stops on %s with a stream open`,
    async (signal) => {
      const { child, url, exited, output } = lambent([...command.split(' '), ...on(temporaryFolder())]);
      const pages = client(await url()).live(view);
      await pages.next();
      child.kill(signal);
      await expect(async () => {
        for await (const _ of pages);
      }).rejects.toThrow('the stream ended');
      expect(await exited).toBe(0);
      expect(output.stderr).not.toMatch(/error|warning/i);
      if (command === 'demo') expect(output.stdout).toContain(`Dashboard: ${await url()}\n`);
    },
  );

  test(`${command} refuses a port that is in use, before it writes anything`, async () => {
    const [{ port }, folder] = [await heldPort(), temporaryFolder()];
    const { exited, output } = lambent([...command.split(' '), '--port', String(port), '--data-dir', folder]);
    expect(await exited).toBe(2);
    expect(output.stderr).toContain(`Port ${port} is in use`);
    expect(readdirSync(folder)).toEqual([]);
  });
}

test('demo moves on when the default port is in use', async () => {
  // If this cannot have the port, something else has it, which does as well.
  const holder = createServer()
    .on('error', () => {})
    .listen(8080, '127.0.0.1');
  onTestFinished(() => void holder.close());
  const url = await lambent(['demo']).url();
  expect(url).not.toContain(':8080');
  expect((await client(url).status()).pipeline).toBe('taxi');
});

test("demo tells the dashboard its feed's time, so that the last 30 minutes have their three windows", async () => {
  const url = await lambent(['demo', ...on(temporaryFolder())]).url();
  const { demo } = (await (await fetch(`${url}/api/pipeline`)).json()) as PipelineDescription;
  const to = demo!.eventTimeMs;
  const windowsFrom = (from: number, until?: number) => client(url).query('fares', { from, to: until, rollup: 0 });
  await expect.poll(() => windowsFrom(to - 30 * 60_000, to), { timeout: 60_000 }).toHaveLength(3);

  const later = await windowsFrom(to);
  const { demo: now } = (await (await fetch(`${url}/api/pipeline`)).json()) as PipelineDescription;
  expect(later.filter(({ window }) => Date.parse(window!.start) >= now!.eventTimeMs)).toEqual([]);
});

test('run takes plain lines, lets a writer read its own writes, and seals before a batch run', async () => {
  const url = await lambent(['run', 'word-count', ...on(temporaryFolder())]).url();
  const post = (path: string, body?: RequestInit['body']) =>
    fetch(url + path, {
      method: 'POST',
      body,
      duplex: 'half',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    });
  const { position } = (await (await post('/api/sources/lines', 'a+a=b\r\na\n')).json()) as { position: string };
  expect(await (await fetch(`${url}/api/views/counts?key=a&after=${position}`)).json()).toMatchObject({
    rows: [{ value: 3 }],
  });
  expect(await (await post('/api/batch')).json()).toMatchObject({ records: 2 });

  const tooLarge = Buffer.alloc(MAX_BODY_BYTES + 1, 'a\n');
  for (const body of [tooLarge, new Blob([tooLarge]).stream()])
    expect((await post('/api/sources/lines', body)).status).toBe(413);
  expect((await client(url).status()).sources[0]!.partitions).toMatchObject([{ end: 2 }]);
});

test('run stops its server and reports the error when its speed layer fails', async () => {
  const folder = temporaryFolder();
  const first = lambent(['run', 'word-count', ...on(folder)]);
  await first.logged(/All layers/);
  const second = lambent(['run', 'word-count', '--no-http', '--data-dir', folder]);
  expect(await first.exited).toBe(4);
  expect(first.output.stderr).toContain('FENCED');
  await second.logged(/All layers/);
  expect(second.output.stderr).not.toContain('http://');
});

test('serve starts and answers while Kafka and HDFS are down', async () => {
  const [folder, { port, free }] = [temporaryFolder(), await heldPort()];
  const writer = lambent(['run', 'word-count', ...on(folder)]);
  const remote = client(await writer.url());
  await remote.waitFor(await remote.append('lines', ['a']));
  const settings = { LAMBENT_KAFKA_BROKERS: `127.0.0.1:${port}`, LAMBENT_HDFS_URL: `http://127.0.0.1:${port}` };
  const url = await lambent(['serve', 'word-count', ...on(folder)], settings).url();
  free();
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
  expect(await client(url).query('counts')).toEqual([{ key: 'a', window: null, value: 1 }]);
  await expect(client(url).append('lines', ['b'])).rejects.toMatchObject({
    cause: { status: 503 },
    message: expect.stringContaining('Kafka'),
  });
  expect((await client(url).status()).problems.map(({ part }) => part).sort()).toEqual(['files', 'log']);
});

test('an address other than loopback is refused without a token', async () => {
  const { exited, output } = lambent(['serve', 'word-count', '--host', '0.0.0.0', ...on(temporaryFolder())]);
  expect(await exited).toBe(2);
  expect(output.stderr).toContain('--no-auth');
});

test('the tokens and the allowed hosts come from the environment, and no token is logged', async () => {
  const settings = {
    LAMBENT_HTTP_TOKEN: 'open-sesame',
    LAMBENT_HTTP_READ_TOKEN: 'read-sesame',
    LAMBENT_HTTP_APPEND_TOKEN: 'append-sesame',
    LAMBENT_HTTP_ALLOWED_HOSTS: 'serve',
    LAMBENT_LOG_LEVEL: 'debug',
  };
  const server = lambent(['serve', 'word-count', ...on(temporaryFolder())], settings);
  const url = await server.url();
  await expect(client(url).status()).rejects.toMatchObject({ cause: { status: 401 } });
  expect(await client(url, { token: 'open-sesame' }).query('counts')).toEqual([]);
  await expect(client(url, { token: 'read-sesame' }).append('lines', ['a'])).rejects.toThrow('The read token does not');
  await expect(client(url, { token: 'append-sesame' }).query('counts')).rejects.toThrow('The append token does not');
  const statusAs = async (host: string) =>
    (await once(get(`${url}/healthz`, { headers: { host }, agent: false }), 'response'))[0].resume().statusCode;
  expect([await statusAs('serve:8080'), await statusAs('other.example')]).toEqual([200, 403]);
  expect(server.output.stderr).not.toContain('sesame');
});
