/** While a shard catches up, helper threads take the later records of each micro-batch. The shard keeps all state. */
import type { WriterSchemas } from '../../shared/formats/writer-schema.ts';
import type { Helper } from '../../shared/ports/helpers.ts';
import { payloadBytes, type Records, sliceRecords, trimColumn } from '../../shared/ports/log/records.ts';
import { readTables } from '../../shared/stored/table-store.ts';
import type { ShardContext } from '../options.ts';
import type { Plan } from '../plan/entries.ts';
import type { Batches } from './batch-operators.ts';
import { countRecords, type Input } from './processor.ts';
import { canTravel, type Outcome, type ShareWork, type Slice } from './share.ts';

/** Starting a helper costs about a second, so the backlog must be worth several. */
const MIN_WORK_MS = 3000;
/** The first micro-batches say little about the cost of a record, since the code is not yet optimized. */
const FIRST_BATCHES = 4;
/** Where state takes more of the time, as in most joins, copying the items back costs what a helper saves. */
const MIN_FRACTION = 2 / 3;
/** On two cores a helper gains nothing unless a record costs several times its archiving. Decoding takes 5 to 15 ms a MB. */
const MIN_MS_PER_MB_FOR_LAST_CORE = 50;
/** Where nearly every record makes a row, so does adding a helper's rows to the shard's. */
const MAX_NEW_ROWS_PER_RECORD = 3 / 4;
const WEIGHT_STEP = 1.1;
const [MIN_WEIGHT, MAX_WEIGHT] = [0.2, 20];

/** By helper, the table versions that it has. */
const tablesOf = new WeakMap<Helper<ShareWork>, string>();

export interface Part<S extends Slice> {
  readonly slices: readonly S[];
  /** What a helper made of them, unless it failed. Ask when the earlier parts are done. */
  readonly outcome?: () => Promise<Outcome | undefined>;
}

export class Crew {
  readonly #context: ShardContext;
  #batches = 0;
  #leastMsPerRecord = Number.POSITIVE_INFINITY;
  /** What the record operators took in the last micro-batch, and in all of them beyond `MIN_FRACTION`. */
  #partsMs = 0;
  #marginMs = 0;
  #isWanted = false;
  /** The size of a helper's part against the shard's own. It settles where neither waits for the other. */
  #weight = 1;

  constructor(context: ShardContext) {
    this.#context = context;
  }

  /** Decides, from the micro-batch that was just computed, whether the next ones are shared. */
  consider(inputs: readonly Input[], batches: Batches, computeMs: number, newRows: number): void {
    const [records, recordsWaiting] = [countRecords(inputs), sum(inputs.map(({ waiting = 0 }) => waiting))];
    const isPossible = [...batches].every(([{ kind }, values]) => kind !== 'collect' || canTravel(values?.[0]));
    if (recordsWaiting === 0 || !isPossible) this.#isWanted = false;
    else if (!this.#isWanted && records > 0) {
      this.#leastMsPerRecord = Math.min(this.#leastMsPerRecord, this.#partsMs / records);
      this.#marginMs += this.#partsMs - MIN_FRACTION * computeMs;
      const isLong = recordsWaiting * this.#leastMsPerRecord >= MIN_WORK_MS;
      const hasCore = !this.#context.helpers?.takeLastCore || isCostly(inputs, records * this.#leastMsPerRecord);
      const isWorthIt = isLong && hasCore && this.#marginMs >= 0 && newRows <= MAX_NEW_ROWS_PER_RECORD * records;
      this.#isWanted = ++this.#batches >= FIRST_BATCHES && isWorthIt;
    }
  }

  /** Splits the slices into parts, and has helpers begin on all but the first. `finish` gets each part, in order. */
  async run<S extends Slice>(
    plan: Plan,
    slices: readonly S[],
    stored: WriterSchemas,
    finish: (part: Part<S>) => Promise<void>,
  ): Promise<void> {
    const { clock } = this.#context.ports;
    const startedMs = clock.now();
    for (const part of await this.#share(plan, slices, stored)) await finish(part);
    this.#partsMs = clock.now() - startedMs;
  }

  async #share<S extends Slice>(plan: Plan, slices: readonly S[], stored: WriterSchemas): Promise<Part<S>[]> {
    const helpers = (this.#isWanted && this.#context.helpers?.ready()) || [];
    if (helpers.length === 0) return [{ slices }];
    const versions = JSON.stringify(plan.tables);
    const lacksTables = (helper: Helper<ShareWork>): boolean => tablesOf.get(helper) !== versions;
    const tables = helpers.some(lacksTables) ? await readTables(this.#context.ports.files, plan.tables) : undefined;
    const schemas = plan.schemas?.flatMap((id) => stored.get(id) ?? []) ?? [];
    const [own, ...others] = split(slices, [1, ...helpers.map(() => this.#weight)]);
    const shared = helpers.map((helper, at): Part<S> => {
      const share = { batchId: plan.batchId, schemas, tables: lacksTables(helper) ? tables : undefined };
      tablesOf.set(helper, versions);
      let isDone = false;
      const running = helper.runShare({ ...share, slices: others[at]!.map(toSend) }).catch(() => undefined);
      void running.then(() => {
        isDone = true;
      });
      return {
        slices: others[at]!,
        outcome: () => {
          if (at === 0) this.#reweigh(isDone ? WEIGHT_STEP : 1 / WEIGHT_STEP);
          return running;
        },
      };
    });
    return [{ slices: own! }, ...shared];
  }

  #reweigh(factor: number): void {
    this.#weight = Math.min(Math.max(this.#weight * factor, MIN_WEIGHT), MAX_WEIGHT);
  }
}

function isCostly(inputs: readonly Input[], operatorsMs: number): boolean {
  const megabytes = sum(inputs.flatMap(({ chunks }) => chunks.map(payloadBytes))) / 1e6;
  return operatorsMs >= megabytes * MIN_MS_PER_MB_FOR_LAST_CORE;
}

/** Runs of records, in order, whose sizes are as the weights. */
function split<S extends Slice>(slices: readonly S[], weights: readonly number[]): S[][] {
  const total = countRecords(slices);
  const endOf = (parts: number): number => Math.round((total * sum(weights.slice(0, parts))) / sum(weights));
  return weights.map((_, part) => {
    let [from, to] = [endOf(part), endOf(part + 1)];
    const within = (chunk: Records): Records[] => {
      const records = sliceRecords(chunk, Math.max(from, 0), Math.max(to, 0));
      [from, to] = [from - chunk.count, to - chunk.count];
      return records.count > 0 ? [records] : [];
    };
    return slices.map((slice) => ({ ...slice, chunks: slice.chunks.flatMap(within) }));
  });
}

function toSend({ source, partition, chunks }: Slice): Slice {
  const trim = ({ keys, values, headers, ...rest }: Records): Records => ({
    ...rest,
    keys: trimColumn(keys),
    values: trimColumn(values),
    headers: headers && trimColumn(headers),
  });
  return { source, partition, chunks: chunks.map(trim) };
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((a, b) => a + b, 0);
}
