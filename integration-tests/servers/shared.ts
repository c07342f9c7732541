import { randomBytes } from 'node:crypto';
import { type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { inject } from 'vitest';
import type { SERVER_NAMES } from '../../testing/servers/server.ts';
import type { Servers } from '../../testing/servers/start-servers.ts';
import type {} from './global-setup.ts';

/** The servers that a run shares. A file that needs another starts its own. */
export type SharedName = (typeof SERVER_NAMES)[number];

type SharedServers = Omit<Servers, 'stop'>;

let joined: Promise<SharedServers> | undefined;

/**
 * The servers that the whole run shares, started on first use. A file's first call also restarts any server that an
 * earlier file left killed. Only `*.servers.test.ts` files call this, and each test keeps to a `newNamespace()`.
 */
export function sharedServers(): Promise<SharedServers> {
  joined ??= ask('join').then((servers) => ({
    ...servers,
    kill: async (name) => void (await ask(`kill/${name}`)),
    restart: async (name) => void (await ask(`restart/${name}`)),
  }));
  return joined;
}

/** A name that no other test has, fit for a keyspace, a folder and a topic prefix. */
export function newNamespace(): string {
  return `t${randomBytes(6).toString('hex')}`;
}

async function ask(action: string): Promise<Pick<Servers, 'kind' | 'settings'>> {
  const url = inject('serversUrl');
  if (!url) throw new Error('This test needs servers. Run it with `npm run test:servers`.');
  // Not `fetch`, which gives up after five minutes: the first download can take longer.
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request(`${url}/${action}`, { method: 'POST', agent: false }, resolve).on('error', reject).end();
  });
  const body = await text(response);
  if (response.statusCode !== 200) throw new Error(body);
  return JSON.parse(body);
}
