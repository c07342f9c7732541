import { randomInt } from 'node:crypto';
import { createServer, type Server } from 'node:net';
import { LambentError } from '../../shared/errors/error.ts';
import { PORTS_PER_SERVER } from './server.ts';

// Below the range from which systems pick the local end of a connection, or a client could take a killed server's port.
const LOWEST_PORT = 20_000;
const BLOCK_SIZE = PORTS_PER_SERVER + 1;
const BLOCKS = 2_000;
const MAX_TRIES = 100;

export interface PortBlock {
  readonly first: number;
  release(): Promise<void>;
}

/**
 * Finds `PORTS_PER_SERVER` consecutive free loopback ports. It keeps listening on the port just before them, as a lock:
 * no other test run takes the block while the server is starting or killed, and the system frees the lock on a crash.
 */
export async function reservePorts(pickBlock: () => number = (): number => randomInt(BLOCKS)): Promise<PortBlock> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const lockPort = LOWEST_PORT + pickBlock() * BLOCK_SIZE;
    const lock = await listen(lockPort);
    if (!lock) continue;
    const rest = await Promise.all(Array.from({ length: PORTS_PER_SERVER }, (_, i) => listen(lockPort + 1 + i)));
    await Promise.all(rest.map(close));
    if (rest.every(Boolean)) return { first: lockPort + 1, release: () => close(lock) };
    await close(lock);
  }
  throw new LambentError('UNAVAILABLE', `Found no free ports on 127.0.0.1 from ${LOWEST_PORT} up. Free some.`);
}

function listen(port: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.on('error', () => resolve(undefined)).listen(port, '127.0.0.1', () => resolve(server));
  });
}

function close(server: Server | undefined): Promise<void> {
  return new Promise((resolve) => (server ? server.close(() => resolve()) : resolve()));
}
