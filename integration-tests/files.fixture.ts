import type { FileStore } from '../shared/ports/files/file-store.ts';

/** The path of every file under a folder, at any depth. */
export async function allFiles(files: FileStore, folder = ''): Promise<string[]> {
  const paths: string[] = [];
  for (const { name, isFolder } of await files.list(folder)) {
    const path = folder ? `${folder}/${name}` : name;
    paths.push(...(isFolder ? await allFiles(files, path) : [path]));
  }
  return paths;
}
