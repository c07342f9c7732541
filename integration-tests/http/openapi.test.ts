import { expect, test } from 'vitest';
import { z } from 'zod';
import { ASSET_PATHS } from '../../serving-layer/dashboard/assets.ts';
import { demo, sale, testApi } from './api.fixture.ts';

interface Operation {
  parameters: { name: string; in: string }[];
  responses: Record<string, { content: Record<string, { schema: { $ref?: string } }> }>;
}

async function described(options: Parameters<typeof testApi>[0]) {
  const api = testApi(options);
  const document = (await api.ask('/api/openapi.json')).body;
  const operations = Object.entries<Record<string, Operation>>(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      ...operation,
      method: method.toUpperCase(),
      route: path.replace(/\{(\w+)\}/, ':$1'),
      url: path.replace('{view}', 'hourly').replace('{source}', 'sales'),
    })),
  );
  return { ...api, document, operations };
}

test.each([{}, { demo }])('the document has exactly the routes and the parameters of the server', async (options) => {
  const { app, ask, operations } = await described(options);
  const routes = app.routes.filter(({ path }) => !ASSET_PATHS.includes(path));
  expect(operations.map(({ method, route }) => `${method} ${route}`).sort()).toEqual(
    routes.map(({ method, path }) => `${method} ${path}`).sort(),
  );
  for (const { method, url, parameters } of operations) {
    const names = parameters.filter((parameter) => parameter.in === 'query').map(({ name }) => name);
    expect((await ask(`${url}?unknown`, { method })).body.error.message).toContain(
      `takes ${names.join(', ') || 'none'}.`,
    );
  }
});

test('every real answer has a status, a type and a shape that the document gives', async () => {
  const { app, document, operations, process, post, down } = await described({ demo });
  for (const hour of [0, 1]) {
    await process(sale('a', 1, hour), 'broken');
    await post('/api/batch');
  }
  async function statusOf({ method, url, responses }: (typeof operations)[number], search = '') {
    const given = search || { '/api/wait': '?after=W10', '/api/views/hourly': '?parts=true&limit=1' }[url] || '';
    const response = await app.request(url + given, { method });
    const content = responses[response.status]?.content[response.headers.get('content-type')!.split(';')[0]!];
    expect(content, `${url} answered ${response.status}`).toBeDefined();
    const name = content!.schema.$ref?.split('/').at(-1);
    if (name) z.fromJSONSchema(document.components.schemas[name]).parse(await response.json());
    else await response.body!.cancel();
    return response.status;
  }
  for (const operation of operations) {
    expect(await statusOf(operation), operation.url).toBe(200);
    expect(await statusOf(operation, '?unknown')).toBe(400);
  }
  down.add('log').add('files').add('views');
  for (const operation of operations) await statusOf(operation);
});
