import { LambentError, quote } from '../errors/error.ts';

/** Milliseconds, or a number with a unit: `'250ms'`, `'3s'`, `'10m'`, `'2h'`, `'7d'`. A day is 24 hours. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
/** 10,000 years, so that any event time plus any duration is still a safe integer and a valid date. */
const MAX_MS = 3_660_000 * UNIT_MS.d;

/** Whole milliseconds, or undefined when the input is no duration. */
export function parseDuration(input: unknown): number | undefined {
  const [, amount, unit] = (typeof input === 'string' && /^(-?\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(input)) || [];
  const ms = unit ? Math.round(Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]) : input;
  return typeof ms === 'number' && Number.isInteger(ms) && Math.abs(ms) <= MAX_MS ? ms : undefined;
}

/** How long a caller is willing to wait. */
export function timeoutMsOf(timeout: Duration): number {
  const ms = parseDuration(timeout);
  if (ms !== undefined && ms >= 0) return ms;
  throw new LambentError('BAD_INPUT', `The timeout is ${quote(timeout)}. Write a duration such as '30s'.`);
}

/** In the largest unit that divides it. */
export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNIT_MS).find(([, size]) => ms !== 0 && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

/** The last multiple of `stepMs` at or before `timeMs`, before 1970 too. */
export function floorTo(timeMs: number, stepMs: number): number {
  return Math.floor(timeMs / stepMs) * stepMs + 0;
}
