/** Helpers as worker threads. Each loads the pipeline for itself, and calls `serveHelper`. */
import type { MessagePort, Worker } from 'node:worker_threads';
import { messageOf } from '../../shared/errors/error.ts';
import type { Helper, Helpers } from '../../shared/ports/helpers.ts';

type Call = readonly [name: string, args: readonly unknown[]];
type Reply = { readonly outline: string } | { readonly result: unknown } | { readonly problem: string };

/** A thread's memory is given back after so long without work. */
const IDLE_MS = 60_000;

export interface HelperOptions {
  readonly count: number;
  readonly takeLastCore?: boolean;
  /** What a thread's pipeline must have in common with this one's. */
  readonly outline: string;
  /** Gives what starts a thread, and what clears up after them all. */
  prepare(): Promise<{ start(): Worker; dispose(): Promise<void> }>;
  /** Called once at most. There are no helpers from then on. */
  onFailure(problem: string): void;
}

export function helperThreads<Work>(options: HelperOptions): Helpers<Work> & { close(): Promise<void> } {
  let crew: { ready: Helper<Work>[]; idle: NodeJS.Timeout; stopping: Promise<() => Promise<void>> } | undefined;
  let isClosed = options.count === 0;
  let stopped: Promise<unknown> = Promise.resolve();

  function stop(): void {
    clearTimeout(crew?.idle);
    stopped = Promise.allSettled([stopped, crew?.stopping.then((stopThreads) => stopThreads())]);
    crew = undefined;
  }

  function fail(problem: string): void {
    if (!isClosed) options.onFailure(problem);
    isClosed = true;
    stop();
  }

  function begin(): NonNullable<typeof crew> {
    const ready: Helper<Work>[] = [];
    const failIfCurrent = (problem: string): void => void (crew?.ready === ready && fail(problem));
    const stopping = options.prepare().then(({ start, dispose }) => {
      const workers = Array.from({ length: crew?.ready === ready ? options.count : 0 }, start);
      for (const worker of workers) connect(worker, options.outline, ready, failIfCurrent, () => crew?.idle.refresh());
      return () => Promise.all(workers.map((worker) => worker.terminate())).then(dispose);
    });
    stopping.catch((error: unknown) => failIfCurrent(messageOf(error)));
    return { ready, idle: setTimeout(stop, IDLE_MS).unref(), stopping };
  }

  return {
    takeLastCore: options.takeLastCore,
    ready(): readonly Helper<Work>[] {
      if (!isClosed) crew ??= begin();
      crew?.idle.refresh();
      return [...(crew?.ready ?? [])];
    },
    async close(): Promise<void> {
      isClosed = true;
      stop();
      await stopped;
    },
  };
}

/** Adds the thread to `ready` once it has loaded. It answers in the order of the calls, and after a failure never. */
function connect<Work>(
  worker: Worker,
  outline: string,
  ready: Helper<Work>[],
  onFailure: (problem: string) => void,
  onAnswer: () => void,
): void {
  const waiting: { resolve(result: unknown): void; reject(error: Error): void }[] = [];
  let failure: Error | undefined;
  function fail(problem: string): void {
    failure ??= new Error(problem);
    for (const { reject } of waiting.splice(0)) reject(failure);
    onFailure(problem);
  }
  const call = (name: string, args: readonly unknown[]): Promise<unknown> =>
    new Promise((resolve, reject) => {
      if (failure) throw failure;
      post(worker, [name, args] satisfies Call);
      waiting.push({ resolve, reject });
    });
  worker.on('error', (error) => fail(messageOf(error))).on('exit', (code) => fail(`it exited with code ${code}`));
  worker.on('message', (reply: Reply) => {
    onAnswer();
    if ('result' in reply) waiting.shift()?.resolve(reply.result);
    else if ('problem' in reply) fail(reply.problem);
    else if (reply.outline !== outline) fail("the pipeline's module gives other operators in a worker thread");
    else
      ready.push(
        new Proxy({} as Helper<Work>, {
          get:
            (_, name: string) =>
            (...args: unknown[]) =>
              call(name, args),
        }),
      );
  });
}

/** The thread's side. `findChanged` names a file that its pipeline has read, and that is newer than the process. */
export function serveHelper(
  port: MessagePort,
  outline: string,
  work: object,
  findChanged: () => string | undefined = () => undefined,
): void {
  port.on('message', ([name, args]: Call) => {
    try {
      const result: unknown = Reflect.get(work, name)(...mapArrays(args, asBuffer));
      const changed = findChanged();
      if (changed) throw new Error(`${changed} may have changed since this process started`);
      port.postMessage({ result } satisfies Reply);
    } catch (error) {
      port.postMessage({ problem: messageOf(error) } satisfies Reply);
    }
  });
  port.postMessage({ outline } satisfies Reply);
}

type TypedArray = Uint8Array | Uint32Array | Int32Array | Float64Array;

/** Left to itself, `postMessage` would copy the whole buffer of which an array is a part. */
function post(worker: Worker, call: Call): void {
  const copies: ArrayBuffer[] = [];
  const message = mapArrays(call, (array) => {
    const copy: TypedArray = Reflect.apply(Uint8Array.prototype.slice, array, []);
    if (copy.length > 0) copies.push(copy.buffer as ArrayBuffer);
    return copy;
  });
  worker.postMessage(message, copies);
}

function asBuffer(array: TypedArray): TypedArray {
  return array instanceof Uint8Array ? Buffer.from(array.buffer, array.byteOffset, array.length) : array;
}

/** A copy of plain data, with each typed array in it changed. */
function mapArrays<T>(value: T, change: (array: TypedArray) => TypedArray): T {
  if (typeof value !== 'object' || value === null) return value;
  if (ArrayBuffer.isView(value)) return change(value as unknown as TypedArray) as T;
  if (Array.isArray(value)) return value.map((item) => mapArrays(item, change)) as T;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapArrays(item, change)])) as T;
}
