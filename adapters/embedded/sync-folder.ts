import fs from 'node:fs';
import { hasCode } from '../../shared/errors/system.ts';

/** Some network and virtual machine mounts cannot sync a folder. */
export function unlessUnsupported(error: unknown): void {
  if (!hasCode(error, 'EINVAL', 'ENOTSUP')) throw error;
}

/** A new name survives a power cut only once its folder is synced. Windows has no such call. */
export function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const file = fs.openSync(folder, 'r');
  try {
    fs.fsyncSync(file);
  } catch (error) {
    unlessUnsupported(error);
  } finally {
    fs.closeSync(file);
  }
}
