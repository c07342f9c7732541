import { describe, expect, test } from 'vitest';
import energy from '../examples/energy/pipeline.ts';
import { diffLists } from './compare.ts';
import { failureOf } from './failure.fixture.ts';
import { checkCanary, checkLiveness, harness, manualClock, testOperation } from './index.ts';

const reading = (meter: string, kwh: number) => ({ meter, time: '2024-01-01', kwh });

describe('testOperation', () => {
  test('a failure shows the batch, a diff and all output', async () => {
    expect(
      await failureOf(testOperation([[1], [2, 3]], (numbers) => numbers.map((n) => 2 * n), [[2], [4, 7]])),
    ).toMatchInlineSnapshot(`
      "Batch 2, at 2s, is not as expected (- missing, + unexpected):
      - 7
      + 6
      All output:
           1s  [ 2 ]
      >    2s  [ 4, 6 ]"
    `);
  });

  test('order counts only when asked', async () => {
    await testOperation([[1, 2]], (numbers) => numbers, [[2, 1]]);
    expect(await failureOf(testOperation([[1, 2]], (numbers) => numbers, [[2, 1]], { ordered: true }))).toContain(
      'not their order',
    );
  });

  test('a repeat, output past the expected batches, and a batch that never comes all fail', async () => {
    expect(await failureOf(testOperation([[1, 1]], (numbers) => numbers, [[1]]))).toContain('+ 1');
    expect(await failureOf(testOperation([[1], [2]], (numbers) => numbers, [[1]]))).toContain('Batch 2');
    expect(await failureOf(testOperation([[1]], (numbers) => numbers, [[1], [], [3]]))).toContain('Batch 3');
  });

  test('a record that makes the operation throw fails the test with the reason', async () => {
    expect(await failureOf(testOperation([['{']], (texts) => texts.map((text) => JSON.parse(text)), [[]]))).toMatch(
      /record "\{" of the first input was rejected: .*JSON/,
    );
  });

  test('a tolerance reaches nested numbers, and finds a pairing if there is one', async () => {
    await testOperation([[0.1]], (numbers) => numbers.map((n) => ({ sum: [n + 0.2] })), [[{ sum: [0.3] }]], {
      tolerance: 1e-9,
    });
    expect(diffLists([{ sum: 0.31 }], [{ sum: 0.3 }], { tolerance: 1e-9 })).toHaveLength(2);
    expect(diffLists([1.1, 0.9], [1, 1.2], { tolerance: 0.15 })).toEqual([]);
  });

  test('an interval join takes event times', async () => {
    await testOperation(
      [[10]],
      [[], [12, 20]],
      (a, b) =>
        a
          .keyBy(() => 'k')
          .join(
            b.keyBy(() => 'k'),
            { from: 0, to: 5, lateness: 0 },
          ),
      [[], [[10, 12]]],
      { eventTime: (time) => time, trigger: '100ms' },
    );
  });
});

describe('the harness', () => {
  test('a wrong row shows the diff, what waits, what was rejected and the story', async () => {
    const app = await harness(energy);
    await app.send('readings', reading('a', 1), '{}');
    await app.advance('1s');
    await app.send('readings', reading('a', 1));
    const message = await failureOf(app.expectRows('total', [{ key: 'a', window: null, value: '2' }]));
    expect(message.replace(/(offset 1: meter).*/, '$1')).toMatchInlineSnapshot(`
      "View "total" is not as expected (- missing, + unexpected):
      - { key: 'a', window: null, value: '2' }
      + { key: 'a', window: null, value: '1' }
      The speed layer is 1 offset(s) behind. Call advance or drain first.
      Rejected, readings offset 1: meter
      The steps so far:
        1. start the speed layer
        2. send readings [ { meter: 'a', time: '2024-01-01', kwh: 1 }, '{}' ]
        3. advance 1s
        4. send readings [ { meter: 'a', time: '2024-01-01', kwh: 1 } ]"
    `);
  });

  test('it says when the speed layer is down, and when a deploy renames the pipeline', async () => {
    const app = await harness(energy);
    await app.crash();
    expect(await failureOf(app.drain())).toMatch(/Call restart first[\s\S]*2\. crash/);
    expect(await failureOf(app.deploy({ ...energy, name: 'other' }))).toContain('must keep the name');
  });

  test('ticks count from the start of its clock, however the clock is moved', async () => {
    const clock = manualClock('2024-01-01');
    const app = await harness(energy, { clock });
    await app.send('readings', reading('a', 1));
    await app.advance(999);
    expect(await app.query('total')).toEqual([]);
    await app.advance(1);
    expect(await app.query('total')).toHaveLength(1);
    await app.advance('30d');
    expect(clock.now()).toBe(Date.UTC(2024, 0, 31, 0, 0, 1));
    expect((await app.status()).shards[0]!.sealedEpochs).toBe(1);
  });
});

describe('service checks', () => {
  const canary = { records: (meter: string) => ({ readings: [reading(meter, 1)] }), view: 'total', value: '1' };

  test('a canary fails when it is wrong, filtered out, or not processed', async () => {
    const app = await harness(energy);
    expect(await failureOf(checkCanary(app.service, { ...canary, value: '2' }))).toContain(
      "with the value '1', and not '2'",
    );
    expect(
      await failureOf(
        checkCanary(app.service, {
          ...canary,
          records: (meter) => ({ readings: [{ ...reading(meter, 1), fuel: 'gas' }] }),
        }),
      ),
    ).toContain('has no row');
    await app.crash();
    expect(await failureOf(checkCanary(app.service, canary))).toContain('did not process it in time');
  });

  test('liveness fails when nothing has run, a value is implausible, no row is selected, or the flow has stopped', async () => {
    const app = await harness(energy);
    const check = (more = {}) =>
      failureOf(checkLiveness(app.service, { view: 'total', within: '5m', range: [0, 10], ...more }));
    expect(await check()).toContain('never run');
    await app.send('readings', reading('a', 11));
    await app.advance('1s');
    expect(await check()).toContain('outside the plausible range');
    expect(await check({ key: 'b' })).toContain('has no row');
    await app.advance('6m');
    await app.restart();
    expect(await check({ range: [0, 20] })).toContain('6m ago');
  });
});
