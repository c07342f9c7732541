import { AssertionError } from 'node:assert';
import type { BatchStream } from '../shared/pipeline/batch-stream.ts';
import { slideOf } from '../shared/pipeline/graph.ts';
import { pipeline } from '../shared/pipeline/pipeline.ts';
import type { Stream } from '../shared/pipeline/stream.ts';
import { type Duration, formatDuration } from '../shared/time/duration.ts';
import type { TimeInput } from '../shared/time/instant.ts';
import { type CompareOptions, diffLists, show } from './compare.ts';
import { harness } from './harness.ts';
import { queueSource } from './queue-source.ts';

type Batches<T> = readonly (readonly T[])[];

export interface TestOperationOptions<T> extends CompareOptions {
  /** The time between input batches. 1 s by default. */
  readonly trigger?: Duration;
  /** The rows of the static tables that the operation looks up, by table name. */
  readonly tables?: Readonly<Record<string, readonly unknown[]>>;
  /** A record's event time. By default, the time of its tick. */
  readonly eventTime?: (record: T) => TimeInput;
}

/**
 * Feeds an operation one input batch per tick, and asserts its output batch by batch: one per tick, or after a
 * `window` one per slide. It runs until all input is in and every expected batch is due.
 *
 * @example
 * await testOperation([['a b'], ['c']], (lines) => lines.flatMap((line) => line.split(' ')), [['a', 'b'], ['c']]);
 */
export function testOperation<T, Out>(
  input: Batches<T>,
  operation: (stream: Stream<T>) => BatchStream<Out>,
  expected: Batches<NoInfer<Out>>,
  options?: TestOperationOptions<T>,
): Promise<void>;
/** The same, for an operation on two streams. */
export function testOperation<T, U, Out>(
  first: Batches<T>,
  second: Batches<U>,
  operation: (first: Stream<T>, second: Stream<U>) => BatchStream<Out>,
  expected: Batches<NoInfer<Out>>,
  options?: TestOperationOptions<T | U>,
): Promise<void>;
export async function testOperation(...args: unknown[]): Promise<void> {
  const at = args.findIndex((arg) => typeof arg === 'function');
  const inputs = args.slice(0, at) as Batches<unknown>[];
  const [operation, expected, options = {}] = args.slice(at) as [
    (...streams: Stream<unknown>[]) => BatchStream<unknown>,
    Batches<unknown>,
    TestOperationOptions<unknown>?,
  ];

  const sources = inputs.map((batches, i) =>
    queueSource(i === 0 ? 'first' : 'second', batches, { eventTime: options.eventTime }),
  );
  const output = operation(...sources);
  const outputs = new Map<number, unknown[]>();
  const collect = output.foreachBatch('collect', (records, { timeMs }) => outputs.set(timeMs, records));
  const tested = pipeline({ name: 'operation', sources, handlers: [collect], trigger: options.trigger ?? '1s' });
  const stepMs = slideOf(output.batches) ?? tested.triggerMs;
  const inputMs = Math.max(...inputs.map((batches) => batches.length)) * tested.triggerMs;
  const steps = Math.max(expected.length, Math.ceil(inputMs / stepMs));

  const test = await harness(tested, {
    maxBatchRecords: Number.MAX_SAFE_INTEGER,
    maxBatchBytes: Number.MAX_SAFE_INTEGER,
  });
  for (const [table, rows] of Object.entries(options.tables ?? {})) await test.load(table, rows);
  await test.advance(steps * stepMs);

  const actual = Array.from({ length: steps }, (_, i) => outputs.get((i + 1) * stepMs) ?? []);
  const fail = (lines: string[]): never => {
    throw new AssertionError({ message: lines.join('\n'), actual, expected, stackStartFn: testOperation });
  };
  const [reject] = await test.rejects();
  if (reject) fail([`The record ${reject.raw} of the ${reject.source} input was rejected: ${reject.reason}`]);
  for (const [i, batch] of actual.entries()) {
    const diff = diffLists(batch, expected[i] ?? [], options);
    if (diff.length === 0) continue;
    const timeline = actual.map(
      (records, j) => `${j === i ? '>' : ' '} ${formatDuration((j + 1) * stepMs).padStart(5)}  ${show(records)}`,
    );
    fail([
      `Batch ${i + 1}, at ${formatDuration((i + 1) * stepMs)}, is not as expected (- missing, + unexpected):`,
      ...diff,
      'All output:',
      ...timeline,
    ]);
  }
}
