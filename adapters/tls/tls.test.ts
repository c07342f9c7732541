import { X509Certificate } from 'node:crypto';
import { rootCertificates } from 'node:tls';
import { expect, it } from 'vitest';
import { fileWith } from '../../input/input.fixture.ts';
import { tlsSettings } from './tls.ts';

const PEM = rootCertificates[0]!;

it('takes a CA in PEM form', () => {
  expect(String(tlsSettings({ X_CA_FILE: fileWith(PEM) }, 'X')?.ca)).toBe(PEM);
});

it('refuses a certificate in DER form, and names its setting', () => {
  const der = fileWith(new X509Certificate(PEM).raw);
  expect(() => tlsSettings({ X_CA_FILE: der }, 'X')).toThrow(/^X_CA_FILE: .*PEM/);
  expect(() => tlsSettings({ X_CERT_FILE: der, X_KEY_FILE: der }, 'X')).toThrow(/^X_CERT_FILE: .*PEM/);
});
