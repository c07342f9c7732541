import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { reservePorts } from './port-block.ts';

function inOrderFrom(block: number) {
  return () => block++;
}

test('a reserved block is not given out again, though no server listens there yet', async () => {
  const [one, other] = [await reservePorts(inOrderFrom(0)), await reservePorts(inOrderFrom(0))];
  await Promise.all([one.release(), other.release()]);
  expect(other.first).not.toBe(one.first);
});

test('a block with one port in use is passed over', async () => {
  const one = await reservePorts(inOrderFrom(0));
  const stranger = createServer().listen(one.first + 2, '127.0.0.1');
  onTestFinished(() => void stranger.close());
  await once(stranger, 'listening');
  await one.release();

  const other = await reservePorts(inOrderFrom(0));
  await other.release();
  expect(other.first).not.toBe(one.first);
});
