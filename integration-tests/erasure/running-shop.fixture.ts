import type { ViewRow } from 'lambent';
import { expect, onTestFinished, vi } from 'vitest';
import { open } from '../../app/open.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { commandLine } from '../cli.fixture.ts';
import shop, { type Offer, type Visit } from './shop.fixture.ts';
import { expectedViews, round, SECRET } from './traces.fixture.ts';

export const SHOP = 'integration-tests/erasure/shop.fixture.ts';
const PATIENTLY = { timeout: 180_000, interval: 250 };

/** The shop with a past, and with its speed layer and its server running as processes of their own. */
export async function runningShop(settings: Settings = {}) {
  const cli = commandLine(settings);
  const app = await open(shop, { settings: cli.settings });
  onTestFinished(() => app.close());
  const sent = { visits: [] as Visit[], offers: [] as Offer[] };
  let rounds = 0;
  async function send(withSecret: boolean) {
    const { visits, offers } = round(rounds++);
    const others = visits.filter(({ user }) => user !== SECRET);
    sent.visits.push(...others);
    sent.offers.push(...offers);
    return [await app.append('visits', withSecret ? visits : others), await app.append('offers', offers)];
  }

  await app.append('visits', [`{"user":"${SECRET}","time":"never"}`]);
  for (let run = 0; run < 2; run++) {
    await send(true);
    await app.drain();
    await cli.ok(['batch', SHOP, '--incremental']);
  }
  const [speed, server] = [cli.start(['speed', SHOP]), cli.start(['serve', SHOP, '--port', '0'])];
  for (const position of await send(true)) await app.waitFor(position, '3m');
  await server.says(/http:\/\/127\.0\.0\.1:\d+\D/);
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(server.output())!;

  async function served(view: string) {
    const response = await fetch(`${url}/api/views/${view}`);
    expect(response.status).toBe(200);
    const { rows } = (await response.json()) as { rows: ViewRow[] };
    return rows.map(({ key, window, value }) => ({ key, window, value }));
  }

  /** The same two processes take more records, and serve them. */
  async function expectRight() {
    for (const position of await send(false)) await app.waitFor(position, '3m');
    const { reached: _, ...expected } = expectedViews(sent.visits, sent.offers);
    for (const [view, rows] of Object.entries(expected)) {
      await vi.waitFor(async () => expect(await served(view), view).toEqual(rows), PATIENTLY);
    }
    expect([speed.child.exitCode, server.child.exitCode], speed.output()).toEqual([null, null]);
  }
  return { cli, app, send, served, expectRight };
}
