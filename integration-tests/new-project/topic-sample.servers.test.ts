import { expect, test } from 'vitest';
import { sampleTopic } from '../../app/new-project/topic-sample.ts';
import { kafkaTopic, PATIENCE } from '../kafka/kafka.fixture.ts';

test('a sample of a real topic has only committed records, and makes no topic', async () => {
  const { settings, topic, begin, admin } = await kafkaTopic();
  const sample = (name: string) => sampleTopic(name, { settings, logger() {}, signal: new AbortController().signal });
  for (const end of ['commit', 'abort'] as const) {
    const transaction = await begin();
    await transaction.send(JSON.stringify({ end }));
    await transaction[end]();
  }
  await expect.poll(() => sample(topic), PATIENCE).toMatchObject({ format: 'json', rows: [{ end: 'commit' }] });
  await expect(sample(`${topic}-missing`)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  expect(await admin.listTopics()).not.toContain(`${topic}-missing`);
});
