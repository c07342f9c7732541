import { expect, test } from 'vitest';
import { stringAt } from './recent-strings.ts';

const read = (bytes: Buffer): string =>
  stringAt(bytes, new DataView(bytes.buffer, bytes.byteOffset, bytes.length), 1, bytes.length - 2);

test('strings of any length that differ in one byte are told apart, also when they come again', () => {
  const texts = Array.from({ length: 33 }, (_, length) =>
    Array.from({ length: 120 * length }, (_, i) => {
      const at = i % length;
      return 'a'.repeat(at) + String.fromCharCode(Math.floor(i / length)) + 'a'.repeat(length - at - 1);
    }),
  ).flat();
  const twice = ['', ...texts.flatMap((text) => [text, text])];
  expect(twice.filter((text) => read(Buffer.from(`<${text}>`)) !== text)).toEqual([]);
});

test('bytes that are not UTF-8 are refused each time', () => {
  const bytes = Buffer.of(0, 0x61, 0xff, 0);
  expect(() => read(bytes)).toThrow('invalid UTF-8');
  expect(() => read(bytes)).toThrow('invalid UTF-8');
});
