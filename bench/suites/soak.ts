import type { Bench } from '../bench.ts';
import { here, timeCommand } from '../measure.ts';
import type { Highest } from '../soak-process.ts';

/** Whether memory and disk have stopped growing after 10,000 micro-batches. */
export async function soak(bench: Bench): Promise<void> {
  const microBatches = bench.scaled(10_000);
  const args = ['--expose-gc', '--import', 'tsx', here('soak-process.ts'), `${microBatches}`];
  const [first, second]: [Highest, Highest] = JSON.parse(
    (await timeCommand(process.execPath, args, bench.embedded())).stdout,
  );
  bench.report.figure(`live memory after ${microBatches} micro-batches`, first.heapMb, 'MB');
  bench.report.figure('disk, without the master dataset', first.diskMb, 'MB');
  bench.report.atMost('live memory, after twice as many', second.heapMb / first.heapMb, 1.05);
  bench.report.atMost('disk, after twice as many', second.diskMb / first.diskMb, 1.05);
}
