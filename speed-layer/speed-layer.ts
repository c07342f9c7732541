import { isLambentError } from '../shared/errors/error.ts';
import { checkWindows, shardsOf } from '../shared/pipeline/pipeline.ts';
import type { SpeedContext } from './options.ts';
import { type LoopOptions, runShard, type ShardLoop } from './shard-loop.ts';

/** A running speed layer. */
export interface SpeedLayer {
  /** Resolves to true once every shard has replayed its checkpoint, or to false if one could not: see `done`. */
  readonly started: Promise<boolean>;
  /** Resolves after a clean stop. Rejects with the error that ended it otherwise. */
  readonly done: Promise<void>;
  /** Takes in what waits, up to one micro-batch, and seals the open epochs, so that a batch run can cover them. */
  seal(): Promise<void>;
  /** Finishes the micro-batch under way, seals, and resolves as `done` does. */
  stop(): Promise<void>;
}

/** Joins the processes that share a pipeline's shards. `onAssigned` gets this one's whole set after every change. */
export type ShardGroup = (onAssigned: (shards: number[]) => void) => Promise<{ leave(): Promise<void> }>;

/** How long a fenced member of a group waits before it takes back a shard that is still assigned to it. */
const RECLAIM_AFTER_MS = 2000;

/**
 * Runs all shards, or with a `group` those that it is assigned. The group only spreads the work: what keeps two
 * processes from both writing a shard is its journal.
 */
export function startSpeedLayer(context: SpeedContext, options: LoopOptions, group?: ShardGroup): SpeedLayer {
  const { pipeline, ports } = context;
  checkWindows(pipeline.nodes, context.options.triggerMs);
  const stopping = new AbortController();
  const errors: unknown[] = [];
  const running = new Map<number, { loop: ShardLoop; stop: AbortController; ended: Promise<void> }>();
  let assigned = new Set<number>();

  function fail(error: unknown): void {
    errors.push(error);
    stopping.abort();
    reconcile();
  }

  function start(shard: number): void {
    const stop = new AbortController();
    const loop = runShard({ ...context, shard, signal: stop.signal }, options);
    const ended = loop.done
      .catch(async (error: unknown) => {
        const handedOn =
          group && (isLambentError(error, 'FENCED') || (isLambentError(error, 'UNAVAILABLE') && !assigned.has(shard)));
        if (!handedOn) return fail(error);
        ports.logger('info', `Shard ${shard} was taken over by another member of the group.`, { shard });
        await ports.clock.sleep(RECLAIM_AFTER_MS, stopping.signal);
      })
      .then(() => {
        running.delete(shard);
        if (group) reconcile();
      });
    running.set(shard, { loop, stop, ended });
  }

  function reconcile(): void {
    const wanted = stopping.signal.aborted ? new Set<number>() : assigned;
    for (const [shard, { stop }] of running) if (!wanted.has(shard)) stop.abort();
    for (const shard of wanted) if (!running.has(shard)) start(shard);
  }

  function assign(shards: number[]): void {
    if (group) ports.logger('info', `Assigned shards: ${shards.join(', ') || 'none'}.`, { shards });
    assigned = new Set(shards);
    reconcile();
  }

  if (!group) assign(shardsOf(pipeline));
  const membership = group?.(assign).catch(fail);
  const each = (step: (shard: { loop: ShardLoop; ended: Promise<void> }) => Promise<void>): Promise<unknown> =>
    Promise.all([...running.values()].map(step));

  const done = (async (): Promise<void> => {
    if (group && !stopping.signal.aborted)
      await new Promise((resolve) => stopping.signal.addEventListener('abort', resolve));
    await each(({ ended }) => ended);
    await (await membership)?.leave();
    if (errors.length > 0) throw errors[0];
  })();
  // A caller that only ever calls `stop` gets the error there.
  done.catch(() => {});

  return {
    done,
    started: Promise.resolve(membership)
      .then(() => Promise.all([...running.values()].map(({ loop }) => loop.started)))
      .then((shards) => errors.length === 0 && shards.every(Boolean)),
    seal: async () => void (await each(({ loop }) => loop.seal())),
    stop(): Promise<void> {
      stopping.abort();
      reconcile();
      return done;
    },
  };
}
