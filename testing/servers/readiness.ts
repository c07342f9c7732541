import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { LambentError, messageOf } from '../../shared/errors/error.ts';
import type { TestServer } from './server.ts';

const START_TIMEOUT_MS = 300_000;
const PROBE_INTERVAL_MS = 250;
const CONNECT_TIMEOUT_MS = 10_000;

/** Repeats `probe` until it passes. Fails, with the server's log, as soon as the server has died. */
export async function untilReady(
  name: string,
  server: Pick<TestServer, 'isRunning' | 'lastWords'>,
  probe: () => Promise<void>,
  timeoutMs: number = START_TIMEOUT_MS,
): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      return await probe();
    } catch (cause) {
      if (!(await server.isRunning())) {
        const message = `The ${name} server ended before it was ready. Its log ends:\n${await server.lastWords()}`;
        throw new LambentError('UNAVAILABLE', message, { cause });
      }
      if (performance.now() >= deadline) {
        const problem = `The ${name} server was not ready after ${timeoutMs / 1000} s (${messageOf(cause)}).`;
        throw new LambentError('TIMEOUT', `${problem} Its log ends:\n${await server.lastWords()}`, { cause });
      }
    }
    await sleep(PROBE_INTERVAL_MS);
  }
}

export async function acceptsConnection(host: string, port: number): Promise<void> {
  const socket = connect(port, host);
  await once(socket, 'connect', { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) }).finally(() => socket.destroy());
}
