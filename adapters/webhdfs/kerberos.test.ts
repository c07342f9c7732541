import { fileURLToPath } from 'node:url';
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { type WebHdfs, webHdfs } from './client.ts';
import { hdfsSettings } from './hdfs-settings.ts';
import { negotiator } from './kerberos.ts';
import { type MockHdfs, mockHdfs, refuse } from './mock-hdfs.fixture.ts';

let mock: MockHdfs;
let hdfs: WebHdfs;
let logins: number;
let isKdcDown: boolean;

beforeEach(async () => {
  [mock, logins, isKdcDown] = [await mockHdfs(), 0, false];
  mock.always('nn0 GETDELEGATIONTOKEN', ({ request, response }) =>
    response.end(JSON.stringify({ Token: { urlString: `token-${request.headers.authorization}` } })),
  );
  const settings = hdfsSettings({ LAMBENT_HDFS_URL: mock.nn0.url, LAMBENT_HDFS_KERBEROS: 'true' });
  hdfs = webHdfs(settings, async () => (isKdcDown ? Promise.reject(new Error('no KDC')) : `${++logins}`));
});

afterEach(() => {
  vi.useRealTimers();
  hdfs.close();
  mock.stop();
});

const tokenUsed = () => hdfs.status('/').then(() => mock.calls.at(-1)?.query.get('delegation'));

it('logs in once an hour, and keeps its token while the KDC is down', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  expect(await Promise.all([tokenUsed(), tokenUsed()])).toEqual(['token-1', 'token-1']);
  vi.setSystemTime(Date.now() + 3_600_000);
  isKdcDown = true;
  expect(await tokenUsed()).toBe('token-1');
  vi.setSystemTime(Date.now() + 60_000);
  isKdcDown = false;
  expect(await tokenUsed()).toBe('token-2');
});

it('replaces a token that is refused, and blames no setting and shows no token if the new one is too', async () => {
  mock.once('nn0 GETFILESTATUS', refuse('InvalidToken'));
  expect(await tokenUsed()).toBe('token-2');
  mock.always('nn0 GETFILESTATUS', refuse('InvalidToken', 'token-3 has expired'));
  await expect(tokenUsed()).rejects.toMatchObject({ kind: 'Interrupted', message: '(token) has expired' });
});

it('refuses two identities', () => {
  const settings = { LAMBENT_HDFS_URL: mock.nn0.url, LAMBENT_HDFS_KEYTAB_FILE: 'etl.keytab', LAMBENT_HDFS_TOKEN: 't' };
  expect(() => hdfsSettings(settings)).toThrow(/^LAMBENT_HDFS_KEYTAB_FILE: LAMBENT_HDFS_TOKEN is set too/);
});

it('lists what to check when a keytab gives no ticket', async () => {
  vi.doMock('kerberos', () => ({ default: { initializeClient: () => Promise.reject(new Error('no such key')) } }));
  onTestFinished(() => void vi.doUnmock('kerberos'));
  // The keytab is put into the environment.
  for (const name of ['KRB5_CLIENT_KTNAME', 'KRB5CCNAME']) vi.stubEnv(name, undefined);
  onTestFinished(() => void vi.unstubAllEnvs());
  const keytab = fileURLToPath(import.meta.url);
  const negotiate = await negotiator({ setting: 'LAMBENT_HDFS_KEYTAB_FILE', keytab, principal: undefined });
  await expect(negotiate('nn0')).rejects.toThrow('(no such key). Check the keytab, the principal, krb5.conf, and the');
});
