import { type Command, Option } from 'commander';
import { STORES } from '../../shared/ports/ports.ts';
import { counted, elapsed } from '../../shared/text/readable.ts';
import type { SpeedOptions } from '../../speed-layer/options.ts';
import type { StartOptions } from '../deployment.ts';
import {
  type Cli,
  type DataDirFlag,
  parseCount,
  parseInterval,
  parseSize,
  pipelineCommand,
  withDeployment,
} from './command.ts';

export interface SpeedFlags extends DataDirFlag {
  readonly trigger?: number;
  readonly maxBatch?: number;
  readonly maxBatchSize?: number;
  readonly epochSize?: number;
  readonly epochAge?: number;
  readonly maxState?: number;
  readonly acceptDataLoss?: SpeedOptions['acceptDataLoss'];
  readonly resetCheckpoint?: boolean;
}

export function withSpeedFlags(command: Command): Command {
  const loss = new Option(
    '--accept-data-loss [from]',
    'go on although the log has lost records; in a topic that became shorter, from its earliest or latest offset',
  );
  return command
    .option('--trigger <duration>', "the time between micro-batches (default: the pipeline's, 1s)", parseInterval)
    .option('--max-batch <records>', 'the most records in a micro-batch (default: 250000)', parseCount)
    .option('--max-batch-size <size>', 'about the most bytes in a micro-batch (default: 12MB)', parseSize)
    .option('--epoch-size <size>', 'seal an epoch at this much raw data (default: 64MB)', parseSize)
    .option('--epoch-age <duration>', 'seal an epoch at this age (default: 10m)', parseInterval)
    .option('--max-state <size>', "stop when a shard's operator state is larger (default: 256MB)", parseSize)
    .addOption(loss.choices(['earliest', 'latest']).preset('earliest'))
    .option('--reset-checkpoint', 'give up the damaged part of the checkpoint; no record is lost');
}

export function startOptionsOf(flags: SpeedFlags): StartOptions {
  return {
    triggerMs: flags.trigger,
    maxBatchRecords: flags.maxBatch,
    maxBatchBytes: flags.maxBatchSize,
    maxEpochBytes: flags.epochSize,
    maxEpochAgeMs: flags.epochAge,
    maxStateBytes: flags.maxState,
    acceptDataLoss: flags.acceptDataLoss,
    resetCheckpoint: flags.resetCheckpoint,
  };
}

export function speedCommand(cli: Cli): void {
  const { logger, progress } = cli.terminal;
  withSpeedFlags(pipelineCommand(cli, 'speed', 'run the speed layer'))
    .option('--drain', 'stop when caught up, and seal the epoch')
    .action((name: string, flags: SpeedFlags & { drain?: boolean }) =>
      withDeployment(cli, name, flags, STORES, async (deployment) => {
        const startedMs = Date.now();
        let records = 0;
        let microBatches = 0;
        const summary = (): string =>
          `${counted(records, 'record')} in ${counted(microBatches, 'micro-batch', 'micro-batches')}`;
        const options: StartOptions = {
          ...startOptionsOf(flags),
          signal: cli.io.interruption(),
          onMicroBatch(timings): void {
            records += timings.records;
            microBatches++;
            logger('debug', `Committed micro-batch ${timings.batchId}.`, { ...timings });
            if (flags.drain || cli.io.stderr.isTTY) progress(`Processed ${summary()}…`);
          },
        };
        if (flags.drain) await deployment.drain(options);
        else {
          const speed = deployment.startSpeedLayer(options);
          if (await speed.started)
            logger('info', `The speed layer of ${deployment.pipeline.name} is running. Stop it with Ctrl-C.`);
          await speed.done;
        }
        logger('info', `Processed ${summary()} (${elapsed(Date.now() - startedMs)}).`, { records, microBatches });
        if (!flags.drain) return;
        if (options.signal?.aborted) return cli.setExitCode(130);
        const { rejects, late } = await deployment.status();
        if (rejects > 0)
          logger('warn', `Rejected so far: ${counted(rejects, 'record')}. \`lambent rejects ${name}\` lists them.`);
        if (late > 0)
          logger(
            'warn',
            `${counted(late, 'record')} came past a watermark and may have missed a partner. \`lambent batch ${name}\` repairs that.`,
          );
      }),
    );
}
