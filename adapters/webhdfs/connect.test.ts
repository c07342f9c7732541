import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import type { Settings } from '../../shared/settings/settings.ts';
import { loopbackCertificate } from '../tls/certificate.fixture.ts';
import { openHdfsFiles } from './hdfs-files.ts';
import { type MockHdfs, mockHdfs, refuse, standby } from './mock-hdfs.fixture.ts';

let hdfs: MockHdfs;
const content = Buffer.from('content');

async function open(settings: Settings = {}) {
  const files = await openHdfsFiles({ LAMBENT_HDFS_URL: hdfs.nn0.url, ...settings }, 'ns/p');
  onTestFinished(() => files.close());
  return files;
}

/** One line that begins with the setting's name. */
const blames = (name: string) => ({
  code: 'BAD_SETTING',
  message: expect.stringMatching(`^LAMBENT_HDFS_${name}: .*$`),
});

afterEach(() => {
  vi.useRealTimers();
  hdfs.stop();
});

describe('opening', () => {
  beforeEach(async () => {
    hdfs = await mockHdfs();
  });

  it('only reads, as the given user and under the given root', async () => {
    const url = `${hdfs.nn0.url}/webhdfs/v1/`;
    const files = await open({ LAMBENT_HDFS_URL: url, LAMBENT_HDFS_USER: 'etl', LAMBENT_HDFS_ROOT: '/data/' });
    const seen = hdfs.calls.map(({ request, query }) => `${request.method} ${query.get('user.name')}`);
    expect([...new Set(seen)]).toEqual(['GET etl']);
    await files.create('file', content);
    expect([hdfs.files(), files.locate('file')]).toEqual([['/data/ns/p/file'], 'hdfs:///data/ns/p/file']);
  });

  it.each([
    ['URL', ''],
    ['URL', 'namenode:9870'],
    ['URL', 'hdfs://namenode:8020'],
    ['ROOT', 'relative'],
    ['ROOT', '/a/../b'],
    ['DATANODE', 'no-port'],
    ['DATANODE', 'host:99999'],
    ['CA_FILE', 'no-such-file.pem'],
    ['CA_FILE', 'package.json'],
  ])('refuses LAMBENT_HDFS_%s=%s before it connects', async (name, value) => {
    await expect(open({ [`LAMBENT_HDFS_${name}`]: value })).rejects.toMatchObject(blames(name));
    expect(hdfs.calls).toEqual([]);
  });

  it('blames the address when it is standby, another service or closed', async () => {
    hdfs.once('nn0', standby);
    await expect(open()).rejects.toMatchObject(blames('URL'));
    hdfs.once('nn0', ({ response }) => response.end('<h1>Welcome</h1>'));
    await expect(open()).rejects.toMatchObject(blames('URL'));
    hdfs.nn0.stop();
    await expect(open()).rejects.toMatchObject(blames('URL'));
  });

  it('blames the address within 15 s when it is silent', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    hdfs.once('nn0', () => vi.advanceTimersByTime(14_000));
    await expect(open()).rejects.toMatchObject(blames('URL'));
  });

  it('does not wait for a silent NameNode when another is active', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    hdfs.always('nn0', () => {});
    const files = await open({ LAMBENT_HDFS_URL: `${hdfs.nn0.url},${hdfs.nn1.url}` });
    expect(await files.create('file', content)).toBe(true);
  });

  it('succeeds while the NameNode is starting, which later calls report', async () => {
    hdfs.always('nn0', refuse('RetriableException', 'NameNode still not started'));
    await expect((await open()).list('')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  });

  it('blames the user who may not make the folder', async () => {
    hdfs.once('nn0 CHECKACCESS', refuse('AccessControlException', 'Permission denied: user=dr.who'));
    await expect(open()).rejects.toMatchObject(blames('USER'));
  });

  it('blames a root that is a file', async () => {
    hdfs.nodes.set('/data', { fileId: 9, bytes: content });
    await expect(open({ LAMBENT_HDFS_ROOT: '/data' })).rejects.toMatchObject(blames('ROOT'));
  });

  it('sends redirects to the DataNode that the settings name, and checks it', async () => {
    hdfs.redirectTo = hdfs.nn1.url;
    const files = await open({ LAMBENT_HDFS_DATANODE: hdfs.dn.host });
    await files.create('file', content);
    expect(await files.read('file')).toEqual(content);
    expect(hdfs.takeCalls().filter((name) => name.startsWith('nn1'))).toEqual([]);
    hdfs.dn.stop();
    await expect(open({ LAMBENT_HDFS_DATANODE: hdfs.dn.host })).rejects.toMatchObject(blames('DATANODE'));
  });

  describe('with a token', () => {
    const token = 'se+cret/to=ken';

    it('sends it with every request, in place of the user', async () => {
      await (await open({ LAMBENT_HDFS_TOKEN: token, LAMBENT_HDFS_USER: 'etl' })).create('file', content);
      const seen = hdfs.calls.map(({ query }) => `${query.get('delegation')} ${query.get('user.name')}`);
      expect([...new Set(seen)]).toEqual([`${token} null`]);
    });

    it('keeps it out of errors, even when the server repeats it', async () => {
      const files = await open({ LAMBENT_HDFS_TOKEN: token });
      hdfs.always('nn0', (call) => refuse('InvalidToken', `${token} has expired at ${call.request.url}`)(call));
      const errors = await Promise.all([
        files.read('file').catch((error) => error),
        open({ LAMBENT_HDFS_TOKEN: token }).catch((error) => error),
        open({ LAMBENT_HDFS_URL: `${hdfs.nn0.url}?delegation=${token}` }).catch((error) => error),
      ]);
      expect(errors).toMatchObject([blames('TOKEN'), blames('TOKEN'), blames('URL')]);
      expect(inspect(errors, { depth: null })).not.toContain('cret');
    });

    it('fails over from a standby that cannot check it', async () => {
      const message = 'Failed to obtain user group information: InvalidToken: StandbyException';
      hdfs.always('nn1', standby);
      const files = await open({ LAMBENT_HDFS_URL: `${hdfs.nn0.url},${hdfs.nn1.url}`, LAMBENT_HDFS_TOKEN: token });
      hdfs.heal();
      hdfs.always('nn0', refuse('SecurityException', message));
      expect(await files.create('file', content)).toBe(true);
    });
  });
});

const { certFile, keyFile, isMade } = loopbackCertificate();

describe.skipIf(!isMade)('HTTPS (skipped where there is no openssl to make a certificate)', () => {
  const trusting = { LAMBENT_HDFS_CA_FILE: certFile };
  const mutual = { ...trusting, LAMBENT_HDFS_CERT_FILE: certFile, LAMBENT_HDFS_KEY_FILE: keyFile };

  beforeEach(async () => {
    const cert = readFileSync(certFile);
    hdfs = await mockHdfs({ cert, key: readFileSync(keyFile), ca: cert, requestCert: true });
  });

  it('writes and reads with certificates on both sides', async () => {
    const files = await open(mutual);
    await files.create('file', content);
    expect(await files.read('file')).toEqual(content);
  });

  it('names the setting that is missing or wrong', async () => {
    await expect(open()).rejects.toMatchObject(blames('CA_FILE'));
    await expect(open(trusting)).rejects.toMatchObject(blames('CERT_FILE'));
    await expect(open({ ...mutual, LAMBENT_HDFS_KEY_FILE: certFile })).rejects.toMatchObject(blames('KEY_FILE'));
    await expect(open({ ...mutual, LAMBENT_HDFS_URL: `http://${hdfs.nn0.host}` })).rejects.toMatchObject(blames('URL'));
  });

  it('does not follow a redirect to plain HTTP', async () => {
    hdfs.redirectTo = `http://${hdfs.dn.host}`;
    await expect((await open(mutual)).create('file', content)).rejects.toMatchObject(blames('URL'));
  });
});
