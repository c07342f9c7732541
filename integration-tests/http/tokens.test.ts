import { expect, test } from 'vitest';
import { client } from '../../serving-layer/http/client.ts';
import { demo, sale, type shops, testApi } from './api.fixture.ts';

const TOKENS = { token: 'f', readToken: 'r', appendToken: 'a' };
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

const SHARED = ['GET /api/wait', 'GET /api/openapi.json'];
const VIEWS = ['', '/live', '/keys'].map((end) => `GET /api/views/:view${end}`);

test.each([
  ['readToken', [...SHARED, ...VIEWS, 'GET /api/status', 'GET /api/pipeline', 'GET /metrics']],
  ['appendToken', [...SHARED, 'POST /api/sources/:source']],
] as const)('%s opens only its routes, as the OpenAPI document says', async (scheme, expected) => {
  const { app, ask, calls } = testApi({ ...TOKENS, demo });
  const { paths } = (await ask('/api/openapi.json', { headers: bearer('f') })).body;
  const opened = [];
  for (const { method, path } of app.routes.filter(({ path }) => /^\/(api|metrics)/.test(path))) {
    // The token is checked before the parameters, so a route that lets it in answers 400 and does nothing.
    const statusOf = async (token: string, verb = method) =>
      (await app.request(`${path}?unknown`, { method: verb, headers: bearer(token) })).status;
    const status = await statusOf(TOKENS[scheme]);
    if (status === 400) opened.push(`${method} ${path}`);
    else expect(status, path).toBe(403);
    if (method === 'GET') expect(await statusOf(TOKENS[scheme], 'HEAD')).toBe(status);
    expect([await statusOf('f'), await statusOf('wrong')]).toEqual([400, 401]);
    const { security } = paths[path.replace(/:(\w+)/, '{$1}')][method.toLowerCase()];
    expect(security.flatMap(Object.keys).includes(scheme), path).toBe(status === 400);
  }
  expect(opened.sort()).toEqual([...expected].sort());
  expect(calls).toEqual([]);
});

test('a producer appends and waits, a viewer reads, and neither does the work of the other', async () => {
  const { app, ask, deployment, down } = testApi(TOKENS);
  const as = (token: string) => client<typeof shops>('http://localhost', { token, fetch: app.request });
  const [producer, viewer] = [as('a'), as('r')];
  const position = await producer.append('sales', [sale('ash')]);
  await expect(viewer.append('sales', [sale('ash', 2)])).rejects.toMatchObject({
    message: expect.stringContaining('It needs LAMBENT_HTTP_TOKEN or LAMBENT_HTTP_APPEND_TOKEN.'),
    cause: { status: 403 },
  });
  await deployment.drain();
  await producer.waitFor(position);
  expect((await viewer.live('takings').next()).value?.rows).toEqual([{ key: 'ash', window: null, value: '1' }]);
  await expect(producer.live('takings').next()).rejects.toThrow('The append token does not allow');
  expect((await ask('/api/pipeline', { headers: bearer('r') })).body.role).toBe('read');
  expect((await ask('/nowhere', { headers: bearer('a') })).status).toBe(404);
  down.add('views');
  expect((await ask('/readyz', { headers: bearer('a') })).body.error.message).toBe('The view store cannot be read.');
});
