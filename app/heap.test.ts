import { describe, expect, it } from 'vitest';
import { growthByRecentSize } from './heap.ts';

const percentsFor = (megabytes: number[]) => megabytes.map((size) => size * 2 ** 20).map(growthByRecentSize());

describe("a heap's growth", () => {
  it('stays as it was while a seal empties the heap for a moment', () => {
    expect(percentsFor([96, 24, 24, 96])).toEqual([100, 100, 100, 100]);
  });

  it('is raised only for a heap that has stayed small', () => {
    expect(percentsFor(Array(11).fill(12))).toEqual([...Array(9).fill(300), 500, 500]);
  });

  it('is lowered at once for a heap that has become large', () => {
    expect(percentsFor([48, 1000])).toEqual([200, 50]);
  });
});
