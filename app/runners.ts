import { availableParallelism, tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { type HelperOptions, helperThreads } from '../adapters/threads/helper-threads.ts';
import { localRunner } from '../adapters/threads/local-runner.ts';
import { makeScratchFolder, removeScratchFolder } from '../adapters/threads/scratch-folder.ts';
import type { BatchRunner } from '../batch-layer/job.ts';
import type { Pipeline } from '../shared/pipeline/pipeline.ts';
import type { Helpers } from '../shared/ports/helpers.ts';
import type { Logger, Ports } from '../shared/ports/ports.ts';
import { countSetting, type Settings, textSetting } from '../shared/settings/settings.ts';
import type { Code } from './code/code.ts';
import { prepareWorkers } from './code/workers.ts';
import { type HelperWork, helperOutline } from './helper-work.ts';
import { viewsAccess } from './views-access.ts';

export type RunnerName = 'local' | 'spark';
export type OwnHelpers = Helpers<HelperWork> & { close(): Promise<void> };

/** One thread reads, archives and writes for all, and could not keep more busy. */
export const MAX_THREADS = 4;

/** Threads and Spark executors load the pipeline for themselves, so they need its `code`. */
export function batchRunners(
  pipeline: Pipeline,
  settings: Settings,
  code: Code | undefined,
): (name: RunnerName, ports: Ports) => BatchRunner {
  const local = {
    scratchDir: scratchDirOf(settings),
    threads: countSetting(settings, 'LAMBENT_BATCH_THREADS') ?? availableParallelism(),
    prepareWorkers: code && ((folder: string) => prepareWorkers(code, folder, viewsAccess(pipeline.name, settings))),
  };
  return (name, ports) => {
    if (name !== 'spark') return localRunner(pipeline, ports.files, { ...local, logger: ports.logger });
    let spark: BatchRunner | undefined;
    return async (job, options) => {
      spark ??= (await import('./spark/driver.ts')).openSparkRunner(pipeline, ports, settings, code);
      return spark(job, options);
    };
  };
}

/** The threads that help the speed layer and `ingest`. */
export function helpersOf(pipeline: Pipeline, settings: Settings, code: Code, logger: Logger): OwnHelpers {
  const chosen = countSetting(settings, 'LAMBENT_SPEED_THREADS');
  const threads = chosen ?? Math.min(availableParallelism(), MAX_THREADS);
  return helperThreads({
    count: threads - 1,
    takeLastCore: chosen === undefined && threads === 2,
    outline: helperOutline(pipeline),
    async prepare(): ReturnType<HelperOptions['prepare']> {
      const folder = await makeScratchFolder(scratchDirOf(settings));
      const dispose = (): Promise<void> => removeScratchFolder(folder);
      try {
        return { start: await prepareWorkers(code, folder), dispose };
      } catch (error) {
        await dispose();
        throw error;
      }
    },
    onFailure: (problem) => logger('warn', `Going on with one thread, since a helper cannot take part: ${problem}`),
  });
}

function scratchDirOf(settings: Settings): string {
  return resolve(textSetting(settings, 'LAMBENT_SCRATCH_DIR') ?? tmpdir());
}
