import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { appendValues, readRecords, readValues, TIMESTAMP_MS } from '../../../shared/ports/log/event-log.fixture.ts';
import type { EventLog } from '../../../shared/ports/log/event-log.ts';
import { headerColumn } from '../../../shared/ports/log/headers.ts';
import { byteColumn } from '../../../shared/ports/log/records.ts';
import { temporaryFolder } from '../../../testing/temporary-folder.fixture.ts';
import { memoryLog } from '../../memory/memory-log.ts';
import { openDiskLog } from './disk-log.ts';

async function diskLog() {
  const folder = temporaryFolder();
  const log = await openDiskLog(folder, { segmentBytes: 200 });
  onTestFinished(() => log.close());
  const partition = join(folder, '0-t-0');
  const paths = () => fs.readdirSync(partition).map((name) => join(partition, name));
  return { log, partition, paths, holdsSecret: () => paths().some((path) => fs.readFileSync(path).includes('secret')) };
}

async function eraseTwice(log: EventLog) {
  await log.ensureTopic('t', 1);
  for (const values of [['secret', null, '', 'a'], ['b', 'secret', 'c'], ['secret'], ['d', 'secret']]) {
    const keys = byteColumn(values.map((value) => value && `key of ${value}`));
    // One of the frames has none.
    const headers = headerColumn(values.map((value) => (value && values.length > 1 ? [{ name: value, value }] : [])));
    await log.append({
      topic: 't',
      partition: 0,
      keys,
      values: byteColumn(values),
      headers,
      timestampMs: TIMESTAMP_MS,
    });
  }
  const before = await readRecords(log, 't');
  await log.erase!({ topic: 't', partition: 0, offsets: [0, 7, 9] });
  await log.erase!({ topic: 't', partition: 0, offsets: [0, 3, 5, 99] });
  expect(await readRecords(log, 't', { maxBytes: 1 })).toEqual([1, 2, 4, 6, 8].map((offset) => before[offset]));
  expect(await readValues(log, 't', { from: 7, to: 8 })).toEqual([]);
  expect(await appendValues(log, 't', ['e'])).toBe(11);
  expect(await readValues(log, 't', { from: 8 })).toEqual(['d', 'e']);
  expect(await log.topics!()).toEqual(['t']);
}

it('leaves gaps in the memory log', () => eraseTwice(memoryLog()));

it('leaves gaps in the disk log, and none of their bytes', async () => {
  const { log, paths, holdsSecret } = await diskLog();
  await eraseTwice(log);
  expect(paths().length).toBeGreaterThan(1);
  expect(holdsSecret()).toBe(false);
});

it('removes what killed writers left', async () => {
  const { log, partition, paths, holdsSecret } = await diskLog();
  await log.ensureTopic('t', 1);
  await appendValues(log, 't', ['a']);
  for (const path of [...paths(), join(partition, '0000000000000001.segment'), join(partition, 'erasing.tmp')])
    fs.appendFileSync(path, 'secret');
  await log.erase!({ topic: 't', partition: 0, offsets: [] });
  expect(holdsSecret()).toBe(false);
  expect(await readValues(log, 't')).toEqual(['a']);
});

it('gives a damaged frame no new checksum', async () => {
  const { log, paths } = await diskLog();
  await log.ensureTopic('t', 1);
  await appendValues(log, 't', ['total 100', 'secret']);
  fs.writeFileSync(paths()[0]!, fs.readFileSync(paths()[0]!, 'latin1').replace('100', '900'), 'latin1');
  await expect(log.erase!({ topic: 't', partition: 0, offsets: [1] })).rejects.toMatchObject({ code: 'DAMAGED' });
});
