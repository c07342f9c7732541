import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readdir, readFile, rm, stat, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { isLambentError, LambentError, messageOf } from '../../shared/errors/error.ts';
import { hasCode, isDiskFull, isUnwritable } from '../../shared/errors/system.ts';
import { type Content, piecesOf } from '../../shared/ports/files/content.ts';
import { type FileEntry, type FileStore, TEMPORARY_FOLDER } from '../../shared/ports/files/file-store.ts';
import { byName, folderParts, parentIsFile, pathParts, removedWhileWriting } from '../../shared/ports/files/paths.ts';
import { unlessUnsupported } from './sync-folder.ts';

const STATS_AT_ONCE = 64;
/** The errors that say there is no file at a path. */
const ABSENT = ['ENOENT', 'ENOTDIR', 'EISDIR'];

/**
 * A file store in a local directory, which several processes can share. A file is written and synced under a
 * temporary name, then published by a hard link, because a link never replaces a file and a rename does.
 */
export function localFiles(root: string): FileStore {
  const top = resolve(root);
  const pathOf = (path: string): string => join(top, ...pathParts(path));
  const locate = (path: string): string => join(top, ...folderParts(path));

  return {
    async create(path: string, content: Content): Promise<boolean> {
      const target = pathOf(path);
      const temporary = join(top, TEMPORARY_FOLDER, randomUUID());
      try {
        await onDisk(top, makeTemporaryFolder(top));
        await writeDurably(temporary, content, target);
        return await onDisk(target, publish(temporary, target, top));
      } finally {
        // The outcome is settled by now, and a file left in the temporary folder harms nothing.
        await unlink(temporary).catch(() => {});
      }
    },
    async read(path: string): Promise<Buffer | null> {
      const file = pathOf(path);
      return ifPresent(file, readFile(file));
    },
    async exists(path: string): Promise<boolean> {
      const file = pathOf(path);
      return (await ifPresent(file, stat(file))) !== null;
    },
    async list(path: string): Promise<FileEntry[]> {
      const folder = locate(path);
      const names = (await ifPresent(folder, readdir(folder))) ?? [];
      const entries: (FileEntry | null)[] = [];
      for (let at = 0; at < names.length; at += STATS_AT_ONCE) {
        entries.push(...(await Promise.all(names.slice(at, at + STATS_AT_ONCE).map((name) => entryOf(folder, name)))));
      }
      return entries.filter((entry) => entry !== null).sort(byName);
    },
    async remove(path: string): Promise<void> {
      const file = pathOf(path);
      await ifPresent(file, rm(file, { recursive: true, force: true, maxRetries: 3 }));
    },
    locate,
    async close(): Promise<void> {},
  };
}

/** Null for an entry that was removed since the folder was read. */
async function entryOf(folder: string, name: string): Promise<FileEntry | null> {
  const stats = await ifPresent(folder, stat(join(folder, name)));
  if (!stats) return null;
  const isFolder = stats.isDirectory();
  return { name, isFolder, sizeBytes: isFolder ? 0 : stats.size, modifiedMs: Math.floor(stats.mtimeMs) };
}

async function makeTemporaryFolder(top: string): Promise<void> {
  const firstMade = await mkdir(join(top, TEMPORARY_FOLDER), { recursive: true });
  if (firstMade !== undefined) await syncFolders(top, dirname(firstMade));
}

/** Only the disk's errors are translated. What `content` throws reaches the caller as it is. */
async function writeDurably(file: string, content: Content, target: string): Promise<void> {
  const handle = await onDisk(target, open(file, 'ax'));
  try {
    for await (const piece of piecesOf(content)) await onDisk(target, handle.appendFile(piece));
    await onDisk(target, handle.sync());
  } finally {
    await onDisk(target, handle.close());
  }
}

async function publish(temporary: string, target: string, top: string): Promise<boolean> {
  await mkdir(dirname(target), { recursive: true }).catch((error: unknown) => {
    throw hasCode(error, 'EEXIST', 'ENOTDIR') ? parentIsFile(target) : error;
  });
  let won = true;
  try {
    await link(temporary, target);
  } catch (error) {
    if (hasCode(error, 'ENOENT')) throw removedWhileWriting(target);
    if (!hasCode(error, 'EEXIST')) throw error;
    won = false;
  }
  // A loser syncs too, and both sync up to the root: whoever made an entry may have died before syncing it.
  await syncFolders(dirname(target), top);
  return won;
}

/** Makes the entries of a folder durable, and those of its parents up to `last`. */
async function syncFolders(first: string, last: string): Promise<void> {
  // Windows cannot sync a folder. NTFS journals its entries.
  if (process.platform === 'win32') return;
  const folders = [first];
  for (let folder = first; folder.length > last.length; folders.push(folder)) folder = dirname(folder);
  await Promise.all(folders.map(syncFolder));
}

async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder);
  try {
    await handle.sync().catch(unlessUnsupported);
  } finally {
    await handle.close();
  }
}

function ifPresent<T>(location: string, call: Promise<T>): Promise<T | null> {
  const orNull = call.catch((error: unknown) => (hasCode(error, ...ABSENT) ? null : Promise.reject(error)));
  return onDisk(location, orNull);
}

async function onDisk<T>(location: string, call: Promise<T>): Promise<T> {
  try {
    return await call;
  } catch (cause) {
    if (isLambentError(cause)) throw cause;
    if (isDiskFull(cause)) {
      throw new LambentError('DISK_FULL', `No space to write ${location}. Free some, then run again.`, { cause });
    }
    const problem = `Cannot use ${location} (${messageOf(cause)}).`;
    if (isUnwritable(cause)) {
      const fix = 'Name a writable directory on a file system with hard links.';
      throw new LambentError('BAD_SETTING', `--data-dir: ${problem} ${fix}`, { cause });
    }
    throw new LambentError('UNAVAILABLE', problem, { cause });
  }
}
