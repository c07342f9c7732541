import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { Settings } from '../shared/settings/settings.ts';
import { commandLine } from './cli.fixture.ts';

/** Public data sets and what Apache Spark computed from them. They are not part of the repository. */
export const DATA = process.env.LAMBENT_TEST_DATA ?? '';

const EXAMPLES = [
  { pipeline: 'word-count', views: ['counts'], inputs: [{ source: 'lines', file: 'text/alice.txt' }] },
  {
    pipeline: 'energy',
    views: ['daily', 'total'],
    inputs: [{ source: 'readings', file: 'energy/london-household.csv', rename: 'mac=meter,datetime=time,kwhh=kwh' }],
  },
  {
    pipeline: 'taxi',
    views: ['avg-tip'],
    table: ['neighborhoods', 'taxi/neighborhoods.jsonl'],
    inputs: [
      { source: 'rides', file: 'taxi/rides.csv' },
      { source: 'fares', file: 'taxi/fares.csv' },
    ],
  },
];

type Row = { key: string; window: unknown; value: unknown };

/** Decimals are equal as numbers, digit for digit. Averages agree to 1e-9. */
function byPlace(rows: Row[], loosely: boolean) {
  const comparable = (value: unknown) =>
    typeof value === 'string'
      ? value.replace(/(\.\d*?)0+$/, '$1').replace(/\.$/, '')
      : loosely
        ? expect.closeTo(value as number, 9)
        : value;
  return Object.fromEntries(rows.map(({ key, window, value }) => [JSON.stringify([key, window]), comparable(value)]));
}

/** The examples, through the command line, against Spark's results. */
export function realDataContract(name: string, settings: () => Promise<Settings>): void {
  describe.for(EXAMPLES)(`$pipeline on ${name}`, ({ pipeline, views, table, inputs }) => {
    async function prepare(skip: (unless: boolean, why: string) => void) {
      skip(!existsSync(DATA), 'The real data is absent. Name its folder in LAMBENT_TEST_DATA.');
      const cli = commandLine(await settings());
      if (table) await cli.ok(['load', pipeline, table[0]!, join(DATA, table[1]!)]);
      return {
        cli,
        async take(half?: 0 | 1, ...speedFlags: string[]) {
          for (const input of inputs) {
            let path = join(DATA, input.file);
            if (half !== undefined) {
              const lines = readFileSync(path, 'utf8').split(/(?<=\n)/);
              const header = 'rename' in input ? lines.splice(0, 1) : [];
              path = join(cli.dataDir, `${input.source}-${half}`);
              writeFileSync(
                path,
                [...header, ...(half === 0 ? lines.slice(0, lines.length >> 1) : lines.slice(lines.length >> 1))].join(
                  '',
                ),
              );
            }
            await cli.ok([
              'ingest',
              pipeline,
              input.source,
              path,
              ...('rename' in input ? ['--rename', input.rename] : []),
            ]);
          }
          await cli.ok(['speed', pipeline, '--drain', ...speedFlags]);
        },
        async expectSparksResult(...flags: string[]) {
          for (const view of views) {
            const expected = JSON.parse(readFileSync(join(DATA, 'expected', `${pipeline}.${view}.json`), 'utf8'));
            const rows = await cli.json('query', pipeline, view, ...flags);
            expect(rows).toHaveLength(expected.length);
            expect(byPlace(rows, false)).toEqual(byPlace(expected, true));
          }
        },
      };
    }

    test("equals Spark's result from the speed layer alone, and after a batch run", async ({ skip }) => {
      const { cli, take, expectSparksResult } = await prepare(skip);
      await take();
      await expectSparksResult();
      await cli.ok(['batch', pipeline]);
      await expectSparksResult('--layer', 'batch');
      await expectSparksResult();
      expect(await cli.json('rejects', pipeline)).toEqual([]);
    });

    test("equals Spark's result with half of the input in each layer, in small micro-batches", async ({ skip }) => {
      const { cli, take, expectSparksResult } = await prepare(skip);
      await take(0, '--max-batch', '1500');
      await cli.ok(['batch', pipeline]);
      await take(1, '--max-batch', '1500', '--epoch-size', '500kB');
      await expectSparksResult();
      const { records } = await cli.json('status', pipeline);
      expect(Math.abs(records.batch / records.speed - 1)).toBeLessThan(0.1);
      await cli.ok(['verify', pipeline]);
    });
  });
}
