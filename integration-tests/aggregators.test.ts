import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import {
  all,
  average,
  count,
  earliest,
  exactDistinctCount,
  json,
  max,
  pipeline,
  skipNull,
  source,
  stddev,
  sum,
  variance,
  where,
} from 'lambent';
import { harness } from 'lambent/testing';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { seededRandom } from '../shared/ports/seeded-random.ts';
import { temporaryFolder } from './cli.fixture.ts';
import { DATA } from './real-data.contract.ts';

const Fare = z.object({ key: z.string(), at: z.number(), total: z.string(), tip: z.string().nullish() });
type Fare = z.infer<typeof Fare>;

const fares = source('fares', json(Fare), { eventTime: 'at' });
const summary = fares
  .keyBy((fare) => fare.key)
  .view(
    'summary',
    all({
      rides: count(),
      variance: variance((fare) => fare.total),
      first: earliest((fare) => fare.total),
      totals: exactDistinctCount((fare) => fare.total),
      tips: skipNull(
        (fare) => fare.tip,
        (tip) => all({ n: count(), sum: sum(tip), mean: average(tip), max: max(tip), stddev: stddev(tip) }),
      ),
      large: where((fare) => Number(fare.tip) > 15, all({ n: count(), sum: sum((fare) => fare.total) })),
    }),
  );
const summaries = pipeline({ name: 'summaries', sources: [fares], views: [summary] });

/** DuckDB's variance is in doubles, so it gets the totals without their common offset. */
const sql = (path: string, offset: number) => `
  select key, count(*)::int rides, var_samp(total::decimal(38, 2) - ${offset}) variance,
    first(total order by "at", total) "first", { count: count(distinct total)::int, exact: true } totals,
    { n: count(tip)::int, sum: sum(tip)::text, mean: avg(tip), max: max(tip)::double, stddev: stddev_samp(tip) } tips,
    { n: (count(*) filter (tip > 15))::int, sum: (sum(total::decimal(38, 2)) filter (tip > 15))::text } "large"
  from read_json('${path}', columns = { key: text, "at": bigint, total: text, tip: 'decimal(38, 2)' })
  group by key order by key`;

async function byDuckDb(records: Fare[], offset: number) {
  const folder = temporaryFolder();
  const duck = await DuckDBInstance.create();
  onTestFinished(() => duck.closeSync());
  writeFileSync(join(folder, 'fares.json'), JSON.stringify(records));
  const answer = await (await duck.connect()).runAndReadAll(sql(join(folder, 'fares.json'), offset));
  const rows: { key: string }[] = JSON.parse(JSON.stringify(answer.getRowObjectsJS()), (name, value) => {
    if (value === null) return null;
    if (name === 'sum') return value.replace(/\.?0*$/, '');
    return ['variance', 'stddev', 'mean'].includes(name) ? expect.closeTo(value, 9) : value;
  });
  return rows.map(({ key, ...value }) => ({ key, window: null, value }));
}

/** A third of the records in a full run, a third in an incremental one, and a third in the speed layer. */
async function expectAgreement(records: Fare[], offset = 0) {
  const app = await harness(summaries);
  for (const third of [0, 1, 2]) {
    await app.send('fares', ...records.filter((_, i) => i % 3 === third));
    await app.drain();
    if (third === 2) break;
    await app.seal();
    await app.runBatch({ incremental: true });
  }
  expect(await app.rejects()).toEqual([]);
  expect(await app.query('summary')).toEqual(await byDuckDb(records, offset));
}

test('aggregators agree with DuckDB on gaps, lone records and a large mean', async () => {
  const random = seededRandom(1);
  const records = Array.from({ length: 300 }, () => ({
    key: `k${random.int(1 + random.int(60))}`,
    at: Date.UTC(2024, 0, 1) + random.int(20),
    total: `${1e15 + random.int(9)}.${random.pick(['00', '25', '99'])}`,
    tip: random.pick([null, undefined, '0', `${random.int(20)}.10`]),
  }));
  await expectAgreement(records, 1e15);
});

test('aggregators agree with DuckDB on real fares', async ({ skip }) => {
  const path = join(DATA, 'taxi', 'fares.csv');
  skip(!existsSync(path), 'The real data is absent. Name its folder in LAMBENT_TEST_DATA.');
  const lines = readFileSync(path, 'utf8').trim().split('\n');
  const records = lines.map((line) => {
    const [, , , start = '', , tip = '', , total = ''] = line.trim().split(',');
    // By the minute, and with no tip in the place of a tip of nothing.
    return { key: start.slice(0, 16), at: Date.parse(start), total, tip: Number(tip) === 0 ? null : tip };
  });
  await expectAgreement(records);
});
