/**
 * History only grows, and so does what the pipeline makes of it: new records add rows, a join's new items add pairs, and
 * a de-duplication keeps what it kept. So a run can compute just what is new, and put it on top of the served generation.
 * Where a new record takes something back, as a late partner in a left or an as-of join does, the run starts over.
 */

import { isLambentError } from '../shared/errors/error.ts';
import { groupPairs } from '../shared/pipeline/batch-stream.ts';
import type { Generation, Stored } from '../shared/stored/head.ts';
import type { TableVersions } from '../shared/stored/table-store.ts';
import { type Computed, computeAll, type Run, runJob } from './compute.ts';
import { Findings } from './findings.ts';
import type { JobFile, KeepOrder, StoreOrder } from './job.ts';
import { checkFits, Doubt } from './kept/doubts.ts';
import { type KeptIndex, readIndex, writeIndex } from './kept/index-file.ts';
import { KEPT_FOLDER } from './kept/kept-file.ts';
import type { Part } from './kept/parts.ts';
import { mergeSmallParts, recall } from './kept/recall.ts';
import { addToPool, sampleEvery, samplesToCheck } from './kept/samples.ts';
import { shufflesOf, storedOutputsOf } from './stages.ts';
import { ViewUpdate } from './view-update.ts';

/** Gives what `computeAll` would. It builds on `served` if nothing speaks against that, and keeps parts for the next. */
export async function computeIncrementally(
  run: Run,
  served: Generation | null,
  now: { readonly code: string; readonly tables: TableVersions },
): Promise<Computed> {
  let reason: string;
  try {
    if (!served?.incremental) throw new Doubt(served ? 'the last run kept nothing' : 'this is the first run');
    const index = await readIndex(run.ports.files, served.id);
    await checkFits(run, served, index, now);
    return { ...(await extend(run, served, index)), reuse: { records: served.records, whyNot: null } };
  } catch (error) {
    const isUnusable = isLambentError(error, 'DAMAGED') || isLambentError(error, 'NEWER_FORMAT');
    if (!(error instanceof Doubt) && !isUnusable) throw error;
    reason = error instanceof Doubt ? error.message : 'some of the earlier work is damaged or missing';
    if (isUnusable) run.ports.logger('debug', error.message);
  }
  const keep = keepOrder(run, run.history.records, false);
  const computed = await computeAll(run, keep);
  await keepIndex(run, computed, keep, now.code);
  return { ...computed, reuse: { records: 0, whyNot: reason } };
}

/** A job maps the new records. Then one for each stage brings its new items together with the old ones that they meet. */
async function extend(run: Run, served: Generation, index: KeptIndex): Promise<Computed> {
  const { pipeline, ports, history } = run;
  const keep = keepOrder(run, history.records - served.records, true);
  const findings = new Findings();
  findings.add(index.findings);
  const updates = new Map(storedOutputsOf(pipeline).map(({ id }) => [id, new ViewUpdate(run, served, id)]));
  const check = samplesToCheck(index.pool, served.records);
  const stages = shufflesOf(pipeline);
  const settled = { now: history.settled, old: index.settled ?? [] };

  let files: JobFile[] = [...history.files(index.cut), check];
  for (let stage = 0; ; stage++) {
    // Each job's rows go into a tier of their own, until the last merges them all.
    const node = stages[stage];
    const store: StoreOrder = {
      id: run.newId(),
      views: node ? {} : Object.fromEntries(Array.from(updates, ([id, { order }]) => [id, order])),
    };
    const written = await runJob(run, { files, settled, keep, store }, findings);
    const [doubt] = findings.of('doubt');
    if (doubt) throw new Doubt(doubt.name);
    for (const [id, pieces] of written) updates.get(id)!.add(pieces, { stage, isLast: !node });
    if (!node) {
      const views = new Map<string, Stored>();
      for (const [id, update] of updates) views.set(id, await update.finish());
      const computed = { id: store.id, views, findings };
      await keepIndex(run, computed, keep, index.code, index, check.kept!.lines!.length);
      return computed;
    }
    const ofStage = (part: Part): boolean => part.stage === stage;
    files = await recall(ports.files, node, partsIn(findings).filter(ofStage), index.parts.filter(ofStage), settled);
  }
}

function keepOrder(run: Run, records: number, defers: boolean): KeepOrder {
  return { prefix: `${KEPT_FOLDER}/${run.newId()}`, sampleEvery: sampleEvery(records, defers), defers };
}

/** Two tasks that made the same items made the same part, and it counts for each. */
function partsIn(findings: Findings): Part[] {
  return findings.of('part').flatMap(({ sum, text }) => Array.from({ length: sum }, () => JSON.parse(text)));
}

async function keepIndex(
  { ports: { files }, history }: Run,
  { id, findings }: Computed,
  { prefix }: KeepOrder,
  code: string,
  old?: KeptIndex,
  checked = 0,
): Promise<void> {
  const all = [...(old?.parts ?? []), ...partsIn(findings)];
  const parts: Part[] = [];
  for (const alike of groupPairs(all.map((part) => [`${part.stage}/${part.side}`, part] as const)).values()) {
    for (const part of await mergeSmallParts(files, prefix, alike)) parts.push(part);
  }
  const samples = findings.of('sample').map(({ text }) => text);
  await writeIndex(files, id, {
    code,
    edition: history.edition,
    cut: history.cut.map((epoch, shard) => ({ epoch, batchId: history.nextBatchIds[shard]! })),
    settled: history.settled,
    parts,
    pool: await addToPool(files, prefix, old?.pool, samples, checked),
    findings: findings.rows('digest', 'odd-times'),
  });
}
