import { count, csv, json, type Pipeline, pipeline, source, sum, tumbling } from 'lambent';
import { onTestFinished } from 'vitest';
import { z } from 'zod';
import { inlineRunner } from '../../adapters/memory/inline-runner.ts';
import { manualClock } from '../../adapters/memory/manual-clock.ts';
import { Deployment } from '../../app/deployment.ts';
import { sharedOperations } from '../../app/operations.ts';
import { serviceOf } from '../../app/serve.ts';
import { type AccessOptions, accessRules } from '../../serving-layer/http/access.ts';
import { createApi } from '../../serving-layer/http/api.ts';
import { client } from '../../serving-layer/http/client.ts';
import type { Demo } from '../../serving-layer/http/service.ts';
import { LambentError } from '../../shared/errors/error.ts';
import { intercept } from '../../shared/ports/intercept.ts';
import type { PortName } from '../../shared/ports/ports.ts';
import { memoryPorts } from '../../testing/back-end.ts';

const Sale = z.object({ shop: z.string(), time: z.string(), amount: z.number() });
const sales = source('sales', json(Sale), { eventTime: 'time' });
const visits = source('visits', csv(['shop', 'note'], z.object({ shop: z.string(), note: z.string() })));
const byShop = sales.dedupe((sale) => JSON.stringify(sale), { lateness: '1h' }).keyBy((sale) => sale.shop);

export const shops = pipeline({
  name: 'shops',
  sources: [sales, visits],
  views: [
    byShop.view(
      'takings',
      sum((sale) => sale.amount),
    ),
    byShop.windowBy(tumbling('1h')).view('hourly', count()),
    visits.keyBy((visit) => visit.note).view('notes', count()),
  ],
});

export const withNewView = pipeline({ ...shops, views: [...shops.views, byShop.view('added', count())] });

export const sale = (shop: string, amount = 1, hour = 0) => ({
  shop,
  amount,
  time: new Date(Date.UTC(2024, 0, 1, hour)).toISOString(),
});

/** Gives an API the routes of the demo, which then do nothing. */
export const demo: Demo = {
  eventTimeMs: () => 0,
  speedLayer: () => 'running',
  crash: async () => {},
  sendLate: async () => 1,
  sendBroken: async () => 1,
};

/** The API on memory ports, without a socket. Nothing is processed until the test drains. */
export function testApi({ token, demo, ...lesser }: Partial<AccessOptions> & { demo?: Demo } = {}) {
  const clock = manualClock('2024-01-02');
  const down = new Set<PortName>();
  const calls: string[] = [];
  const ports = intercept(memoryPorts('shops', clock), ({ store, method, run }) => {
    calls.push(`${store}.${method}`);
    return down.has(store) ? Promise.reject(new LambentError('UNAVAILABLE', `The ${store} store is down.`)) : run();
  });
  const closing = new AbortController();
  onTestFinished(() => closing.abort());

  function deploy(definition: Pipeline) {
    const deployment = new Deployment(definition, { ports, runner: () => inlineRunner(definition, ports.files) });
    const operations = sharedOperations(deployment, { signal: closing.signal });
    const access = accessRules({ host: '127.0.0.1', token, ...lesser });
    const app = createApi(serviceOf(deployment, { operations, demo }), access, closing.signal);
    const remote = client<typeof shops>('http://localhost', { token, fetch: (url, init) => app.request(url, init) });
    const ask = async (path: string, init?: RequestInit) => {
      const response = await app.request(path, init);
      return { status: response.status, body: JSON.parse(await response.text()) };
    };
    const post = (path: string, body?: RequestInit['body'], headers = {}) =>
      ask(path, { method: 'POST', body, headers, duplex: 'half' });
    const process = async (...records: (ReturnType<typeof sale> | string)[]) => {
      await deployment.append('sales', records);
      await deployment.drain();
    };
    return { deployment, operations, app, remote, ask, post, process };
  }
  return { ...deploy(shops), deploy, clock, down, calls, closing };
}
