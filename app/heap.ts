/**
 * V8 lets a heap grow to a multiple of what is live, and counts buffers towards that. So a small heap that a stream of
 * buffers passes through is collected twenty times a second, and a large one takes four times its size.
 */
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const HEADROOM_BYTES = 96 * 1024 * 1024;
const [LEAST_PERCENT, MOST_PERCENT] = [50, 500];
/** Where worker threads do the work, this thread's heap says nothing about theirs. */
const THREADS_PERCENT = 80;
const EVERY_MS = 200;
const SAMPLES_KEPT = 10;
/** Until a heap has shown its size, it grows by no more than V8's own 300%. */
const FIRST_SAMPLE_BYTES = HEADROOM_BYTES / 3;
const SHORT_RUN_MS = 1000;

const allowGrowth = (percent: number): void => setFlagsFromString(`--heap-growing-percent=${percent}`);

/** Gives small and large heaps about the same room. It changes the whole process, so a library call must not. */
export function paceGarbageCollection(command: string | undefined): void {
  if (/heap[-_]growing/.test([...process.execArgv, process.env.NODE_OPTIONS].join())) return;
  if (command === 'batch' || command === 'verify') onceUnderWay(() => allowGrowth(THREADS_PERCENT));
  if (command !== 'ingest' && command !== 'speed') return;
  const growthAt = growthByRecentSize();
  setInterval(() => {
    const oldBytes = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'old_space')?.space_used_size;
    allowGrowth(growthAt(oldBytes || HEADROOM_BYTES));
  }, EVERY_MS).unref();
}

/** Goes by the largest recent size: a seal empties the heap for a moment, and V8 applies the growth once it is full again. */
export function growthByRecentSize(): (bytes: number) => number {
  let sizes = [FIRST_SAMPLE_BYTES];
  return (bytes: number): number => {
    sizes = [...sizes, bytes].slice(-SAMPLES_KEPT);
    const percent = Math.round((100 * HEADROOM_BYTES) / Math.max(...sizes));
    return Math.min(Math.max(percent, LEAST_PERCENT), MOST_PERCENT);
  };
}

/** Once a flag is set, V8 refuses the compiled code of Node's own modules. That slows a short run, and a thread's start. */
function onceUnderWay(setFlag: () => void): void {
  process.once('worker', (thread) => thread.once('online', setFlag));
  setTimeout(setFlag, SHORT_RUN_MS).unref();
}
