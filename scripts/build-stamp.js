import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';

/** Every source file's name, size and time. A build stores this as it was before the build began. */
export function stampOf(root) {
  const { include } = JSON.parse(readFileSync(join(root, 'tsconfig.build.json'), 'utf8'));
  const files = include.flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  const lines = [...files, 'package.json', 'package-lock.json', 'scripts/build.ts']
    .filter((file) => /\.\w+$/.test(file) && !/\.(test|contract|fixture)\.ts$/.test(file))
    .sort()
    .map((file) => {
      const stats = statSync(join(root, file), { throwIfNoEntry: false });
      return `${file} ${stats?.size} ${stats?.mtimeMs}`;
    });
  return lines.join('\n');
}

/** Whether the build will do for a command line. A pipeline in the checkout imports the source, so it runs on that. */
export function isBuildCurrent(root, args) {
  const isOwnModule = (arg) => /\.[cm]?[jt]sx?$/.test(arg) && resolve(arg).startsWith(resolve(root) + sep);
  const stamp = join(root, 'dist', '.stamp');
  return !args.some(isOwnModule) && existsSync(stamp) && readFileSync(stamp, 'utf8') === stampOf(root);
}
