import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import type { Deployment, Query, RowOf, ViewKey } from 'lambent';
import { expect, onTestFinished, type TestContext } from 'vitest';
import { open } from '../../app/open.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { temporaryFolder } from '../cli.fixture.ts';
import { DATA } from '../real-data.contract.ts';
import fares, { COLUMNS, FLEET } from './fares.fixture.ts';

const MINUTE = 60_000;

/** Puts a third of the lines in a generation and the rest in two epochs, and asks each question of DuckDB too. */
export async function expectDuckDbsAnswers(app: Deployment, lines: readonly string[]) {
  for (const third of [0, 1, 2]) {
    await app.append(
      'fares',
      lines.filter((_, i) => i % 3 === third),
    );
    await app.drain();
    if (third === 0) await app.runBatch();
  }
  const file = join(temporaryFolder(), 'fares.csv');
  writeFileSync(file, lines.join('\n'));
  const duck = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
  onTestFinished(() => duck.closeSync());
  const sql = async (text: string) => (await duck.runAndReadAll(text)).getRowObjectsJS() as Record<string, number>[];
  await sql(`CREATE TABLE ever AS SELECT *, t // 600000 * 600000 AS pane FROM (SELECT
    if(total::DOUBLE < 15, 'short', 'long') AS k1, if(tip::DOUBLE = 0, NULL, floor(tip::DOUBLE) - 2) AS k2,
    ${FLEET} + taxi::BIGINT % 3 AS k3, taxi::BIGINT AS taxi, tip::DOUBLE AS tip, total::DECIMAL(18, 2) AS total,
    epoch_ms(time::TIMESTAMP)::BIGINT AS t
    FROM read_csv('${file}', header = false, all_varchar = true, names = ${JSON.stringify(COLUMNS).replaceAll('"', "'")}));
    CREATE VIEW tumbling AS SELECT *, pane AS w FROM ever;
    CREATE VIEW sliding AS SELECT *, pane - range * 600000 AS w FROM ever, range(3)`);
  const [{ middle }] = (await sql('SELECT quantile_disc(pane, 0.5)::DOUBLE AS middle FROM ever')) as [
    { middle: number },
  ];
  const [from, to] = [middle - 40 * MINUTE, middle + 20 * MINUTE];
  const ago = (timeMs: number) => `-${app.context.ports.clock.now() - timeMs}ms`;

  async function check(
    view: string,
    query: Query<ViewKey>,
    table: string,
    groups: string,
    where = 'true',
    ending?: string,
  ) {
    const order = groups.replaceAll(/k2/g, 'k2 NULLS FIRST');
    const right =
      await sql(`FROM (SELECT ${groups && `${groups},`} count(*)::INT AS trips, sum(total)::DOUBLE AS amount, avg(tip) AS mean,
      count(DISTINCT taxi % 50)::INT AS taxis FROM ${table} WHERE ${where} GROUP BY ALL) ${ending ?? (groups && `ORDER BY ${order}`)}`);
    const rows = await app.query(view, query);
    expect(rows.length).toBeGreaterThan(0);
    const seen = rows.map(({ key, window, value }) => {
      const { trips, total, tip, taxis } = value as RowOf<typeof fares, 'ever'>['value'];
      const start = groups.endsWith('w') ? Date.parse(window!.start) : undefined;
      return [key, start, trips, Number(total), tip, taxis.count];
    });
    const keyIn = (row: object) => Object.entries(row).flatMap(([name, part]) => (/^k\d$/.test(name) ? [part] : []));
    const wanted = right.map((row) => [
      keyIn(row),
      row.w && Number(row.w),
      row.trips,
      row.amount,
      expect.closeTo(row.mean!, 9),
      row.taxis,
    ]);
    expect(seen, `${view} ${Object.keys(query)}`).toEqual(wanted);
  }

  await check('ever', {}, 'ever', 'k1, k2, k3');
  await check('total', {}, 'ever', '');
  await check('ever', { rollup: 0 }, 'ever', '');
  await check('ever', { prefix: ['long'], rollup: 2 }, 'ever', 'k1, k2', "k1 = 'long'");
  const keys = [
    ['short', null, FLEET + 1n],
    ['short', -1, FLEET + 1n],
  ];
  await check('ever', { keys }, 'ever', 'k1, k2, k3', `k1 = 'short' AND coalesce(k2, -1) = -1 AND k3 = ${FLEET + 1n}`);
  await check('tumbling', { rollup: 1 }, 'tumbling', 'k1, w');
  await check('sliding', { rollup: 2, from, to }, 'sliding', 'k1, k2, w', `w >= ${from} AND w < ${to}`);
  await check('sliding', { merge: true }, 'ever', 'k1, k2, k3');
  await check(
    'sliding',
    { merge: true, rollup: 1, from, to },
    'ever',
    'k1',
    `t >= ${from} AND t < ${to + 20 * MINUTE}`,
  );
  const around = { from: ago(from + 4 * MINUTE), to: ago(to - 4 * MINUTE) };
  await check('sliding', { merge: true, rollup: 1, ...around }, 'ever', 'k1', `t >= ${from} AND t < ${to}`);
  await check('sessions', { merge: true, rollup: 1 }, 'ever', 'k1');
  const best = 'amount DESC, k1, k2 NULLS FIRST';
  await check('ever', { rollup: 2, top: 4, by: 'total' }, 'ever', 'k1, k2', 'true', `ORDER BY ${best} LIMIT 4`);
  const eachWindow = `QUALIFY row_number() OVER (PARTITION BY w ORDER BY ${best}) <= 3 ORDER BY w, ${best}`;
  await check(
    'sliding',
    { rollup: 2, top: 3, by: 'total', perWindow: true },
    'sliding',
    'k1, k2, w',
    'true',
    eachWindow,
  );
  const [{ pairs }] = (await sql('SELECT count(DISTINCT (taxi, t))::INT AS pairs FROM ever')) as [{ pairs: number }];
  expect(await app.query('once')).toEqual([{ key: [], window: null, value: pairs }]);
  expect(await app.verify()).toMatchObject({ differenceCount: 0 });
}

export async function onRealFares({ skip }: TestContext, settings: Settings) {
  const file = join(DATA, 'taxi', 'fares.csv');
  skip(!existsSync(file), 'The real data is absent. Name its folder in LAMBENT_TEST_DATA.');
  const app = await open(fares, { settings: { LAMBENT_DATA_DIR: temporaryFolder(), ...settings } });
  onTestFinished(() => app.close());
  await expectDuckDbsAnswers(app, readFileSync(file, 'utf8').trim().split('\n'));
}
