/** What went wrong, as a stable name. `docs/operations.md` says what to do about each. */
export type ErrorCode =
  | 'BAD_PIPELINE'
  | 'BAD_SETTING'
  | 'BAD_INPUT'
  | 'NOT_FOUND'
  | 'UNAVAILABLE'
  | 'DISK_FULL'
  | 'DAMAGED'
  | 'NEWER_FORMAT'
  | 'DATA_LOSS'
  | 'FENCED'
  | 'CONFLICT'
  | 'COVERAGE_GAP'
  | 'STATE_LIMIT'
  | 'USER_CODE'
  | 'TIMEOUT';

/** The one error that Lambent throws. Its message names the cause and the fix. */
export class LambentError extends Error {
  override readonly name = 'LambentError';
  readonly code: ErrorCode;
  /** Whether the same call can succeed later. The failed call may or may not have taken effect. */
  readonly retriable: boolean;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    this.retriable = code === 'UNAVAILABLE';
  }
}

/** Checks by name, because a pipeline module may have loaded its own copy of the class. */
export function isLambentError(error: unknown, code?: ErrorCode): error is LambentError {
  if (!(error instanceof Error) || error.name !== 'LambentError') return false;
  return code === undefined || (error as LambentError).code === code;
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error);
  } catch {
    return 'a value that cannot be printed was thrown';
  }
}

/** A value as it appears in a message: quoted, and cut short. */
export function quote(value: unknown): string {
  const text = typeof value === 'string' ? JSON.stringify(value.slice(0, 80)) : messageOf(value);
  return text.length > 60 ? `${text.slice(0, 59).toWellFormed()}…` : text;
}

/** Stored data that a later Lambent wrote. */
export function newerFormat(what: string, found: number, known: number): LambentError {
  return new LambentError(
    'NEWER_FORMAT',
    `${what} has format version ${found}, and this Lambent reads up to ${known}. Upgrade Lambent.`,
  );
}
