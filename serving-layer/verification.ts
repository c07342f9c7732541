/** How what is served compares with a recomputation. `app/` makes one, because that takes all three layers. */

export interface Difference {
  readonly view: string;
  readonly key: string;
  /** The start of the window, or of the slice of one, that differs. For a reject, its offset. */
  readonly at: string | null;
  /** Undefined where that side has no row. */
  readonly served?: unknown;
  readonly recomputed?: unknown;
}

export interface Verification {
  readonly records: number;
  readonly rows: number;
  readonly differenceCount: number;
  /** The first 20. */
  readonly differences: readonly Difference[];
  /** The shards whose open epoch was left out, because a micro-batch was under way each time. */
  readonly skippedShards: readonly number[];
}
