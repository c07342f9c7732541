/** Starts worker threads on a process's bundle. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { ViewsAccess } from '../own-views.ts';
import type { Code } from './code.ts';
import { startedWithTsx } from './typescript.ts';

/** What Node keeps of a worker's stack for itself. */
const RESERVED_STACK_KB = 192;
/** V8 would double the young generation in a long run, which then takes more memory than a short one and is no faster. */
const EXECUTOR_YOUNG_MB = 24;

/** With `views`, a thread is an executor of a batch run. Without, it is a helper. */
export async function prepareWorkers(code: Code, folder: string, views?: ViewsAccess): Promise<() => Worker> {
  const entry = join(folder, 'pipeline.mjs');
  await writeFile(entry, await code.bundle());
  const { env, ...surroundings } = code.surroundings;
  return () =>
    new Worker(entry, {
      env,
      workerData: { surroundings, folder, views },
      resourceLimits: {
        // A record that is nested too deeply for the speed layer must be so here too.
        stackSizeMb: (mainStackKb() + RESERVED_STACK_KB) / 1024,
        ...(views && { maxYoungGenerationSizeMb: EXECUTOR_YOUNG_MB }),
      },
      ...(startedWithTsx() && { execArgv: otherPreloads() }),
    });
}

/** V8's default, unless a flag has set another. */
function mainStackKb(): number {
  const flag = /.*--stack[-_]size=(\d+)/.exec(process.execArgv.join(' '));
  return flag ? Number(flag[1]) : process.arch === 'arm64' ? 864 : 984;
}

/** The bundle is JavaScript, and a compiler's hooks would take most of a thread's start. */
function otherPreloads(): string[] {
  return process.execArgv
    .map((flag, at, all) =>
      /^(--import|--require|-r)$/.test(flag) ? `${flag.replace(/^-r$/, '--require')}=${all[at + 1]}` : flag,
    )
    .filter((flag) => /^--(import|require)=/.test(flag) && !/\btsx\b/.test(flag));
}
