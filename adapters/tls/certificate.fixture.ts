import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

/** A self-signed certificate for 127.0.0.1, which lasts until the end of the test file. Making it needs openssl. */
export function loopbackCertificate() {
  const folder = mkdtempSync(join(tmpdir(), 'lambent-tls-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const { status } = spawnSync('openssl', [
    ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test'.split(' '),
    ...['-addext', 'subjectAltName=IP:127.0.0.1', '-out', certFile, '-keyout', keyFile],
  ]);
  return { certFile, keyFile, isMade: status === 0 };
}
