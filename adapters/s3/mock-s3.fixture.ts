import { createHash } from 'node:crypto';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { type MockCall, mockCalls } from '../http/mock-calls.fixture.ts';

export interface Call extends MockCall {
  readonly name: 'LIST' | 'GET' | 'PUT' | 'DELETE';
  readonly key: string;
  readonly keyId: string;
  readonly response: ServerResponse;
}

export type Handler = (call: Call) => unknown;

export function refuse(status: number, code: string, more = ''): Handler {
  return ({ response }) => response.writeHead(status).end(`<Error><Code>${code}</Code>${more}</Error>`);
}

const escaped = (text: string) => text.replace(/[&<']/g, (mark) => ({ '&': '&amp;', '<': '&lt;' })[mark] ?? '&#x27;');

/**
 * One bucket on loopback, with flat keys and listings of two entries a page. It checks no signature. A test replaces
 * any answer through `once` or `always`.
 */
export async function mockS3() {
  const objects = new Map<string, { bytes: Buffer; modifiedMs: number; metadata?: object }>();
  const { serve, ...controls } = mockCalls<Call>();

  function listing(query: URLSearchParams): string {
    const prefix = query.get('prefix')!;
    const after = Buffer.from(query.get('continuation-token')?.slice(3) ?? '', 'base64').toString();
    const rolledUp = (key: string) =>
      (query.has('delimiter') && key.slice(0, key.indexOf('/', prefix.length) + 1)) || key;
    const keys = [...objects.keys()].filter((key) => key.startsWith(prefix)).map(rolledUp);
    const rest = [...new Set(keys)].filter((key) => key > after).sort();
    const page = rest.splice(0, 2);
    const entries = page.map((key) => {
      if (query.has('delimiter') && key.endsWith('/'))
        return `<CommonPrefixes><Prefix>${escaped(key)}</Prefix></CommonPrefixes>`;
      const { bytes, modifiedMs } = objects.get(key)!;
      const time = `<LastModified>${new Date(modifiedMs).toISOString()}</LastModified>`;
      return `<Contents><Key>${escaped(key)}</Key>${time}<Size>${bytes.length}</Size></Contents>`;
    });
    const next = `<NextContinuationToken>+/=${Buffer.from(page.at(-1) ?? '').toString('base64')}</NextContinuationToken>`;
    const head = `<Prefix>${prefix}</Prefix><IsTruncated>${rest.length > 0}</IsTruncated>${rest.length > 0 ? next : ''}`;
    return `<?xml version="1.0"?>\n<ListBucketResult xmlns="x">${head}${entries.join('')}</ListBucketResult>`;
  }

  async function perform(call: Call, query: URLSearchParams): Promise<() => void> {
    const { name, key, request, response } = call;
    if (name === 'LIST') return () => response.end(listing(query));
    if (name === 'DELETE') {
      objects.delete(key);
      return () => response.writeHead(204).end();
    }
    if (name === 'GET') {
      const object = objects.get(key);
      if (!object) return () => refuse(404, 'NoSuchKey')(call);
      return () => response.writeHead(200, { ...object.metadata }).end(object.bytes);
    }
    const [bytes, { headers }] = [await buffer(request), request];
    if (!headers['content-length']) return () => refuse(411, 'MissingContentLength')(call);
    if (createHash('sha256').update(bytes).digest('hex') !== headers['x-amz-content-sha256']) {
      return () => refuse(400, 'XAmzContentSHA256Mismatch')(call);
    }
    if (headers['if-none-match'] === '*' && objects.has(key)) return () => refuse(412, 'PreconditionFailed')(call);
    const metadata = Object.fromEntries(Object.entries(headers).filter(([header]) => header.startsWith('x-amz-meta-')));
    objects.set(key, { bytes, modifiedMs: Date.now(), metadata });
    return () => response.writeHead(200, { etag: '"1"' }).end();
  }

  const server = createServer(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url!, 'http://mock');
    const name = query.has('list-type') ? 'LIST' : (request.method as Call['name']);
    const key = decodeURIComponent(pathname.slice('/bucket/'.length));
    const keyId = /Credential=([^/]*)/.exec(request.headers.authorization!)![1]!;
    const call: Call = { name, key, keyId, request, response, perform: () => perform(call, query) };
    await serve(call);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    ...controls,
    objects,
    settings: {
      LAMBENT_S3_URL: 's3://bucket',
      LAMBENT_S3_ENDPOINT: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      AWS_ACCESS_KEY_ID: 'id',
      AWS_SECRET_ACCESS_KEY: 'secret',
    },
    stop: () => void server.close().closeAllConnections(),
  };
}
