/** What a job's tasks find out beside the views. It leaves them as a view does, but is not stored. */
import { type Aggregated, Partials } from '../shared/flow/partials.ts';
import type { Row } from '../shared/ports/views/view-store.ts';

/** A sum that wraps at 2^32, and the least of some texts. */
type Tally = readonly [sum: number, text: string];

export type FindingKind =
  /** By operator, of all its items. */
  | 'digest'
  | 'odd-times'
  /** A reason not to build on earlier work. */
  | 'doubt'
  | 'part'
  | 'sample';

export const FINDINGS: Aggregated = {
  name: 'findings',
  id: '_findings',
  aggregator: {
    id: 'tally',
    empty: (): Tally => [0, ''],
    prepare: (tally: Tally) => tally,
    merge: ([sum, a]: Tally, [more, b]: Tally): Tally => [(sum + more) >>> 0, a === '' || (b !== '' && b < a) ? b : a],
    present: (tally: Tally) => tally,
    encode: (tally: Tally) => JSON.stringify(tally),
    decode: (text: string) => JSON.parse(text),
  },
};

export interface Finding {
  readonly name: string;
  readonly sum: number;
  readonly text: string;
}

export class Findings {
  readonly partials = new Partials(FINDINGS);
  #sorted: Row[] | undefined;

  note(kind: FindingKind, name: string, sum = 1, text = ''): void {
    this.#sorted = undefined;
    this.partials.accept(`${kind}/${name}`, 0, [sum, text]);
  }

  add(rows: readonly Row[]): void {
    this.#sorted = undefined;
    this.partials.acceptRows(rows);
  }

  rows(...kinds: FindingKind[]): Row[] {
    if (!this.#sorted) {
      this.#sorted = [...this.partials.takeSorted()].flat();
      this.partials.acceptRows(this.#sorted);
    }
    return this.#sorted.filter(({ key }) => kinds.some((kind) => key.startsWith(`${kind}/`)));
  }

  of(kind: FindingKind): Finding[] {
    return this.rows(kind).map(({ key, value }) => {
      const [sum, text] = JSON.parse(value) as Tally;
      return { name: key.slice(kind.length + 1), sum, text };
    });
  }
}
