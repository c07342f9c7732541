import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { open } from 'lambent';
import { expect, onTestFinished, test } from 'vitest';
import { diffLists } from '../../testing/compare.ts';
import { temporaryFolder } from '../cli.fixture.ts';
import { DATA } from '../real-data.contract.ts';
import real from './real.fixture.ts';

const FILES = { rides: 'taxi/rides.csv', fares: 'taxi/fares.csv', readings: 'energy/london-household.csv' };
const PARTS = 4;

const file = (path: string, options: string) => `read_csv('${join(DATA, path)}', all_varchar = true, ${options})`;
const SQL = {
  tips: `
    with r as (select column00 id, column03::timestamp t, column08 people
               from ${file(FILES.rides, 'header = false')} where column01 = 'END'),
      f as (select column0 id, column3::timestamp t, column5::decimal(18, 9) tip from ${file(FILES.fares, 'header = false')})
    select people, f.id is not null, epoch(date_trunc('hour', r.t)), count(*)::int, coalesce(sum(tip), 0)::double
    from r left join f on f.id = r.id and tip > 0 and f.t >= r.t and f.t < r.t + interval 1 minute
    where f.id is not null or r.t + interval 181 minute <= least((select max(t) from r), (select max(t) from f))
    group by all order by all`,
  peaks: `
    with r as (select mac, datetime::timestamp t, kwhh::decimal(18, 9) kwh from ${file(FILES.readings, 'header = true')}),
      p as (select mac, t, case when kwh > 0.6 then kwh end peak from r where kwh > 0.6 or kwh < 0.02)
    select r.mac, peak is not null, epoch(date_trunc('day', r.t)), count(*)::int, coalesce(sum(peak), 0)::double
    from r asof left join p on r.mac = p.mac and r.t >= p.t
    group by all order by all`,
};

test('on public data, both layers give what DuckDB gives, in incremental and in full runs', async ({ skip }) => {
  skip(!existsSync(DATA), 'The real data is absent. Name its folder in LAMBENT_TEST_DATA.');
  const dataDir = temporaryFolder();
  const app = await open(real, { dataDir, settings: {}, moduleUrl: new URL('real.fixture.ts', import.meta.url) });
  const duckdb = await DuckDBInstance.create();
  onTestFinished(async () => {
    duckdb.closeSync();
    await app.close();
  });
  async function expectDuckDbsResult(lateRides = 0) {
    for (const view of ['tips', 'peaks'] as const) {
      const expected = (await (await duckdb.connect()).runAndReadAll(SQL[view])).getRows();
      const rows = (await app.query(view)).map(({ key, window, value }) => [
        ...key,
        Date.parse(window.start) / 1000,
        value.n,
        Number(value.total),
      ]);
      // A late ride that misses its fare counts in one row in place of another.
      const mayDiffer = view === 'tips' ? 2 * lateRides : 0;
      if (mayDiffer === 0) expect(rows).toEqual(expected);
      else expect(diffLists(rows, expected, {}).length / 2).toBeLessThanOrEqual(mayDiffer);
      expect(new Set(rows.map(([, hasPartner]) => hasPartner)).size).toBe(2);
    }
  }

  for (let part = 0; part < PARTS; part++) {
    if (part > 0) expect((await app.runBatch({ incremental: true })).incremental!.whyNot === null).toBe(part > 1);
    for (const [source, path] of Object.entries(FILES)) {
      const lines = readFileSync(join(DATA, path), 'utf8')
        .trimEnd()
        .split('\n')
        .slice(source === 'readings' ? 1 : 0);
      const size = Math.ceil(lines.length / PARTS);
      await app.append(source as keyof typeof FILES, lines.slice(part * size, (part + 1) * size));
    }
    await app.drain({ maxBatchRecords: 3000 });
  }
  // Some meters ran for a day, and two of those rides began before the watermark.
  expect(await app.status()).toMatchObject({ late: 2, rejects: 0 });
  await expectDuckDbsResult(2);
  expect((await app.runBatch({ incremental: true })).incremental!.whyNot).toBeNull();
  await expectDuckDbsResult();
  await app.runBatch();
  await expectDuckDbsResult();
});
