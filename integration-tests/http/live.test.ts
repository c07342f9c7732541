import { expect, test } from 'vitest';
import { MAX_LIVE_CLIENTS } from '../../serving-layer/http/limits.ts';
import { settle } from '../memory.fixture.ts';
import { sale, testApi } from './api.fixture.ts';

function liveApi() {
  const api = testApi();
  /** The result of `reading`, after a moment on the clock. */
  async function after<T>(duration: `${number}s`, reading: Promise<T>) {
    reading.catch(() => {});
    await settle();
    api.clock.advance(duration);
    return reading;
  }
  async function stream(path: string) {
    const reader = (await api.app.request(path)).body!.getReader();
    return { reader, read: async () => Buffer.from((await reader.read()).value ?? 'end').toString() };
  }
  return { ...api, after, stream };
}

test('a client gets the page at once, and again after each change', async () => {
  const { remote, process, after } = liveApi();
  const pages = remote.live('takings', { key: 'a' });
  expect((await pages.next()).value).toMatchObject({ rows: [] });
  await process(sale('a', 2));
  expect((await after('1s', pages.next())).value).toMatchObject({ rows: [{ key: 'a', value: '2' }] });
  await pages.return();
});

test('a change to another key sends nothing but a heartbeat', async () => {
  const { process, after, stream } = liveApi();
  const { read } = await stream('/api/views/takings/live?key=a');
  await read();
  await process(sale('b'));
  expect(await after('15s', read())).toBe(':\n\n');
});

test('nothing is read or queued for a client that does not read, and it skips to the present', async () => {
  const { process, calls, clock, after, stream } = liveApi();
  const { read } = await stream('/api/views/takings/live');
  await read();
  for (const amount of [1, 2, 3]) {
    await process(sale('a', amount));
    calls.length = 0;
    clock.advance('1s');
    await settle();
    expect(calls).toEqual([]);
  }
  expect(await after('1s', read())).toContain('"value":"6"');
});

test('an outage is an event, and the rows come again after it', async () => {
  const { down, after, stream, remote } = liveApi();
  const { read } = await stream('/api/views/takings/live');
  const pages = remote.live('takings');
  await Promise.all([read(), pages.next()]);
  down.add('views');
  expect(await after('1s', read())).toMatch(/^event: problem\n.*UNAVAILABLE/);
  await expect(after('1s', pages.next())).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  down.clear();
  expect(await after('1s', read())).toMatch(/^event: rows\n/);
});

test('streams are bounded, a place is freed however one ends, and a stop ends them', async () => {
  const { app, ask, stream, closing } = liveApi();
  const path = '/api/views/takings/live';
  await app.request(path, { method: 'HEAD' });
  await app.request(`${path}?limit=0`);
  const streams = await Promise.all(Array.from({ length: MAX_LIVE_CLIENTS }, () => stream(path)));
  for (const { read } of streams) expect(await read()).toMatch(/^event: rows/);
  expect((await ask(path)).status).toBe(503);
  await streams.pop()!.reader.cancel();
  expect((await app.request(path)).status).toBe(200);
  const reads = streams.map(({ read }) => read());
  closing.abort();
  expect(new Set(await Promise.all(reads))).toEqual(new Set(['end']));
});
