import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { schemaRegistryContract } from '../../shared/ports/registry/schema-registry.contract.ts';
import { loopbackCertificate } from '../tls/certificate.fixture.ts';
import { httpRegistry } from './http-registry.ts';
import { mockRegistry, type Reply } from './mock-registry.fixture.ts';

let mock: Awaited<ReturnType<typeof mockRegistry>>;
let warnings: string[];
beforeEach(async () => {
  mock = await mockRegistry();
  warnings = [];
});
afterEach(() => mock.close());

function open(given: Record<string, string> = {}, silenceMs?: number) {
  const settings = Object.entries({ URL: mock.url, ...given }).map(([name, value]) => [
    `LAMBENT_SCHEMA_REGISTRY_${name}`,
    value,
  ]);
  const registry = httpRegistry(Object.fromEntries(settings), (_, message) => warnings.push(message), silenceMs);
  onTestFinished(() => registry.close());
  return registry;
}

const blames = (name: string) => ({
  code: 'BAD_SETTING',
  message: expect.stringMatching(`^LAMBENT_SCHEMA_REGISTRY_${name}:`),
});
const GUID = '0f0e0d0c-0b0a-4908-8706-050403020100';

schemaRegistryContract('HTTP', () => open());

test.each<[string, Reply, object]>([
  ['no identity', [401, { error_code: 401 }], blames('USERNAME')],
  ['no right', [403, { error_code: 40403 }], blames('USERNAME')],
  ['a web page', [200, '<html>Sign in</html>'], blames('URL')],
  ['other JSON', [200, { status: 'ok' }], blames('URL')],
  ['a wrong path', [404, { error_code: 404, message: 'HTTP 404 Not Found' }], blames('URL')],
  ["a proxy's 404", [404, 'default backend'], blames('URL')],
  ['a redirect', [302, ''], blames('URL')],
  ['a failure', [500, { error_code: 50001 }], { code: 'UNAVAILABLE' }],
  ['a rate limit', [429, ''], { code: 'UNAVAILABLE' }],
])('%s is not an unknown id', async (_, reply, error) => {
  mock.answer = () => reply;
  for (const id of [7, `guid-${GUID}`] as const) await expect(open().schema(id)).rejects.toMatchObject(error);
  await expect(open().latest('orders')).rejects.toMatchObject(error);
});

test('a strange answer is an outage once the address has worked, and so is silence', async () => {
  const registry = open();
  await registry.schema(7);
  mock.answer = () => [404, 'default backend'];
  await expect(registry.schema(7)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  mock.answer = () => 'silent';
  await expect(open({}, 20).schema(7)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
});

test('goes on to the next address, and stays there', async () => {
  const broken = await mockRegistry();
  onTestFinished(broken.close);
  broken.answer = () => [503, ''];
  const registry = open({ URL: `${broken.url},${mock.url}/` });
  expect([await registry.schema(1), await registry.schema(2)]).toEqual([null, null]);
  expect([broken.requests.length, mock.requests.length]).toEqual([1, 2]);
});

test('finds a schema by its GUID', async () => {
  mock.answer = (path) => (path === `/schemas/guids/${GUID}` ? [200, { schema: '"int"' }] : undefined);
  expect(await open().schema(`guid-${GUID}`)).toEqual({
    id: `guid-${GUID}`,
    type: 'AVRO',
    text: '"int"',
    references: [],
  });
});

test('references that loop end, and those that are endless or missing make the id unknown', async () => {
  const linking = (name: string): Reply => [
    200,
    { schema: '"int"', references: [{ name, subject: name, version: 1 }] },
  ];
  mock.answer = (path) => linking(path.includes('/a/') ? 'b' : 'a');
  expect((await open().schema(1))?.references.map(({ name }) => name)).toEqual(['b', 'a']);
  mock.answer = (path) => (path.includes('/ids/') ? linking('gone') : undefined);
  expect(await open().schema(1)).toBeNull();
  mock.answer = () => linking(`n${mock.requests.length}`);
  expect(await open().schema(1)).toBeNull();
  expect(warnings).toEqual([expect.stringContaining('subject "gone"'), expect.stringContaining('over 500 references')]);
});

test("a refused schema comes with the registry's reason", async () => {
  mock.answer = () => [409, { error_code: 409, message: 'READER_FIELD_MISSING_DEFAULT_VALUE' }];
  const registering = open().register('orders', { type: 'AVRO', text: '"int"', references: [] });
  await expect(registering).rejects.toMatchObject({
    code: 'BAD_INPUT',
    message: expect.stringContaining('MISSING_DEFAULT'),
  });
});

test('sends the password, and never shows it', async () => {
  const token = Buffer.from('key:s3cret:é').toString('base64');
  for (const status of [401, 500, 404]) {
    mock.answer = () => [status, { message: `Basic ${token}` }];
    const error = await open({ USERNAME: 'key', PASSWORD: 's3cret:é' }).schema(1).catch(inspect);
    expect(error).toContain('LambentError');
    expect(error).not.toMatch(new RegExp(`s3cret|${token}`));
  }
  expect(mock.requests[0]!.headers.authorization).toBe(`Basic ${token}`);
  for (const URL of ['http://key:s3cret@127.0.0.1', 'key:s3cret@127.0.0.1', 'http://127.0.0.1?token=s3cret'])
    expect(() => open({ URL })).toThrow(/^LAMBENT_SCHEMA_REGISTRY_URL: (?!.*s3cret)/);
  expect(() => open({ USERNAME: 'key' })).toThrow('LAMBENT_SCHEMA_REGISTRY_PASSWORD');
});

const { certFile, keyFile, isMade } = loopbackCertificate();

test.skipIf(!isMade)('TLS names the setting that is missing (needs openssl)', async () => {
  const cert = readFileSync(certFile);
  const secure = await mockRegistry({ cert, key: readFileSync(keyFile), ca: cert, requestCert: true });
  onTestFinished(secure.close);
  const trusting = { URL: secure.url, CA_FILE: certFile };
  await expect(open({ URL: secure.url }).schema(1)).rejects.toMatchObject(blames('CA_FILE'));
  await expect(open(trusting).schema(1)).rejects.toMatchObject(blames('CERT_FILE'));
  expect(await open({ ...trusting, CERT_FILE: certFile, KEY_FILE: keyFile }).schema(1)).toBeNull();
  expect(() => open({ CA_FILE: certFile })).toThrow('https://');
});
