import type { Aggregator } from '../aggregators/aggregator.ts';
import { badPipeline, callerPlace } from '../errors/place.ts';
import { durationMs } from '../time/check-duration.ts';
import type { Duration } from '../time/duration.ts';
import { BatchStream, type StateOptions } from './batch-stream.ts';
import { defaultStateName, type RecordNode } from './graph.ts';
import type { Key } from './keys.ts';
import type { Table } from './table.ts';
import { defineView, type TimeWindow, type View, type ViewOptions, type ViewRow } from './view.ts';
import { ALL_TIME, type Windowing } from './windows.ts';

export interface WatermarkOptions extends StateOptions {
  /** How far behind the newest event time a record may be and still find its partner in the speed layer. */
  readonly lateness: Duration;
}

/** A pair matches when the other record's time, less this record's time, is in `[from, to)`. */
export interface JoinOptions extends WatermarkOptions {
  readonly from: Duration;
  readonly to: Duration;
}

export interface WindowedStream<T> {
  /** One row per key and window. */
  view<Name extends string, Out>(
    name: Name,
    aggregator: Aggregator<T, unknown, Out>,
    options?: ViewOptions,
  ): View<Name, ViewRow<Out, TimeWindow>>;
}

/**
 * A stream of records. Its own operators mean the same in both layers, and their functions must be pure; one that
 * throws rejects the record. The operators that it inherits work on micro-batches.
 */
export class Stream<T> extends BatchStream<T> {
  /** The engine's form of this stream. */
  readonly records: RecordNode;

  constructor(records: RecordNode) {
    super({ kind: 'collect', inputs: [records] });
    this.records = records;
  }

  /** @example lines.map((line) => line.length) */
  override map<U>(fn: (record: T) => U): Stream<U> {
    return new Stream({ kind: 'map', inputs: [this.records], fn: erased(fn) });
  }

  /** @example readings.filter((reading) => reading.fuel === 'gas') */
  override filter<U extends T>(keep: (record: T) => record is U): Stream<U>;
  override filter(keep: (record: T) => unknown): Stream<T>;
  override filter(keep: (record: T) => unknown): Stream<T> {
    return new Stream({ kind: 'filter', inputs: [this.records], fn: erased(keep) });
  }

  /** @example lines.flatMap((line) => line.split(' ')) */
  override flatMap<U>(fn: (record: T) => Iterable<U>): Stream<U> {
    return new Stream({ kind: 'flatMap', inputs: [this.records], fn: erased(fn) });
  }

  /** @example webOrders.union(shopOrders) */
  union<U>(other: Stream<U>): Stream<T | U> {
    return new Stream({ kind: 'union', inputs: [this.records, other.records] });
  }

  /** `map` with a static table at hand. @example trips.lookup(zones, (trip, names) => names.get(trip.zone)) */
  lookup<Index, U>(table: Table<never, Index>, fn: (record: T, index: Index) => U): Stream<U> {
    const lookUp = fn as (record: unknown, index: unknown) => U;
    return new Stream({ kind: 'lookup', inputs: [this.records], table, fn: lookUp });
  }

  /** Keys records for a view or a join. @example readings.keyBy((reading) => reading.meter) */
  keyBy(key: (record: T) => Key): KeyedStream<T> {
    return new KeyedStream({ kind: 'keyBy', inputs: [this.records], fn: erased(key) });
  }

  /**
   * Keeps the first record processed of each id. The speed layer forgets an id once the watermark passes its record;
   * the batch layer never does. Records must be plain data.
   *
   * @example clicks.dedupe((click) => click.id, { lateness: '1h' })
   */
  dedupe(id: (record: T) => Key, options: WatermarkOptions): Stream<T> {
    const inputs = [this.keyBy(id).records] as const;
    return new Stream({ kind: 'dedupe', inputs, ...watermarked('dedupe', inputs, options) });
  }
}

/** A stream whose records each have a key. Of the record operators, only `mapValues` and `join` keep it. */
export class KeyedStream<T> extends Stream<T> {
  /** `map` that keeps the key. Before a join, it keeps state small. @example byRide.mapValues((fare) => fare.tip) */
  mapValues<U>(fn: (record: T) => U): KeyedStream<U> {
    return new KeyedStream(this.map(fn).records);
  }

  /** One row per key. @example byMeter.view('total', sum((reading) => reading.kwh)) */
  view<Name extends string, Out>(
    name: Name,
    aggregator: Aggregator<T, unknown, Out>,
    options?: ViewOptions,
  ): View<Name, ViewRow<Out, null>> {
    return defineView(name, this.records, ALL_TIME, aggregator, options);
  }

  /** Groups by event time as well. @example byMeter.windowBy(tumbling('1h')).view('hourly', count()) */
  windowBy(windowing: Windowing): WindowedStream<T> {
    if (typeof windowing?.paneOf !== 'function') {
      throw badPipeline('windowBy takes tumbling(…), sliding(…), calendar(…) or sessions(…).');
    }
    return { view: (name, aggregator, options) => defineView(name, this.records, windowing, aggregator, options) };
  }

  /**
   * The interval join: every pair with equal keys whose times are close enough. A pair has this record's event time.
   * Records must be plain data.
   *
   * @example orders.join(payments, { from: '0s', to: '1h', lateness: '10m' })
   */
  join<U>(other: KeyedStream<U>, options: JoinOptions): KeyedStream<readonly [T, U]> {
    if (typeof other?.windowBy !== 'function') throw badPipeline('Both sides of a join need keyBy.');
    const fromMs = durationMs(options.from, 'The join’s "from"', Number.NEGATIVE_INFINITY);
    const toMs = durationMs(options.to, 'The join’s "to"', fromMs + 1);
    const inputs = [this.records, other.records] as const;
    return new KeyedStream({ kind: 'join', inputs, fromMs, toMs, ...watermarked('join', inputs, options) });
  }
}

function watermarked(
  operator: string,
  inputs: readonly RecordNode[],
  options: WatermarkOptions,
): { name: string; place: string; latenessMs: number } {
  return {
    name: options?.name ?? defaultStateName(operator, inputs),
    place: callerPlace(),
    latenessMs: durationMs(options?.lateness, 'The lateness', 0),
  };
}

function erased<T, Out>(fn: (record: T) => Out): (record: unknown) => Out {
  if (typeof fn !== 'function') throw badPipeline('This operator takes a function.');
  return fn as (record: unknown) => Out;
}
