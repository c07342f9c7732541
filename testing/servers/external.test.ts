import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { externalObstacle, externalSettings } from './external.ts';
import { reservePorts } from './port-block.ts';

async function deadAndLive() {
  const { first, release } = await reservePorts();
  const server = createServer((socket) => socket.destroy()).listen(first + 1, '127.0.0.1');
  onTestFinished(() => release().then(() => void server.close()));
  await once(server, 'listening');
  return [`127.0.0.1:${first}`, `127.0.0.1:${first + 1}`];
}

test('names the settings that the wanted servers lack', () => {
  const environment = { LAMBENT_KAFKA_BROKERS: '127.0.0.1:1', LAMBENT_HDFS_URL: '' };
  expect(externalObstacle(['kafka'], environment)).toBeUndefined();
  expect(externalObstacle(['kafka', 'hdfs'], environment)).toBe('set LAMBENT_HDFS_URL');
});

test('passes on the settings of the wanted servers only, if one of their addresses answers', async () => {
  const kafka = { LAMBENT_KAFKA_BROKERS: (await deadAndLive()).join(), LAMBENT_KAFKA_USERNAME: 'reader' };
  const others = { LAMBENT_NAMESPACE: 'production', LAMBENT_HDFS_URL: 'unused', HOME: 'home' };
  expect(await externalSettings(['kafka'], { ...kafka, ...others })).toEqual(kafka);
});

test('an address that is dead or malformed is refused by the name of its setting', async () => {
  const [dead] = await deadAndLive();
  for (const url of [`http://${dead}`, 'http://']) {
    await expect(externalSettings(['hdfs'], { LAMBENT_HDFS_URL: url })).rejects.toThrow(/^LAMBENT_HDFS_URL: nothing/);
  }
});
