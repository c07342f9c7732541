/**
 * `npm run mutants -- [--runs N] [WORD…]` plants each bug in a copy of the source, and says after how many runs the
 * simulator finds it. Words pick the mutants whose name or file holds one.
 */

import { execFile } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { parseArgs, promisify } from 'node:util';
import { messageOf } from '../../shared/errors/error.ts';
import { mapConcurrently } from '../../shared/ports/concurrently.ts';
import { AGGREGATORS } from './aggregators.ts';
import { BATCH_AND_SERVING } from './batch-and-serving.ts';
import { withBundle } from './bundle.ts';
import { INCREMENTAL } from './incremental.ts';
import { JOINS } from './joins.ts';
import type { Mutant } from './mutant.ts';
import { OPERATORS } from './operators.ts';
import { PUSHES } from './pushes.ts';
import { QUERIES } from './queries.ts';
import { REGISTRY } from './registry.ts';
import { REMOVAL } from './removal.ts';
import { SPEED_LAYER } from './speed-layer.ts';
import { TIME_INDEX } from './time-index.ts';

const { values, positionals: words } = parseArgs({
  options: { runs: { type: 'string', default: '2000' } },
  allowPositionals: true,
});
const maxRuns = Number(values.runs);
if (!Number.isInteger(maxRuns) || maxRuns < 1) {
  console.error('Usage: npm run mutants -- [--runs N] [WORD…]');
  process.exit(2);
}
/** The others are hunted in `generated`. */
const OWN_SIMULATION = { removal: REMOVAL, registry: REGISTRY, pushes: PUSHES };
const mutants = [
  ...SPEED_LAYER,
  ...BATCH_AND_SERVING,
  ...INCREMENTAL,
  ...OPERATORS,
  ...JOINS,
  ...AGGREGATORS,
  ...QUERIES,
  ...REMOVAL,
  ...REGISTRY,
  ...PUSHES,
  ...TIME_INDEX,
].filter(({ name, file }) => words.length === 0 || words.some((word) => `${name} ${file}`.includes(word)));
if (mutants.length === 0) throw new Error(`No mutant's name or file holds any of: ${words.join(', ')}.`);

/** Seeds count from 1, so the seed of a failure is also the number of runs. */
async function hunt(simulation: string, runs: number, mutant?: Mutant): Promise<{ seed: number; kind: string } | null> {
  // Most hunts are over before the optimizing compiler has paid for itself.
  const run = (file: string) => promisify(execFile)(process.execPath, ['--no-opt', file, simulation, String(runs)]);
  return JSON.parse((await withBundle('scripts/mutants/hunt.ts', mutant, run)).stdout);
}

const seeds: number[] = [];
/** By simulation, the most runs that a mutant took. */
const needed = new Map<string, number>();
console.log(' Runs  Mutant, and how it showed');
await mapConcurrently(mutants, availableParallelism(), async (mutant) => {
  try {
    const simulation = Object.entries(OWN_SIMULATION).find(([, own]) => own.includes(mutant))?.[0] ?? 'generated';
    const failure = await hunt(simulation, maxRuns, mutant);
    if (!failure) throw new Error(`It survived ${maxRuns} runs.`);
    seeds.push(failure.seed);
    needed.set(simulation, Math.max(failure.seed, needed.get(simulation) ?? 0));
    console.log(`${String(failure.seed).padStart(5)}  ${mutant.name}: ${failure.kind}`);
  } catch (error) {
    console.log(` FAIL  ${mutant.name}: ${messageOf(error)}`);
  }
});

// A failure counts only if the same run passes without the mutant.
const most = Math.max(1, ...seeds);
const [falseAlarm] = (await Promise.all([...needed].map(([simulation, runs]) => hunt(simulation, runs)))).filter(
  Boolean,
);
const median = seeds.toSorted((a, b) => a - b)[seeds.length >> 1] ?? 0;
console.log(`\nFound ${seeds.length} of ${mutants.length}: half within ${median} runs, and all within ${most}.`);
console.log(
  falseAlarm
    ? `But the unchanged source fails seed ${falseAlarm.seed}: ${falseAlarm.kind}`
    : `The unchanged source passes those runs.`,
);
if (falseAlarm || seeds.length < mutants.length) process.exitCode = 1;
