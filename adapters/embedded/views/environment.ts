import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { isLambentError, LambentError, messageOf } from '../../../shared/errors/error.ts';
import { hasCode, isDiskFull, isUnwritable } from '../../../shared/errors/system.ts';
import { isLmdbDamage } from '../lmdb/damage.ts';
import { type GatedTree, ReplacedError } from '../lmdb/gate.ts';
import { openLmdb } from '../lmdb/open-lmdb.ts';
import { BrokenEntryError, copyEntries, type Tree } from './entries.ts';

/** An LMDB folder. Transactions are synchronous, so none is ever held across an `await` or waits for its own thread. */
export interface Environment {
  /** Sees every write that any process has finished. */
  read<T>(body: (tree: Tree) => T): Promise<T>;
  /** All or nothing, and on disk when it resolves. `entries` is about how many it changes. */
  write<T>(body: (tree: Tree) => T, entries?: number): Promise<T>;
  /** Moves every entry to a new file. LMDB leaves what was removed in free pages, and in the gaps of live ones. */
  rewrite(): Promise<void>;
  close(): Promise<void>;
}

/** Address space, not memory. Each time a map grows, pages count as resident once more. Windows would fill the file. */
const MAP_BYTES = process.platform === 'win32' ? 2 ** 20 : 2 ** 32;

/** Every mapped page that was touched counts as resident until the file is closed, so much writing reopens it. */
const ENTRIES_PER_MAP = 200_000;

export async function openEnvironment(folder: string, entriesPerMap = ENTRIES_PER_MAP): Promise<Environment> {
  let file: GatedTree<Buffer, Buffer> | undefined;
  let reopening: Promise<void> | undefined;
  let closing: Promise<void> | undefined;
  let entriesWritten = 0;

  async function reopen(): Promise<void> {
    const old = file;
    file = undefined;
    entriesWritten = 0;
    await old?.close();
    mkdirSync(folder, { recursive: true });
    const options = { keyEncoding: 'binary', mapSize: MAP_BYTES } as const;
    file = await openLmdb<Buffer>(join(folder, 'data.mdb'), options, (fault) => damaged(folder, fault));
  }

  async function withFile<T>(body: (open: GatedTree<Buffer, Buffer>) => T | Promise<T>): Promise<T> {
    try {
      while (!closing && (!file || entriesWritten >= entriesPerMap || file.isReplaced())) {
        reopening ??= reopen().finally(() => {
          reopening = undefined;
        });
        await reopening;
      }
      if (closing) throw new LambentError('UNAVAILABLE', `The view store in ${folder} is closed.`);
      return await body(file!);
    } catch (error) {
      if (error instanceof ReplacedError) return withFile(body);
      throw explain(error, folder);
    }
  }

  await withFile(() => {});
  return {
    read: (body) =>
      withFile(({ tree }) => {
        try {
          return body(tree);
        } finally {
          // The library would keep this snapshot until a timer fires: stale for us, and unreclaimable for writers.
          tree.resetReadTxn();
        }
      }),
    write: (body, entries = 0) =>
      withFile(({ tree, write }) => {
        entriesWritten += entries;
        // A process that was killed while reading would keep every page from being reused.
        tree.readerCheck();
        return write(() => body(tree));
      }),
    rewrite: () =>
      withFile(({ tree, replace }) =>
        replace((copy) => {
          try {
            copyEntries(tree, copy);
          } finally {
            tree.resetReadTxn();
          }
        }),
      ),
    close(): Promise<void> {
      closing ??= Promise.allSettled([reopening]).then(() => file?.close());
      return closing;
    },
  };
}

function damaged(folder: string, fault: string, cause?: unknown): LambentError {
  const fix = 'Delete that folder: a batch run and the speed layer rebuild every view.';
  return new LambentError('DAMAGED', `The view store in ${folder} is damaged: ${fault}. ${fix}`, { cause });
}

function explain(cause: unknown, folder: string): unknown {
  if (isLambentError(cause)) return cause;
  const message = messageOf(cause);
  if (isDiskFull(cause)) {
    const fix = hasCode(cause, 'EIO') ? 'Free some space, or else check the disk.' : 'Free some space and try again.';
    return new LambentError('DISK_FULL', `The disk has no room for the view store in ${folder}. ${fix}`, { cause });
  }
  if (cause instanceof BrokenEntryError || isLmdbDamage(cause)) {
    return damaged(folder, message, cause);
  }
  if (isUnwritable(cause) || hasCode(cause, 'ENOENT')) {
    const problem = `Cannot keep the view store in ${folder} (${message}). Choose a data directory that can be written.`;
    return new LambentError('BAD_SETTING', problem, { cause });
  }
  if (Object(cause).code === undefined) return cause;
  return new LambentError('UNAVAILABLE', `The view store in ${folder} failed: ${message}`, { cause });
}
