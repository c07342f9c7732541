import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { count, sum } from '../aggregators/index.ts';
import { json, text } from '../pipeline/format.ts';
import { type Pipeline, pipeline } from '../pipeline/pipeline.ts';
import { source } from '../pipeline/source.ts';
import { table } from '../pipeline/table.ts';
import { tumbling } from '../pipeline/windows.ts';
import { asRecords } from '../ports/log/columns.ts';
import { byteColumn } from '../ports/log/records.ts';
import { seededRandom } from '../ports/seeded-random.ts';
import { indexTables } from '../stored/table-store.ts';
import { Flow } from './flow.ts';

const Sale = z.object({ shop: z.string(), at: z.number(), price: z.string() });
const sales = source('sales', json(Sale), { eventTime: 'at' });
const regions = table('regions', text(), { index: (rows) => rows, default: ['north', 'south'] });
const total = sum((sale: z.infer<typeof Sale>) => sale.price);
const fail = (message: string): never => {
  throw new Error(message);
};

/** A record can fail at each kind of operator, and after some views have had their turn. */
function shops(): Pipeline {
  const byShop = sales.keyBy((sale) => sale.shop);
  const dear = sales.filter((sale) => (sale.price === '13' ? fail('unlucky') : Number(sale.price) > 50));
  const cheap = sales.map((sale) => (sale.shop === 'e' ? fail('closed') : { ...sale, price: '0.5' }));
  const both = dear.union(cheap).lookup(regions, (sale, names) => ({ ...sale, shop: names[sale.shop.length - 1]! }));
  return pipeline({
    name: 'shops',
    sources: [sales],
    views: [
      sales.view('sales', count()),
      byShop.view('total', total),
      byShop.windowBy(tumbling('1h')).view('hourly', total),
      both.keyBy((sale) => sale.shop).view('regions', total),
      dear.keyBy((sale) => [sale.shop, sale.at % 2]).view('parts', count()),
    ],
    handlers: [both.map((sale) => sale.price).foreachBatch('prices', () => {})],
  });
}

function lines(count: number): string[] {
  const random = seededRandom(1);
  return Array.from({ length: count }, () =>
    JSON.stringify({
      shop: random.pick(['a', 'b', 'cc', 'ddd', 'e', '\ud800']),
      at: 1.7e12 + random.int(1e7),
      price: random.chance(0.05) ? random.pick(['free', 7, null]) : String(random.int(100)),
    }),
  );
}

/** With `warmUp`, the flow has run enough records to fuse its operators. */
function outcome(definition: Pipeline, warmUp: boolean) {
  const collected: unknown[] = [];
  const flow = new Flow(definition, { group: () => {}, collector: () => (value) => collected.push(value) });
  flow.tables = indexTables(definition.tables, []);
  const run = (texts: string[]) => flow.run(sales.records, 0, asRecords({ values: byteColumn(texts) }, 0), 0);
  if (warmUp) run(Array(1001).fill('{}'));
  flow.rejects.clear();
  run(lines(1000));
  return { collected, rows: flow.partials.map((partials) => [...partials.takeSorted()].flat()) };
}

test('fused operators give the rows, the rejects and the micro-batch of the plain ones', () => {
  const plain = outcome(shops(), false);
  expect(outcome(shops(), true)).toEqual(plain);
  expect(plain.rows.map((rows) => rows.length > 0)).toEqual(Array(6).fill(true));
  const reasons = plain.rows.at(-1)!.map(({ value }) => value);
  for (const reason of ['unlucky', 'closed', 'surrogate', 'undefined is neither', 'not a decimal'])
    expect(reasons.join()).toContain(reason);
});

test('operators are fused once a flow has run for a while, unless one can give several values', () => {
  const isFused = (stream: typeof sales | ReturnType<typeof sales.flatMap>, warmUp: boolean) => {
    let stack: string | undefined;
    const view = stream.filter(() => (stack = new Error().stack)).view('sales', count());
    outcome(pipeline({ name: 'shops', sources: [sales], views: [view] }), warmUp);
    return /\bat fused\b/.test(stack!);
  };
  const doubled = sales.flatMap((sale) => [sale, sale]);
  expect([isFused(sales, false), isFused(sales, true), isFused(doubled, true)]).toEqual([false, true, false]);
});

test.each([false, true])('a merge that fails is no reject (fused: %s)', (warmUp) => {
  const view = sales.view('sales', { ...count(), merge: () => fail('full') });
  const definition = pipeline({ name: 'shops', sources: [sales], views: [view] });
  expect(() => outcome(definition, warmUp)).toThrow(/The aggregator of view "sales" failed: full/);
});

test('where Node forbids making code, the plain operators go on', ({ onTestFinished }) => {
  const plain = outcome(shops(), false);
  onTestFinished(() => void vi.unstubAllGlobals());
  vi.stubGlobal('Function', new Proxy(Function, { construct: () => fail('forbidden') }));
  expect(outcome(shops(), true)).toEqual(plain);
});
