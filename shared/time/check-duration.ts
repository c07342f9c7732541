import { quote } from '../errors/error.ts';
import { badPipeline } from '../errors/place.ts';
import { type Duration, formatDuration, parseDuration } from './duration.ts';

/** A duration in a pipeline's definition. `what` names it in the error. */
export function durationMs(duration: Duration, what: string, leastMs = 1): number {
  const ms = parseDuration(duration);
  if (ms === undefined) throw badPipeline(`${what} is ${quote(duration)}. Write a duration such as '30s' or '2h'.`);
  if (ms < leastMs)
    throw badPipeline(`${what} is ${formatDuration(ms)}, but must be at least ${formatDuration(leastMs)}.`);
  return ms;
}
