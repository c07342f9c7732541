/** The commands' helper threads, in real processes. */
import { execFile } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { open, type Pipeline } from 'lambent';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, temporaryFolder } from './cli.fixture.ts';

/** Until a helper has had a record, the main thread is slow. So there is always work left for one, on any machine. */
const pipelineOf = (onHelper: string) => `
  import { existsSync, writeFileSync } from 'node:fs';
  import { isMainThread } from 'node:worker_threads';
  import { all, count, distinctCount, json, latest, pipeline, source, sum, table, text, tumbling } from 'lambent';
  import { z } from 'zod';
  const flag = process.env.FLAG;
  let [isHelped, seen] = [!flag, 0];
  function pace(sale) {
    if (!isMainThread && ++seen === 1) writeFileSync(flag, '');
    if (!isMainThread) { ${onHelper} }
    if (isMainThread && !isHelped && ++seen % 10 === 0) isHelped = existsSync(flag);
    for (const until = performance.now() + 1; isMainThread && !isHelped && performance.now() < until; );
    return sale;
  }
  const rates = table('rates', text(), { index: (rows) => Number(rows[0]), default: ['1'] });
  const Sale = z.object({ id: z.number(), shop: z.string(), time: z.number(), amount: z.number() });
  const sales = source('sales', json(Sale), { eventTime: 'time' });
  const priced = sales.map(pace).lookup(rates, (sale, rate) => ({ ...sale, amount: sale.amount * rate }));
  const facts = all({ n: count(), amount: sum((s) => s.amount), ids: distinctCount((s) => s.id), last: latest((s) => s.id) });
  const once = priced.filter((sale) => sale.shop === 'shop 3' || sale.id % 50 === 29).dedupe((sale) => sale.id, { lateness: '1h' });
  export default pipeline({
    name: 'p',
    sources: [sales],
    views: [
      priced.keyBy((sale) => sale.shop).windowBy(tumbling('1h')).view('hourly', facts),
      once.keyBy((sale) => sale.shop).view('unique', sum((sale) => sale.amount)),
    ],
    handlers: [priced.map((sale) => sale.id).foreachBatch('ids', (ids, { batchId }) =>
      writeFileSync(process.env.LAMBENT_DATA_DIR + '.ids', batchId + ':' + ids.join() + '\\n', { flag: 'a' }))],
  });`;

const COUNT = 140_000;
const sale = (i: number, pad = '') =>
  i % 9973 === 9972
    ? `{"id":${i},"shop":7}`
    : JSON.stringify({
        id: i % 50 === 49 ? i - 20 : i,
        shop: `shop ${i % 13}`,
        time: i % 30_011 === 30_010 ? 0 : 1.7e12 + i * 500,
        amount: (i % 1000) / 8,
        pad,
      });

function project(onHelper = '') {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(join(ROOT, 'node_modules/zod'), join(folder, 'node_modules/zod'));
  writeFileSync(
    join(folder, 'pipeline.mjs'),
    pipelineOf(onHelper).replace("'lambent'", `'${join(ROOT, 'app/index.ts')}'`),
  );
  const flag = join(folder, 'flag');
  async function lambent(data: string, threads: number, command: string, ...args: string[]) {
    rmSync(flag, { force: true });
    const env = {
      LAMBENT_DATA_DIR: join(folder, data),
      LAMBENT_SPEED_THREADS: String(threads),
      ...(threads > 1 && { FLAG: flag }),
    };
    const main = ['--import', 'tsx', 'app/main.ts', command, join(folder, 'pipeline.mjs')];
    const paths = args.map((arg) => (arg.includes('.') ? join(folder, arg) : arg));
    const options = { cwd: ROOT, env, maxBuffer: 2 ** 26 };
    return {
      ...(await promisify(execFile)(process.execPath, [...main, ...paths], options)),
      wasHelped: existsSync(flag),
    };
  }
  return { folder, lambent };
}

async function drained({ folder, lambent }: ReturnType<typeof project>, threads: number) {
  const data = `data-${threads}`;
  const { default: pipeline } = await import(join(folder, 'pipeline.mjs'));
  const app = await open<Pipeline>(pipeline, { dataDir: join(folder, data), settings: {} });
  onTestFinished(() => app.close());
  await app.loadTable('rates', ['4']);
  await app.append(
    'sales',
    Array.from({ length: COUNT }, (_, i) => sale(i)),
  );
  const { stderr, wasHelped } = await lambent(data, threads, 'speed', '--drain', '--max-batch', '1000');
  const { late, warnings } = await app.status();
  const [hourly, unique, rejects] = await Promise.all([app.query('hourly'), app.query('unique'), app.rejects()]);
  const handled = readFileSync(join(folder, `${data}.ids`), 'utf8');
  return { stderr, wasHelped, result: { hourly, unique, rejects, late, warnings, handled } };
}

test('a drain with helpers gives the rows, rejects, counts and batches of one without, also if they die', async () => {
  const [healthy, dying] = [project(), project('if (seen === 3000) process.exit(1);')];
  const [alone, helped, deserted] = await Promise.all([drained(healthy, 1), drained(healthy, 3), drained(dying, 2)]);
  expect([alone.wasHelped, helped.wasHelped, deserted.wasHelped]).toEqual([false, true, true]);
  expect(alone.result.rejects).toHaveLength(14);
  expect(helped.result).toEqual(alone.result);
  expect(deserted.result).toEqual(alone.result);
  expect(helped.stderr).not.toContain('one thread');
  expect(deserted.stderr).toContain('Going on with one thread, since a helper cannot take part: it exited with code 1');
});

test('an ingest with helpers says and appends what one without does', async () => {
  const { folder, lambent } = project();
  for (let from = 0; from < COUNT; from += 10_000) {
    const lines = Array.from({ length: 10_000 }, (_, i) => `${sale(from + i, 'x'.repeat(900))}\n`);
    appendFileSync(join(folder, 'sales.jsonl'), lines.join(''));
  }
  const [alone, helped] = await Promise.all([
    lambent('alone', 1, 'ingest', 'sales', 'sales.jsonl'),
    lambent('helped', 2, 'ingest', 'sales', 'sales.jsonl'),
  ]);
  const warnings = ({ stderr }: { stderr: string }) => stderr.match(/The first.*/g);
  expect(helped.wasHelped).toBe(true);
  expect(helped.stdout).toContain('Appended 140,000 records; 14 will be rejected');
  expect(warnings(helped)).toEqual([expect.stringContaining('line 9973 '), expect.stringContaining('line 30011 ')]);
  expect([helped.stdout, warnings(helped)]).toEqual([alone.stdout, warnings(alone)]);
});
