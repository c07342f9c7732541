import type { ByteColumn, Records } from './records.ts';

/** The most that a record's key, value and headers may take. It leaves room for framing under Kafka's default limit. */
export const MAX_RECORD_BYTES = 1_000_000;

/** The offsets `[start, end)` that a partition holds now. `end` stops short of any open transaction. */
export interface PartitionBounds {
  readonly partition: number;
  readonly start: number;
  readonly end: number;
}

export interface ReadRequest {
  readonly topic: string;
  readonly partition: number;
  readonly from: number;
  /** Exclusive. */
  readonly to: number;
  /** A soft cap on the payload: a read may pass it by one stored chunk, and always makes progress. */
  readonly maxBytes: number;
  /** The mark of `from`, or null for none. Either asks for the mark of `next`. */
  readonly mark?: string | null | undefined;
}

export interface ReadResult {
  /** Every committed record in `[from, next)`, in order. There may be none. */
  readonly chunks: readonly Records[];
  /** Where the next read starts: `from < next <= to`, unless `from` equals `to`. */
  readonly next: number;
  /** Names the history that led up to `next`. Only the log looks into it. */
  readonly mark?: string | undefined;
}

export interface AppendRequest {
  readonly topic: string;
  readonly partition: number;
  readonly values: ByteColumn;
  /** All null when absent. */
  readonly keys?: ByteColumn;
  /** From `headerColumn`. */
  readonly headers?: ByteColumn | undefined;
  readonly timestampMs: number;
  /** Makes the append safe to repeat. */
  readonly writer?: Writer | undefined;
}

/** A writer numbers its records in each partition, without gaps and below 2^31, and the log takes each number once. */
export interface Writer {
  /** From `newWriter`. Any process may use it. */
  readonly id: string;
  /** The number of the first record. */
  readonly sequence: number;
}

export interface TraceRequest {
  readonly topic: string;
  readonly partition: number;
  readonly writerId: string;
  /** Where the partition ended before the append in question. */
  readonly from: number;
  /** The number after that append's last record, at which the search may stop. */
  readonly untilSequence: number;
}

export interface Trace {
  /**
   * The number after the writer's last durable record. It may be 0 if there is none from `from` on, and is undefined
   * if the log has dropped the records that would tell.
   */
  readonly sequence: number | undefined;
  /** The end of the durable records, also of those that an open transaction holds back from readers. */
  readonly end: number;
}

/** The next offset to read in one partition. */
export interface LogPosition {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
}

export interface MarkedOffset {
  readonly partition: number;
  readonly offset: number;
  readonly mark: string;
}

/**
 * The event log: Kafka, or something that is no kinder. Offsets have gaps, old records disappear, partitions get added,
 * offsets are used again after a truncation, and a call that fails with `UNAVAILABLE` may still take effect, even later.
 */
export interface EventLog {
  /**
   * Creates the topic, or grows it to `partitions`. It never shrinks one. Safe to race. A `compacted` topic keeps each
   * key's last record until it is released or erased; one that exists and would not fails with `BAD_SETTING`.
   */
  ensureTopic(topic: string, partitions: number, options?: { readonly compacted?: boolean }): Promise<void>;
  /** Ordered by partition. Fails with `NOT_FOUND` for an unknown topic. */
  bounds(topic: string): Promise<PartitionBounds[]>;
  /** Only in a log where it takes fewer requests than `bounds`. It fails as that does. */
  partitionCount?: ((topic: string) => Promise<number>) | undefined;
  /** Fails with `DATA_LOSS` when `[from, to)` is out of bounds, or `mark` is of another history. It never skips. */
  read(request: ReadRequest): Promise<ReadResult>;
  /**
   * For each, the offset up to which the partition's history is still the marked one: `offset` itself if all is well,
   * less after a truncation, and 0 in a topic that was made again. Retention and compaction change no history.
   */
  intactUpTo(topic: string, offsets: readonly MarkedOffset[]): Promise<number[]>;
  /**
   * Appends in order, and resolves once the records are durable, to the offset after the last one. After a failure any
   * prefix of them may be in the log, always as whole records. A record over `MAX_RECORD_BYTES` fails the call with
   * `BAD_INPUT` before anything is written.
   *
   * A writer's latest append may be repeated, whole or from where `trace` says, even while it is under way. Only what
   * is missing is added. A gap in the numbers fails with `DATA_LOSS`. But a log may forget a writer that has been idle
   * for hours, and then takes any number: trace before a repeat.
   */
  append(request: AppendRequest): Promise<number>;
  /** An id that no other call, in any process, returns. */
  newWriter(): Promise<string>;
  /** How far a writer has come. Fails with `DATA_LOSS` if the partition ends before `from`. */
  trace(request: TraceRequest): Promise<Trace>;
  /** Shows a reader's progress to outside lag tools. Nothing in Lambent reads it back. */
  advertise(group: string, positions: readonly LogPosition[]): Promise<void>;
  /** Says that all records before `position` are in the master dataset, so the log may drop some or all of them. */
  release(position: LogPosition): Promise<void>;
  /** Only in a log that is Lambent's own: removes records, bytes and all. Their offsets become gaps. */
  erase?: ((request: { topic: string; partition: number; offsets: readonly number[] }) => Promise<void>) | undefined;
  /** Only in a log that can erase. */
  topics?: (() => Promise<string[]>) | undefined;
  /** Only in a log that cannot erase: how long after its timestamp it keeps a record. Null is for ever. */
  retentionMs?: ((topic: string) => Promise<number | null>) | undefined;
  close(): Promise<void>;
}
