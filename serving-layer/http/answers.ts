import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type ErrorCode, isLambentError, LambentError, messageOf } from '../../shared/errors/error.ts';
import type { Logger } from '../../shared/ports/ports.ts';
import { toJson } from '../json.ts';

const STATUS_CODES: Record<ErrorCode, number> = {
  BAD_INPUT: 400,
  NOT_FOUND: 404,
  CONFLICT: 409,
  FENCED: 409,
  BAD_PIPELINE: 500,
  DAMAGED: 500,
  NEWER_FORMAT: 500,
  DATA_LOSS: 500,
  STATE_LIMIT: 500,
  USER_CODE: 500,
  UNAVAILABLE: 503,
  // Once the server runs, this is a store that has never answered. It may only be down.
  BAD_SETTING: 503,
  COVERAGE_GAP: 503,
  TIMEOUT: 504,
  DISK_FULL: 507,
};

/** No answer is cached, sniffed for another type, or embedded in a page of another origin. */
export const COMMON_HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
};

const JSON_HEADERS = { ...COMMON_HEADERS, 'content-type': 'application/json; charset=utf-8' };

/** An error for which HTTP has a more exact status than its code gives. */
export class Refusal extends LambentError {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;

  constructor(status: number, code: ErrorCode, message: string, headers: Record<string, string> = {}) {
    super(code, message);
    this.status = status;
    this.headers = headers;
  }
}

/** Writes straight to Node's response where there is one: a web `Response` and its stream cost as much as a small query. */
export function jsonAnswer(value: unknown, outgoing: ServerResponse | undefined): Response {
  const body = `${toJson(value)}\n`;
  if (!outgoing) return new Response(body, { headers: JSON_HEADERS });
  outgoing.writeHead(200, { ...JSON_HEADERS, 'content-length': Buffer.byteLength(body) }).end(body);
  return RESPONSE_ALREADY_SENT;
}

/** What a client is told of an error. A bug's details go only to the log. */
export function describeError(error: unknown, logger: Logger): { code: ErrorCode | 'INTERNAL'; message: string } {
  if (isLambentError(error)) return { code: error.code, message: error.message };
  logger('error', `A request met a bug in Lambent: ${error instanceof Error ? error.stack : messageOf(error)}`);
  return { code: 'INTERNAL', message: "This is a bug in Lambent. The server's log has the details." };
}

export function failure(cause: unknown, logger: Logger): Response {
  const error = describeError(cause, logger);
  const refusal = cause instanceof Refusal ? cause : undefined;
  const status = refusal?.status ?? (error.code === 'INTERNAL' ? 500 : STATUS_CODES[error.code]);
  const headers = { ...JSON_HEADERS, ...(status === 503 ? { 'retry-after': '1' } : {}), ...refusal?.headers };
  return new Response(`${toJson({ error })}\n`, { status, headers });
}
