/** A join or a de-duplication needs old items to go on from. They are kept in parts, each with an index of its keys. */
import type { Item } from '../../shared/flow/item.ts';
import { ItemLines } from './item-lines.ts';
import { type Save, saveKept } from './kept-file.ts';

export type Span = readonly [fromMs: number, toMs: number];

export interface Part {
  readonly stage: number;
  /** An as-of join looks for old items of one side at a time, so it keeps them apart. */
  readonly side?: number | undefined;
  /** A line per item. */
  readonly path: string;
  /** The `hashKey` of each, in the same order, as doubles. */
  readonly keysPath: string;
  readonly items: number;
  readonly bytes: number;
  /** They cover the items' times. With several, a stray does not stretch a part over years. */
  readonly spans: readonly Span[];
}

const PART_BYTES = 8 * 1024 * 1024;
const MAX_SPANS = 8;
const SLICE_MS = 600_000;

/** 52 bits, so that a false match, which only costs a read, stays rare among billions. */
export function hashKey(key: string): number {
  let low = 0x811c9dc5;
  let high = 0x9747b28c;
  for (let i = 0; i < key.length; i++) {
    low = Math.imul(low ^ key.charCodeAt(i), 0x01000193);
    high = Math.imul(high ^ (high >>> 15) ^ key.charCodeAt(i), 0x85ebca6b);
  }
  return (high >>> 12) * 2 ** 32 + ((low ^ (low >>> 15)) >>> 0);
}

/** Gathers one stage's items. */
export class PartWriter {
  readonly #owner: Pick<Part, 'stage' | 'side'>;
  readonly #lines = new ItemLines();
  #hashes: number[] = [];
  #slices = new Set<number>();
  #recentSlice = Number.NaN;

  constructor({ stage, side }: Pick<Part, 'stage' | 'side'>) {
    this.#owner = { stage, side };
  }

  get isFull(): boolean {
    return this.#lines.length >= PART_BYTES;
  }

  add(item: Item): void {
    this.#lines.add(item);
    this.#hashes.push(hashKey(item.key));
    const slice = Math.floor(item.timeMs / SLICE_MS);
    if (slice !== this.#recentSlice) this.#slices.add(slice);
    this.#recentSlice = slice;
  }

  /** Saves what it has as a part, and starts the next. */
  async save(save: Save, prefix: string): Promise<Part | undefined> {
    if (this.#hashes.length === 0) return undefined;
    const content = this.#lines.take();
    const keys = Buffer.from(new Float64Array(this.#hashes).buffer);
    const part = { ...this.#owner, items: this.#hashes.length, bytes: content.length, spans: spansOf(this.#slices) };
    [this.#hashes, this.#slices, this.#recentSlice] = [[], new Set(), Number.NaN];
    const name = `${prefix}-${part.stage}`;
    return { ...part, path: await saveKept(save, name, content), keysPath: await saveKept(save, name, keys) };
  }
}

/** Splits the slices at their longest gaps. */
function spansOf(slices: ReadonlySet<number>): Span[] {
  const sorted = Float64Array.from(slices).sort();
  const gapBefore = (at: number): number => sorted[at]! - sorted[at - 1]!;
  const starts = [...sorted.keys()].filter((at) => gapBefore(at) > 1).sort((a, b) => gapBefore(b) - gapBefore(a));
  const bounds = [0, ...starts.slice(0, MAX_SPANS - 1).sort((a, b) => a - b), sorted.length];
  return bounds.slice(1).map((end, i) => [sorted[bounds[i]!]! * SLICE_MS, (sorted[end - 1]! + 1) * SLICE_MS]);
}
