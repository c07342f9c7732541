import { constants } from 'node:os';
import { isLambentError, LambentError, messageOf } from '../../errors/error.ts';

const FULL = ['ENOSPC', 'EDQUOT', 'EFBIG'];
const UNUSABLE = ['EACCES', 'EPERM', 'EROFS', 'ENOTDIR', 'EEXIST', 'EISDIR', 'ENAMETOOLONG'];

export function damaged(path: string, problem: string, cause?: unknown): LambentError {
  const fix = 'Nothing was changed. Restore the folder from a backup';
  return new LambentError('DAMAGED', `The event log is damaged: ${path} ${problem}. ${fix}.`, { cause });
}

/** Turns a failure of the file system or of LMDB into an error that says what to do. */
export function diskError(folder: string, cause: unknown): LambentError {
  if (isLambentError(cause)) return cause;
  const code = codeOf(cause);
  const detail = messageOf(cause);
  // LMDB reports a write that the disk took only a part of by the number of an I/O error.
  if (FULL.includes(code) || (cause as { code?: unknown }).code === constants.errno.EIO) {
    const message = `No space is left for the event log in ${folder}. Free some and run again: no stored record is lost.`;
    return new LambentError('DISK_FULL', message, { cause });
  }
  if (UNUSABLE.includes(code)) {
    const message = `--data-dir: cannot keep the event log in ${folder} (${detail}). Name a folder that can be written.`;
    return new LambentError('BAD_SETTING', message, { cause });
  }
  if (/MDB_(CORRUPTED|PAGE_NOTFOUND|INVALID|BAD_TXN|PROBLEM)/.test(detail)) {
    return damaged(folder, `has an index that cannot be read (${detail})`, cause);
  }
  return new LambentError('UNAVAILABLE', `The event log in ${folder} failed: ${detail}`, { cause });
}

/** Node names an error's code. LMDB gives its number. */
export function codeOf(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return Object.entries(constants.errno).find(([, number]) => number === code)?.[0] ?? String(code);
}
