import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { type MockCall, mockCalls } from '../http/mock-calls.fixture.ts';

export interface Call extends MockCall {
  /** `nn0`, `nn1`, `dn` or `spare`, then the operation, as in `dn CREATE`. */
  readonly name: string;
  readonly path: string;
  readonly query: URLSearchParams;
  readonly response: ServerResponse;
}

export type Handler = (call: Call) => unknown;

function reply(response: ServerResponse, status: number, body?: unknown): void {
  response.writeHead(status).end(body === undefined ? undefined : JSON.stringify(body));
}

export function refuse(exception: string, message = exception, status = 403): Handler {
  return ({ response }) => reply(response, status, { RemoteException: { exception, message } });
}

export const standby = refuse('StandbyException', 'Operation category READ is not supported in state standby');

/** Two NameNodes and two DataNodes on loopback, with one namespace. A test replaces any answer through `once` or `always`. */
export async function mockHdfs(tls?: https.ServerOptions) {
  const nodes = new Map<string, { fileId: number; bytes?: Buffer }>([['/', { fileId: 1 }]]);
  const { serve, ...controls } = mockCalls<Call>();
  let lastId = 1;

  function makeFolder(path: string): void {
    for (let at = path; !nodes.has(at); at = posix.dirname(at)) nodes.set(at, { fileId: ++lastId });
  }

  function statusOf(path: string) {
    const { fileId, bytes } = nodes.get(path)!;
    const type = bytes ? 'FILE' : 'DIRECTORY';
    return { fileId, type, pathSuffix: posix.basename(path), length: bytes?.length ?? 0, modificationTime: 1 };
  }

  async function perform(call: Call): Promise<() => void> {
    const { name, path, query, request, response } = call;
    const [op, node] = [query.get('op'), nodes.get(path)];
    const ok = (body?: unknown) => () => reply(response, 200, body);
    const missing = () => refuse('FileNotFoundException', `File does not exist: ${path}`, 404)(call);
    if (/^(dn|spare) CREATE/.test(name)) {
      response.writeContinue();
      const bytes = await buffer(request);
      makeFolder(posix.dirname(path));
      nodes.set(path, { fileId: ++lastId, bytes });
      return () => reply(response, 201);
    }
    if (/^(dn|spare) OPEN/.test(name)) return () => response.end(node?.bytes);
    if (op === 'OPEN' && node && !node.bytes)
      return () => refuse('FileNotFoundException', `Path is not a file: ${path}`, 404)(call);
    if (op === 'CREATE' || (op === 'OPEN' && node)) {
      return () => response.writeHead(307, { location: `${mock.redirectTo}${request.url}` }).end();
    }
    if (op === 'MKDIRS') return makeFolder(path) ?? ok({ boolean: true });
    if (op === 'DELETE') return ok({ boolean: nodes.delete(path) });
    if (!node) return missing;
    if (op === 'GETFILESTATUS') return ok({ FileStatus: statusOf(path) });
    if (op === 'RENAME') {
      const destination = query.get('destination')!;
      if (nodes.has(destination)) return () => refuse('FileAlreadyExistsException')(call);
      if (!nodes.has(posix.dirname(destination))) return missing;
      for (const [at, moved] of [...nodes].filter(([at]) => `${at}/`.startsWith(`${path}/`)))
        nodes.set(destination + at.slice(path.length), moved).delete(at);
    }
    if (op === 'LISTSTATUS_BATCH') {
      const after = `${path}/${query.get('startAfter') ?? ''}`;
      const rest = [...nodes.keys()].filter((child) => posix.dirname(child) === path && child > after).sort();
      const partialListing = { FileStatuses: { FileStatus: rest.splice(0, 2).map(statusOf) } };
      return ok({ DirectoryListing: { partialListing, remainingEntries: rest.length } });
    }
    return ok();
  }

  async function listen(role: string) {
    const server = tls ? https.createServer(tls) : http.createServer();
    server.on('request', async (request: IncomingMessage, response: ServerResponse) => {
      const { pathname, searchParams: query } = new URL(request.url!, 'http://mock');
      const [name, path] = [`${role} ${query.get('op')}`, pathname.replace('/webhdfs/v1', '')];
      const call: Call = { name, path, query, request, response, perform: () => perform(call) };
      await serve(call);
    });
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    return { host, url: `${tls ? 'https' : 'http'}://${host}`, stop: () => void server.close().closeAllConnections() };
  }

  const [nn0, nn1, dn, spare] = await Promise.all([listen('nn0'), listen('nn1'), listen('dn'), listen('spare')]);
  const mock = {
    ...controls,
    ...{ nn0, nn1, dn, spare, nodes },
    redirectTo: dn.url,
    files: () => [...nodes].filter(([, node]) => node.bytes).map(([path]) => path),
    stop: () => void [nn0, nn1, dn, spare].map((server) => server.stop()),
  };
  return mock;
}

export type MockHdfs = Awaited<ReturnType<typeof mockHdfs>>;
