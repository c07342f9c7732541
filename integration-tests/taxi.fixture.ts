import type { Trip } from '../examples/taxi/lines.ts';

/** A ride of one minute in Downtown, at the start of 1970. */
export const trip = (id: string, tip: number): Trip => ({
  id,
  startMs: 0,
  endMs: 60_000,
  from: [-74, 40.72],
  to: [-74, 40.72],
  tip,
});
