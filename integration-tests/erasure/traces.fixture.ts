import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parquetReadObjects } from 'hyparquet';
import { recordsIn } from '../../shared/ports/log/read-topic.ts';
import type { Ports } from '../../shared/ports/ports.ts';
import { readAll } from '../../shared/ports/views/rows.fixture.ts';
import { allFiles } from '../files.fixture.ts';
import type { Offer, Visit } from './shop.fixture.ts';

/** No four letters of it repeat or occur elsewhere, so compression leaves it whole where it first comes in a block. */
export const SECRET = 'zq7Kx9vWj2Ym';
const START_MS = Date.UTC(2024, 0, 1);

/** Five visits, of which the first on its page and the last are the secret user's, and an offer on each page. */
export function round(number: number): { visits: Visit[]; offers: Offer[] } {
  const time = START_MS + number * 60_000;
  const visits = [SECRET, 'ann', 'bob', 'ann', SECRET].map((user, at) => ({
    id: `${user}-${number}-${at}`,
    user,
    page: at % 2 === 0 ? 'home' : `cart-${number % 3}`,
    time: time + at,
  }));
  return { visits, offers: ['home', `cart-${number % 3}`].map((page) => ({ page, time })) };
}

/** The shop's views on plain arrays. */
export function expectedViews(visits: readonly Visit[], offers: readonly Offer[]) {
  const rows = (entries: [string, unknown][]) =>
    [...new Map(entries)].sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, value]) => ({ key, window: null, value }));
  const counts = (keys: string[]) => rows(keys.map((key) => [key, keys.filter((other) => other === key).length]));
  const unique = visits.filter(({ id }, at) => visits.findIndex((other) => other.id === id) === at);
  const pairs = offers.flatMap(({ page }) => unique.filter((visit) => visit.page === page));
  return {
    byUser: counts(unique.map(({ user }) => user)),
    lastUser: rows(unique.toSorted((a, b) => a.time - b.time).map(({ page, user }) => [page, user])),
    pairs: counts(pairs.map(({ page }) => page)),
    reached: counts([...new Set(pairs.map(({ page, user }) => `${page} ${user}`))].map((id) => id.split(' ')[0]!)),
    offered: counts(offers.map(({ page }) => page)),
  };
}

const bytesOfSecret = Buffer.from(SECRET);
const FORMS = [
  bytesOfSecret,
  // As LMDB's keys have it, and in base64 at each of its three alignments.
  Buffer.from(bytesOfSecret.map((byte) => byte + 1)),
  ...[0, 1, 2].map((skip) => Buffer.from(bytesOfSecret.subarray(skip, skip + 9).toString('base64'))),
];

async function holdsSecret(bytes: Buffer): Promise<boolean> {
  if (FORMS.some((form) => bytes.includes(form))) return true;
  if (bytes.toString('latin1', 0, 4) !== 'PAR1' || !bytes.toString('latin1', bytes.length - 4).endsWith('PAR1'))
    return false;
  const rows = await parquetReadObjects({ file: new Uint8Array(bytes).buffer, utf8: false });
  return rows.some(({ key, value, headers }) =>
    [key, value, headers].some((cell) => cell && Buffer.from(cell).includes(SECRET)),
  );
}

/** Every file under a folder that holds the secret, in its bytes or in its Parquet pages. */
export async function tracesOnDisk(folder: string): Promise<string[]> {
  const found: string[] = [];
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    const path = join(folder, name);
    // Closing an LMDB lock file would drop this process's locks on it. It holds only numbers.
    if (name.endsWith('-lock')) continue;
    try {
      if (statSync(path).isFile() && (await holdsSecret(readFileSync(path)))) found.push(name);
    } catch (error) {
      if (existsSync(path)) throw error;
    }
  }
  return found;
}

/** Every file, segment and topic in which the ports show the secret. */
export async function tracesIn(ports: Ports): Promise<string[]> {
  const { files, views, log } = ports;
  const found: string[] = [];
  for (const path of await allFiles(files)) {
    if (await holdsSecret((await files.read(path)) ?? Buffer.of())) found.push(path);
  }
  for (const segment of await views.segments()) {
    if (JSON.stringify(await readAll(views, segment)).includes(SECRET)) found.push(segment);
  }
  for (const topic of (await log.topics?.()) ?? []) {
    for (const range of await log.bounds(topic)) {
      for await (const { keys, values, headers } of recordsIn(ports, topic, range)) {
        if ([keys, values, headers].some((column) => column?.bytes.includes(SECRET))) found.push(topic);
      }
    }
  }
  return found;
}
