import { expect, test } from 'vitest';
import { crashableSpeedLayer } from '../../app/demo/crash.ts';
import { settle } from '../memory.fixture.ts';
import { sale, testApi } from './api.fixture.ts';

test("the demo's crash falls between rows and commit, the dead layer does nothing more, and a new one recovers", async () => {
  const { deployment, clock, calls } = testApi();
  const stopping = new AbortController();
  const speed = crashableSpeedLayer(deployment, stopping.signal);
  const pass = async (seconds: number) => {
    for (let second = 0; second < seconds; second++) {
      await settle();
      clock.advance('1s');
      await settle();
    }
  };
  await speed.started;
  await deployment.append('sales', [sale('a', 1)]);
  await pass(1);
  await deployment.append('sales', [sale('a', 2)]);

  calls.length = 0;
  await Promise.all([speed.crash(), pass(1)]);
  expect(calls).toContain('views.upsert');
  expect(calls).not.toContain('views.commit');
  await expect(speed.crash()).rejects.toMatchObject({ code: 'CONFLICT' });
  calls.length = 0;
  await Promise.all([speed.seal(), pass(4)]);
  expect([speed.state(), calls]).toEqual(['crashed', []]);
  expect((await deployment.status()).shards[0]).toMatchObject({ microBatches: 1, sealedEpochs: 0 });

  await pass(4);
  expect(speed.state()).toBe('running');
  expect(await deployment.query('takings')).toMatchObject([{ value: '3' }]);
  stopping.abort();
  await speed.done;
});
