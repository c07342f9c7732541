import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { joinShardGroup } from '../../adapters/kafka/shard-group.ts';
import { appendValues, readValues } from '../../shared/ports/log/event-log.fixture.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { type Servers, startServers } from '../../testing/servers/start-servers.ts';
import { environmentWith } from '../environment.fixture.ts';
import { newNamespace, sharedServers } from '../servers/shared.ts';
import { openLog, PATIENCE } from './kafka.fixture.ts';

const CLIENT = fileURLToPath(new URL('client.fixture.ts', import.meta.url));

/** Connects in a process of its own, which has 15 s to end by itself. */
function connectAlone(settings: Settings): Promise<{ exit: unknown; output: string }> {
  const options = { env: environmentWith(settings), timeout: 15_000 };
  return new Promise((resolve) => {
    execFile(process.execPath, ['--import', 'tsx', CLIENT], options, (error, stdout, stderr) => {
      resolve({ exit: error?.signal ?? error?.code ?? 0, output: stdout + stderr });
    });
  });
}

async function expectOneLine(settings: Settings, setting: string) {
  const { exit, output } = await connectAlone(settings);
  expect(output).toMatch(new RegExp(`^BAD_SETTING [^\n]*${setting}[^\n]*\n$`));
  expect(exit).toBe(1);
  return output;
}

async function listen(onSocket: (socket: Socket) => void) {
  const server = createServer((socket) => onSocket(socket.on('error', () => {}))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { server, address: `127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe('a wrong address', () => {
  it.each([
    ['never answers', (socket: Socket) => socket.resume()],
    ['speaks HTTP', (socket: Socket) => socket.resume().end('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['sends a short frame', (socket: Socket) => socket.resume().write(Buffer.alloc(8))],
    ['sends a negative size', (socket: Socket) => socket.resume().write(Buffer.alloc(8, 0xff))],
  ])('is one line when the server %s', async (_, onSocket) => {
    await expectOneLine({ LAMBENT_KAFKA_BROKERS: (await listen(onSocket)).address }, 'LAMBENT_KAFKA_BROKERS: ');
  });

  it('is one line when nothing listens', async () => {
    const { server, address } = await listen(() => {});
    await once(server.close(), 'close');
    await expectOneLine({ LAMBENT_KAFKA_BROKERS: address }, 'LAMBENT_KAFKA_BROKERS: ');
  });

  it('does no harm beside a right one', async () => {
    const { settings } = await sharedServers();
    const brokers = `${(await listen((socket) => socket.resume())).address},${settings.LAMBENT_KAFKA_BROKERS}`;
    expect(await connectAlone({ ...settings, LAMBENT_KAFKA_BROKERS: brokers })).toEqual({ exit: 0, output: '' });
  });
});

describe('a broker without TLS or SASL', () => {
  it.each([
    ['LAMBENT_KAFKA_TLS', { LAMBENT_KAFKA_TLS: 'true' }],
    ['LAMBENT_KAFKA_USERNAME', { LAMBENT_KAFKA_USERNAME: 'user', LAMBENT_KAFKA_PASSWORD: 'secret' }],
  ])('refuses %s in one line', async (setting, change) => {
    await expectOneLine({ ...(await sharedServers()).settings, ...change }, `${setting}: `);
  });
});

describe('a broker with TLS and SASL', () => {
  let servers: Servers;
  beforeAll(async () => {
    servers = await startServers({ only: ['kafka'], secure: true });
  });
  afterAll(() => servers?.stop());

  describe.each(['plain', 'SCRAM-SHA-512'])('by %s', (mechanism) => {
    const settings = () => ({ ...servers.settings, LAMBENT_KAFKA_SASL_MECHANISM: mechanism });

    it('takes the right password', async () => {
      const log = await openLog(settings());
      const topic = newNamespace();
      await log.ensureTopic(topic, 1);
      await appendValues(log, topic, ['a']);
      expect(await readValues(log, topic)).toEqual(['a']);
    });

    it('refuses a wrong password in one line that does not show it', async () => {
      const output = await expectOneLine(
        { ...settings(), LAMBENT_KAFKA_PASSWORD: 'hunter2' },
        'LAMBENT_KAFKA_PASSWORD: ',
      );
      expect(output).not.toContain('hunter2');
    });
  });

  const noLogin = { LAMBENT_KAFKA_SASL_MECHANISM: '', LAMBENT_KAFKA_USERNAME: '', LAMBENT_KAFKA_PASSWORD: '' };
  it.each([
    ['LAMBENT_KAFKA_TLS', { LAMBENT_KAFKA_CA_FILE: '' }],
    ['LAMBENT_KAFKA_CA_FILE: ', { LAMBENT_KAFKA_CA_FILE: '', LAMBENT_KAFKA_TLS: 'true' }],
    ['LAMBENT_KAFKA_SASL_MECHANISM: ', { LAMBENT_KAFKA_SASL_MECHANISM: 'scram-sha-256' }],
    ['LAMBENT_KAFKA_USERNAME', noLogin],
  ])('names %s when that is wrong', async (setting, change) => {
    await expectOneLine({ ...servers.settings, ...change }, setting);
  });

  it('is unavailable while it is down, and both the log and a shard group recover by themselves', async () => {
    const log = await openLog(servers.settings);
    const topic = newNamespace();
    await log.ensureTopic(topic, 1);
    await appendValues(log, topic, ['before']);
    const shares: number[][] = [];
    const options = { group: topic, topic, shards: 2 };
    const member = await joinShardGroup(servers.settings, { ...options, onAssigned: (share) => shares.push(share) });
    onTestFinished(member.leave);

    await servers.kill('kafka');
    const calls = [
      log.bounds(topic),
      appendValues(log, topic, ['lost']),
      log.read({ topic, partition: 0, from: 0, to: 1, maxBytes: 1 }),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject({ code: 'UNAVAILABLE' })));
    await servers.restart('kafka');

    await appendValues(log, topic, ['after']);
    expect(await readValues(log, topic)).toEqual(['before', 'after']);
    await expect
      .poll(() => shares, PATIENCE)
      .toEqual([
        [0, 1],
        [0, 1],
      ]);
    onTestFinished((await joinShardGroup(servers.settings, { ...options, onAssigned: () => {} })).leave);
    await expect.poll(() => shares.at(-1), PATIENCE).toEqual([0]);
  });
});
