import { expect, test } from 'vitest';
import { seededRandom } from '../../../shared/ports/seeded-random.ts';
import { SEEDED } from '../seeded.ts';
import { generateDesigns } from './design.ts';
import { AGGREGATORS, BATCH_OPERATORS, RECORD_OPERATORS, WINDOWS } from './parts.ts';

test('generated pipelines keep their promises under faults', async () => {
  expect(await (await SEEDED.generated(1, 10))?.explain()).toBeUndefined();
});

test('a few hundred designs use every part', () => {
  const designs = Array.from({ length: 200 }, (_, seed) => generateDesigns(seededRandom(seed), 2, 4, 0)).flat();
  const views = designs.flatMap((design) => design.views);
  const kinds = (operators: readonly { kind: string }[]) => new Set(operators.map(({ kind }) => kind));
  const handlers = designs.flatMap((design) => design.handlers);

  expect(kinds(designs.flatMap(({ operators }) => operators))).toEqual(new Set(Object.keys(RECORD_OPERATORS)));
  expect(kinds(handlers.flatMap(({ operators }) => operators))).toEqual(new Set(Object.keys(BATCH_OPERATORS)));
  expect(new Set(views.map(({ window }) => window))).toEqual(new Set(Object.keys(WINDOWS)));
  expect(new Set(views.map(({ aggregator }) => aggregator))).toEqual(new Set(Object.keys(AGGREGATORS)));
});
