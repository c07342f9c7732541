/** Calls a function of this name in another thread. Arguments and results are copied, so they must be plain data. */
export type Helper<Work> = {
  readonly [Name in keyof Work]: Work[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Result>
    : never;
};

/** Threads that run the same code as this one. They only save time: whatever one fails at, the caller does itself. */
export interface Helpers<Work> {
  /** They would take the core on which this thread's compression and garbage collection run. */
  readonly takeLastCore?: boolean | undefined;
  /** Those that are ready. A call starts them if they are not running, and they end when none has come for a while. */
  ready(): readonly Helper<Work>[];
}
