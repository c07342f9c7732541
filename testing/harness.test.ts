import { expect, test } from 'vitest';
import wordCount from '../examples/word-count/pipeline.ts';
import { harness } from './index.ts';

test('after a restart with another trigger interval, the clock ticks by that one', async () => {
  const app = await harness(wordCount);
  await app.restart({ triggerMs: 250 });
  await app.send('lines', 'word');
  await app.advance('250ms');
  expect(await app.query('counts')).toMatchObject([{ key: 'word', value: 1 }]);
});
