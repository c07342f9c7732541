import { count, idempotent, pipeline, sliding, source, text } from 'lambent';
import { describe, expect, test } from 'vitest';
import type { BatchHandler } from '../../shared/pipeline/handler.ts';
import { intercept } from '../../shared/ports/intercept.ts';
import type { Ports } from '../../shared/ports/ports.ts';
import type { Row } from '../../shared/ports/views/view-store.ts';
import { failureOf } from '../failure.fixture.ts';
import { simulate } from './simulate.ts';

const words = source('words', text());
const records = { words: [...'abababababababababababab'] };
const counting = (keyOf: (word: string) => string = String, handle?: BatchHandler<string>) =>
  pipeline({
    name: 'counting',
    sources: [words],
    views: [words.keyBy(keyOf).view('n', count())],
    handlers: handle ? [words.foreachBatch('store', handle)] : [],
  });

const FAULTY_ADAPTERS: Record<string, (ports: Ports) => Ports> = {
  'a view store that ignores the write version': (ports) => {
    let latest = 0;
    return intercept(ports, ({ method, args, run }) =>
      run(method === 'upsert' || method === 'commit' ? args.with(2, ++latest) : args),
    );
  },
  'a file store that lets a create overwrite': (ports) =>
    intercept(ports, async ({ method, args, run }) => {
      if (method === 'create') await ports.files.remove(args[0] as string);
      return run();
    }),
  'a view store that applies a retried write twice': (ports) => {
    const seen = new Set<string>();
    return intercept(ports, ({ method, args, run }) => {
      const write = `${args[0]} ${args[2]}`;
      if (method !== 'upsert' || String(args[0]).endsWith('rejects') || !seen.delete(write))
        return seen.add(write) && run();
      return run(
        args.with(
          1,
          (args[1] as Row[]).map((row) => ({ ...row, value: String(2 * Number(row.value)) })),
        ),
      );
    });
  },
};

describe('the simulator can fail', () => {
  test.each(Object.entries(FAULTY_ADAPTERS))('it catches %s', async (_, adapt) => {
    const message = await failureOf(simulate(counting(), { records, adapt, runs: 100 }));
    expect(message).toMatch(/^Promises? .* broken/);
    expect(message.split('\n').length).toBeLessThan(22);

    const seed = Number(/seed: (\d+)/.exec(message)![1]);
    expect(await failureOf(simulate(counting(), { records, adapt, seed, runs: 1 }))).toBe(message);
  });

  test('it catches a log that leaves records out of a read', async () => {
    let reads = 0;
    const adapt = (ports: Ports) =>
      intercept(ports, async ({ method, args, run }) =>
        method === 'read' && typeof args[0] === 'object' && ++reads % 9 === 0
          ? { ...((await run()) as object), chunks: [] }
          : run(),
      );
    expect(await failureOf(simulate(counting(), { records, adapt }))).toMatch(/^Promises? .* broken/);
  });

  test.each([
    [
      'a counter',
      (
        (calls = 0) =>
        () =>
          String(calls++)
      )(),
    ],
    ['the clock', () => String(Date.now() >> 20)],
  ])('it catches a function that reads %s', async (_, keyOf) => {
    expect(await failureOf(simulate(counting(keyOf), { records }))).toMatch(/^A function of the pipeline is not pure/);
  });

  test('it catches an impure function before a handler', async () => {
    let calls = 0;
    const impure = pipeline({
      name: 'impure',
      sources: [words],
      handlers: [words.map(() => calls++).foreachBatch('store', () => {})],
    });
    expect(await failureOf(simulate(impure, { records }))).toMatch(/^A function of the pipeline is not pure/);
  });

  test('it catches an impure function of a whole batch', async () => {
    let calls = 0;
    const impure = pipeline({
      name: 'impure',
      sources: [words],
      handlers: [words.transform(() => [calls++]).foreachBatch('store', () => {})],
    });
    expect(await failureOf(simulate(impure, { records }))).toMatch(/^A handler got the wrong records/);
  });
});

describe('a correct pipeline passes', () => {
  const minutes = source('minutes', text(), {
    eventTime: (line) => Date.UTC(2024, 4, 1) + 60_000 * parseInt(line, 10),
  });
  const byId = minutes.dedupe((line) => line.split(' ')[1]!, { lateness: '1m' }).keyBy((line) => line.split(' ')[1]!);
  const lines = Array.from({ length: 24 }, (_, i) => `${i * 10} id${i % 12}`);

  test('when a repeat comes after its original was forgotten', async () => {
    const once = pipeline({ name: 'once', sources: [minutes], views: [byId.view('n', count())] });
    await expect(simulate(once, { records: { minutes: lines }, runs: 5 })).resolves.toBeUndefined();
  });

  test('with a windowing of its own', async () => {
    const hours = byId.windowBy({ ...sliding('2h', '1h'), id: 'mine' });
    const own = pipeline({ name: 'own', sources: [minutes], views: [hours.view('n', count())] });
    await expect(simulate(own, { records: { minutes: lines }, runs: 2 })).resolves.toBeUndefined();
  });
});

describe('handlers', () => {
  let database = { rows: [] as string[], batchId: undefined as number | undefined };
  const options = {
    records,
    runs: 25,
    observe: () => database,
    reset: () => (database = { rows: [], batchId: undefined }),
  };
  const insert: BatchHandler<string> = (batch) => database.rows.push(...batch);

  test('one that appends is caught, with the script that shows it', async () => {
    const message = await failureOf(simulate(counting(String, insert), options));
    expect(message).toMatch(/^A handler is not idempotent/);
    expect(message).toMatch(/\d\. speed layer \d.*(dies|stalls)/);
  });

  test('the default ledger narrows the window for a repeat, but does not close it', async () => {
    expect(await failureOf(simulate(counting(String, idempotent(insert)), { ...options, runs: 200 }))).toMatch(
      /not idempotent[\s\S]*writeNote/,
    );
  });

  test('one that stores the batch id with its output passes', async () => {
    const atomically: BatchHandler<string> = (batch, { batchId }) =>
      (database = { rows: [...database.rows, ...batch], batchId });
    await simulate(counting(String, idempotent(atomically, { last: () => database.batchId })), options);
    expect(database.rows).toEqual(records.words);
  });
});

test('a simulation with nothing to do is refused', async () => {
  await expect(simulate(counting(), { records: {} })).rejects.toThrow('needs some "records"');
  await expect(simulate(counting(), { records, runs: Number.NaN })).rejects.toThrow('whole numbers');
});
