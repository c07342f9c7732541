import { describe, expect, test } from 'vitest';
import { MAX_BODY_BYTES, MAX_BUFFERED_BYTES, MAX_WAITING_QUERIES } from '../../serving-layer/http/limits.ts';
import { CANARY_PREFIX } from '../../shared/pipeline/keys.ts';
import { settle } from '../memory.fixture.ts';
import { sale, testApi, withNewView } from './api.fixture.ts';

const refused = (status: number, text: string, code: string = expect.any(String)) => ({
  status,
  body: { error: { code, message: expect.stringContaining(text) } },
});
const line = (shop: string, amount?: number) => JSON.stringify(sale(shop, amount));

describe('queries', () => {
  test('answer the merged rows, each part, and how fresh they are', async () => {
    const { ask, post, process } = testApi();
    await process(sale('a b/é', 0.1), sale('z', 5));
    const generation = (await post('/api/batch')).body.id;
    await process(sale('a b/é', 0.2));

    const { body } = await ask('/api/views/takings?key=a+b%2F%C3%A9&parts=true');
    expect(body.rows).toEqual([{ key: 'a b/é', window: null, value: '0.3', parts: { batch: '0.1', speed: '0.2' } }]);
    expect(body).toMatchObject({ next: null, freshness: { generation, cut: [1] } });
    expect(body.freshness.positions).toContainEqual({ source: 'sales', partition: 0, offset: 3 });
    expect((await ask('/api/views/takings?layer=speed')).body.rows).toEqual([
      { key: 'a b/é', window: null, value: '0.2' },
    ]);
    expect((await ask('/api/views/takings?top=1')).body.rows).toMatchObject([{ key: 'z' }]);
  });

  test('select windows, and go on from a cursor', async () => {
    const { ask, process } = testApi();
    await process(...[0, 1, 2, 3].map((hour) => sale('a', 1, hour)));
    const path = `/api/views/hourly?from=2024-01-01T01:00Z&to=${Date.UTC(2024, 0, 1, 3)}&limit=1`;
    const first = (await ask(path)).body;
    expect(first.rows).toMatchObject([{ window: { start: '2024-01-01T01:00:00.000Z' } }]);
    expect((await ask(`${path}&cursor=${first.next}`)).body).toMatchObject({
      rows: [{ window: { start: '2024-01-01T02:00:00.000Z' } }],
      next: null,
    });
  });

  test.each([
    ['hourly?kee=a', 'no parameter "kee"'],
    ['hourly?key=a&key=b', 'twice'],
    ['hourly?key=%ff', 'percent-encoded'],
    ['hourly?limit=0', '"limit"'],
    ['hourly?limit=1e3', '"limit"'],
    ['hourly?top=', '"top"'],
    ['hourly?from=yesterday', '"from"'],
    ['hourly?to=2024', '"to"'],
    ['hourly?layer=both', 'layer'],
    ['hourly?parts=yes', '"parts"'],
    ['hourly?cursor=x', 'cursor'],
    ['hourly?after=x', '"after"'],
    ['hourly?after=W10&timeout=2m', '"timeout"'],
    ['hourly?after=W10&layer=batch', 'layer=batch'],
    ['hourly?timeout=1s', '"after"'],
    ['takings?from=2024-01-01', 'no windows'],
    ['hourly/live?limit=0', '"limit"'],
    ['hourly/keys?limit=101', '"limit"'],
  ])('%s is 400', async (path, cause) => {
    expect(await testApi().ask(`/api/views/${path}`)).toEqual(refused(400, cause, 'BAD_INPUT'));
  });

  test('an unknown view, source or route is 404, and a wrong method 405', async () => {
    const { ask, post } = testApi();
    expect(await ask('/api/views/nope')).toEqual(refused(404, 'takings, hourly', 'NOT_FOUND'));
    expect(await post('/api/sources/nope', 'x')).toEqual(refused(404, 'sales, visits'));
    expect(await post('/api/demo/crash')).toEqual(refused(404, 'no route'));
    expect(await ask('/api/rollback')).toEqual(refused(405, 'takes POST'));
  });

  test('a coverage gap is 503 until the view is rebuilt', async () => {
    const { process, deploy } = testApi();
    await process(sale('a'));
    const { ask, post } = deploy(withNewView);
    expect(await ask('/api/views/added')).toEqual(refused(503, 'lambent batch', 'COVERAGE_GAP'));
    expect((await ask('/readyz')).status).toBe(200);
    await post('/api/batch');
    expect((await ask('/api/views/added')).body.rows).toMatchObject([{ value: 1 }]);
  });

  test('they need only the view store, and so does readiness', async () => {
    const { ask, post, process, down } = testApi();
    await process(sale('a'));
    down.add('log').add('files');
    expect((await ask('/api/views/takings')).body.rows).toHaveLength(1);
    expect((await ask('/readyz')).status).toBe(200);
    expect(await post('/api/sources/sales', line('a'))).toEqual(refused(503, 'log store is down'));
    expect(await post('/api/batch')).toEqual(refused(503, 'files store is down'));
    down.add('views');
    for (const path of ['/api/views/takings', '/readyz']) expect(await ask(path)).toEqual(refused(503, 'views store'));
    expect((await ask('/healthz')).status).toBe(200);
    expect((await ask('/api/status')).body.problems).toHaveLength(3);
  });

  test('keys are listed by prefix, past any number of windows, and without canaries', async () => {
    const { ask, process } = testApi();
    const many = Array.from({ length: 300 }, (_, hour) => sale('ab', 1, hour));
    await process(...['a', 'ac', 'b', `${CANARY_PREFIX}1`].map((shop) => sale(shop)), ...many);
    const keys = async (search: string) => (await ask(`/api/views/hourly/keys?${search}`)).body;
    expect(await keys('')).toEqual({ keys: ['a', 'ab', 'ac', 'b'], more: false });
    expect(await keys('prefix=a&limit=3')).toEqual({ keys: ['a', 'ab', 'ac'], more: false });
    expect(await keys('prefix=a&limit=2')).toEqual({ keys: ['a', 'ab'], more: true });
    expect(await keys('prefix=c')).toEqual({ keys: [], more: false });
  });
});

describe('appends', () => {
  test('a query with the position waits until it includes the records', async () => {
    const { ask, post, deployment, clock } = testApi();
    const { body } = await post('/api/sources/sales', `${line('a', 1)}\r\n\n${line('a', 2)}`);
    expect(body.accepted).toBe(2);
    expect(await ask(`/api/views/takings?after=${body.position}&timeout=0s`)).toEqual(refused(504, 'safe', 'TIMEOUT'));
    const answer = ask(`/api/views/takings?after=${body.position}`);
    await settle();
    await deployment.drain();
    clock.advance('1s');
    expect((await answer).body.rows).toMatchObject([{ value: '3' }]);
  });

  test('a broken line keeps its bytes, and becomes a reject', async () => {
    const { ask, post, deployment } = testApi();
    await post('/api/sources/sales', Buffer.from('{"shop": \xff\n', 'latin1'));
    await deployment.drain();
    expect((await ask('/api/rejects')).body).toMatchObject({
      rows: [{ offset: 0, raw: '{"shop": \\xff' }],
      next: null,
    });
  });

  test('the position covers a body that takes several appends', async () => {
    const { post, deployment } = testApi();
    const { body } = await post('/api/sources/visits', 'a,b\n'.repeat(50_001));
    expect(body.accepted).toBe(50_001);
    expect(JSON.parse(Buffer.from(body.position, 'base64url').toString())).toEqual([['visits', 0, 50_001]]);
    expect((await deployment.status()).sources[1]!.lag).toBe(50_001);
  });

  test('a body that is refused or cut short appends nothing', async () => {
    const { post, calls } = testApi();
    const send = (body: RequestInit['body'], headers = {}) => post('/api/sources/sales', body, headers);
    const broken = new ReadableStream({
      start: (stream) => stream.enqueue(Buffer.from('a\n')),
      pull: (stream) => stream.error(),
    });
    expect(await send('a', { 'content-length': String(MAX_BODY_BYTES + 1) })).toEqual(refused(413, '16 MB'));
    expect(await send(Buffer.alloc(MAX_BODY_BYTES + 1, '\n'))).toEqual(refused(413, '16 MB'));
    expect(await send(`a\n${'x'.repeat(1_000_001)}`)).toEqual(refused(413, 'Line 2'));
    expect(await send('a', { 'content-encoding': 'gzip' })).toEqual(refused(415, 'gzip'));
    expect(await send('a', { 'content-type': 'multipart/form-data; boundary=b' })).toEqual(refused(415, 'multipart'));
    expect(await send(broken)).toEqual(refused(400, 'cut short'));
    expect(calls).not.toContain('log.append');
  });

  test('bodies that are still arriving share a bounded memory, and give it back', async () => {
    const { post } = testApi();
    const chunk = Buffer.alloc(MAX_BODY_BYTES - 1024);
    const streams: ReadableStreamDefaultController[] = [];
    const start = (stream: ReadableStreamDefaultController) => streams.push(stream) && stream.enqueue(chunk);
    const stalled = Array.from({ length: MAX_BUFFERED_BYTES / MAX_BODY_BYTES }, () =>
      post('/api/sources/sales', new ReadableStream({ start })),
    );
    await settle();
    expect(await post('/api/sources/sales', 'x'.repeat(10_000))).toEqual(refused(503, 'Too many'));
    for (const stream of streams) stream.error();
    await Promise.all(stalled);
    expect((await post('/api/sources/sales', 'x'.repeat(10_000))).status).toBe(200);
  });

  test('waiting queries are bounded, and end when the client leaves or the server stops', async () => {
    const { ask, post, closing } = testApi();
    const path = `/api/wait?after=${(await post('/api/sources/sales', line('a'))).body.position}`;
    const leaving = new AbortController();
    const first = ask(path, { signal: leaving.signal });
    const others = Array.from({ length: MAX_WAITING_QUERIES - 1 }, () => ask(path));
    expect(await ask(path)).toEqual(refused(503, 'waiting already'));
    leaving.abort();
    await first;
    expect((await ask(`${path}&timeout=0s`)).status).toBe(504);
    closing.abort();
    for (const answer of await Promise.all(others)) expect(answer).toEqual(refused(503, 'stopping'));
  });
});

describe('access', () => {
  test('every route refuses a foreign Host, and every write another origin', async () => {
    const { app, ask } = testApi();
    for (const { method, path } of app.routes) {
      expect(await ask(path, { method, headers: { host: 'other.example' } })).toEqual(refused(403, 'Host'));
      if (method !== 'POST') continue;
      expect(await ask(path, { method, headers: { origin: 'http://other.example' } })).toEqual(refused(403, 'origin'));
    }
  });

  test('with a token, only the probes and the files of the dashboard answer without it', async () => {
    const { app, ask, remote, down } = testApi({ token: 'secret' });
    for (const { method, path } of app.routes.filter(({ path }) => /^\/(api|metrics)/.test(path))) {
      for (const authorization of ['', 'Bearer wrong', 'secret'])
        expect(await ask(path, { method, headers: { authorization } })).toEqual(refused(401, 'token'));
    }
    expect(await remote.query('takings')).toEqual([]);
    for (const path of ['/healthz', '/readyz']) expect((await ask(path)).status).toBe(200);
    down.add('views');
    expect((await ask('/readyz')).body.error.message).toBe('The view store cannot be read.');
  });
});

describe('operations', () => {
  test('run the batch layer, verify, and roll back', async () => {
    const { ask, post, process } = testApi();
    await process(sale('a'));
    const first = (await post('/api/batch')).body;
    expect(await post('/api/rollback')).toEqual(refused(409, 'no earlier generation'));
    await process(sale('a', 2));
    expect((await post('/api/batch')).body).toMatchObject({ records: 2 });
    expect((await post('/api/rollback')).body).toEqual(first);
    expect((await post('/api/verify')).body).toMatchObject({ records: 2, differenceCount: 0 });
    expect((await ask('/api/views/takings')).body.rows).toMatchObject([{ value: '3' }]);
  });

  test('a request takes turns with the schedule, and a second request is refused', async () => {
    const { post, process, operations } = testApi();
    await process(sale('a'));
    const [, first, second] = await Promise.all([operations.scheduled(), post('/api/batch'), post('/api/verify')]);
    expect(first.body.id).toMatch(/^2-/);
    expect(second).toEqual(refused(409, 'under way'));
  });
});

test('metrics give the state of each layer, and leave out what is not known', async () => {
  const { app, post, process, deployment, clock, down } = testApi();
  const metrics = async () => (await app.request('/metrics')).text();
  await process(sale('a', 1, 5), 'broken');
  await post('/api/batch');
  await process(sale('late', 1, 0));
  await deployment.append('sales', [sale('b'), sale('c')]);
  clock.advance('90s');

  const text = await metrics();
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'lambent_lag_offsets{pipeline="shops",source="sales"} 2',
      'lambent_micro_batch_seconds{pipeline="shops",shard="0"} 0',
      'lambent_rejected_records{pipeline="shops"} 1',
      'lambent_late_records{pipeline="shops"} 1',
      'lambent_generation_age_seconds{pipeline="shops"} 90',
      expect.stringMatching(`^lambent_watermark_timestamp_seconds.* ${Date.UTC(2024, 0, 1, 4) / 1000}$`),
      expect.stringMatching(/^lambent_state_bytes.* [1-9]\d*$/),
    ]),
  );
  for (const line of text.trimEnd().split('\n')) expect(line).toMatch(/^(# (HELP|TYPE) \w+ .+|\w+\{.+\} [\d.]+)$/);
  down.add('views');
  expect(await metrics()).toContain('lambent_store_up{pipeline="shops",store="views"} 0');
  expect(await metrics()).not.toMatch(/^lambent_(records|lag)/m);
});
