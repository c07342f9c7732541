import { expect, test } from 'vitest';
import { client } from '../../serving-layer/http/client.ts';
import { checkCanary, checkLiveness, type Service } from '../../testing/service-checks.ts';
import { settle } from '../memory.fixture.ts';
import { sale, testApi } from './api.fixture.ts';

test('it answers as the deployment does', async () => {
  const { remote, deployment } = testApi();
  await remote.append('sales', [sale('a', 1, 0), sale('a', 2, 1), '', 'two\nlines', Uint8Array.of(255)]);
  const position = await remote.append('visits', [{ shop: 'a', note: 'with "quotes", too' }]);
  await deployment.drain();
  await remote.waitFor(position);

  const selection = { from: new Date('2024-01-01T01:00Z'), to: Date.UTC(2025, 0) };
  expect(await remote.query('hourly', selection)).toEqual(await deployment.query('hourly', selection));
  expect(await remote.queryPage('hourly', { limit: 1 })).toEqual(await deployment.queryPage('hourly', { limit: 1 }));
  expect(await remote.query('notes')).toEqual([{ key: 'with "quotes", too', window: null, value: 1 }]);
  expect((await remote.rejects()).map(({ raw }) => raw)).toEqual(['', 'two\nlines', '\\xff']);
  expect(await remote.status()).toEqual(await deployment.status());
});

test('query follows the cursor to the end', async () => {
  const pages = { null: { rows: [1], next: 'c' }, c: { rows: [2], next: null } };
  const fetch = (url: string) => Response.json(pages[String(new URL(url).searchParams.get('cursor')) as 'c']);
  expect(await client('http://localhost', { fetch }).query('view')).toEqual([1, 2]);
});

test('it is a Service, so the service checks run over HTTP', async () => {
  const { app, deployment } = testApi();
  const service: Service = client('http://localhost', {
    async fetch(url, init) {
      if (url.includes('/api/wait')) await deployment.drain();
      return app.request(url, init);
    },
  });
  const canary = { records: (key: string) => ({ sales: [sale(key, 1.5)] }), view: 'takings' };
  const key = await checkCanary(service, { ...canary, value: '1.5', within: '5m' });
  await checkLiveness(service, { view: 'takings', key, within: '1m', range: [1, 2] });
  await expect(checkCanary(service, { ...canary, value: '2' })).rejects.toThrow('with the value');
});

test("a wait may be longer than the server's limit for one", async () => {
  const { remote, clock } = testApi();
  let outcome: unknown;
  remote.waitFor(await remote.append('sales', [sale('a')]), '90s').catch((error) => {
    outcome = error;
  });
  for (const [step, expected] of [
    ['60s', undefined],
    ['30s', expect.objectContaining({ code: 'TIMEOUT' })],
  ] as const) {
    await settle();
    clock.advance(step);
    await settle();
    expect(outcome).toEqual(expected);
  }
});

test('what is not the server is named as such, and a token stays out of messages', async () => {
  const through = (fetch: () => Response | Promise<Response>) => client('http://localhost', { fetch }).status();
  await expect(through(() => Promise.reject(new Error('refused')))).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  await expect(through(() => new Response('<html>', { status: 502 }))).rejects.toMatchObject({ retriable: true });
  await expect(through(() => new Response('<html>'))).rejects.toMatchObject({ code: 'BAD_SETTING' });
  expect(() => client('localhost:8080')).toThrow('http://HOST:PORT');
  expect(() => client('http://localhost', { token: 'sec\nret' })).toThrow(/^A token is made of[^\n]*$/);
});
