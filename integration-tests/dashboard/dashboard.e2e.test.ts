import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { count, pipeline, source, text } from 'lambent';
import { expect, onTestFinished, test } from 'vitest';
import { serve } from '../../app/serve.ts';
import capitalize from '../../examples/capitalize/pipeline.ts';
import clickstream from '../../examples/clickstream/pipeline.ts';
import wordCount from '../../examples/word-count/pipeline.ts';
import { buildDashboard } from '../../serving-layer/dashboard/build.ts';
import { temporaryFolder } from '../cli.fixture.ts';
import { sale, shops } from '../http/api.fixture.ts';
import { browserPages, eventually, rowsOf, served, textOf } from './browser.fixture.ts';

const visit = browserPages();

test('an empty pipeline says so, and then shows each part beside the merged value', async () => {
  const { deployment, url } = await served(wordCount);
  const page = await visit(url);
  for (const text of ['no rows yet', 'None has run yet', 'has not run yet', 'No record was rejected'])
    await page.getByText(text).waitFor();

  await deployment.append('lines', ['to be or not to be']);
  await deployment.drain();
  await deployment.runBatch();
  await deployment.append('lines', ['to see']);
  await deployment.drain();
  await deployment.append('lines', ['still', 'in', 'the log']);
  await rowsOf(page).toEqual([
    ['to', '2', '1', '3'],
    ['be', '2', '–', '2'],
    ['not', '1', '–', '1'],
    ['or', '1', '–', '1'],
    ['see', '–', '1', '1'],
  ]);
  await textOf(page.locator('.tape-bar')).toMatch(/1 from batch\s+cut at epoch 1\s+1 from speed\s+3 waiting/);
  await textOf(page.locator('#sum-total')).toBe('2');
});

test('a key or a record that looks like HTML stays text', async () => {
  const markup = '<img src=x onerror="document.title=1"><b>&amp;';
  const { deployment, url } = await served(shops);
  await deployment.append('sales', [sale(markup), markup]);
  await deployment.drain();
  const page = await visit(url);
  await rowsOf(page).toEqual([[markup, '–', '1', '1']]);
  await textOf(page.locator('#rejects td.raw')).toBe(markup);
  await page.getByRole('tab', { name: 'hourly' }).click();
  await textOf(page.locator('#keys button')).toBe(markup);
  await page.getByRole('searchbox').fill('<i>');
  await textOf(page.locator('#view-empty')).toContain('No key begins with "<i>"');
  expect(await page.locator('main img, main i, td b, #keys b').count()).toBe(0);
  expect((await fetch(url)).headers.get('content-security-policy')).toMatch(/^default-src 'none'(?!.*unsafe)/);
});

test('the keyboard alone runs the batch layer, changes the view and picks a key', async () => {
  const { deployment, url } = await served(shops);
  await deployment.append('sales', [sale('ash'), sale('birch', 1), sale('birch', 2), sale('beech')]);
  await deployment.drain();
  const page = await visit(url);
  const focused = page.locator(':focus');
  async function tabTo(selector: string) {
    await page.locator(selector).waitFor();
    for (let presses = 0; presses < 20 && (await page.locator(`${selector}:focus`).count()) === 0; presses++)
      await page.keyboard.press('Tab');
  }
  await tabTo('#do-batch');
  await page.keyboard.press('Enter');
  await textOf(page.locator('#outcome')).toContain('Serving generation #1');
  await textOf(focused).toBe('Run batch layer');
  await tabTo('[role=tab][aria-selected=true]');
  await page.keyboard.press('ArrowRight');
  await textOf(focused).toBe('hourly');
  await tabTo('#search');
  await page.keyboard.type('b');
  await eventually(() => page.locator('#keys button').allInnerTexts()).toEqual(['beech', 'birch']);
  await tabTo('#keys [value=birch]');
  await page.keyboard.press('Space');
  await rowsOf(page).toEqual([['2024-01-01 00:00 – 01:00', '2', '–', '2']]);
  await textOf(focused).toBe('birch');
});

test('it says when it is loading or disconnected, and comes back by itself', async () => {
  const { deployment, server, url } = await served(wordCount);
  const page = await visit(url);
  await page.route('**/api/status', () => {});
  await page.reload();
  await page.getByText('Loading the pipeline').waitFor();
  await page.unrouteAll();
  await page.reload();
  await textOf(page.locator('#link')).toBe('Live');
  await server.close();
  await textOf(page.locator('#link')).toBe('Disconnected');
  await textOf(page.locator('#problems')).toContain('keeps trying');
  const again = await serve(deployment, { port: Number(new URL(url).port), settings: {} });
  onTestFinished(again.close);
  await textOf(page.locator('#link')).toBe('Live');
  await textOf(page.locator('#problems')).toBe('');
});

test('it asks for the token, and puts it in no URL', async () => {
  const { url } = await served(wordCount, { token: 'open-sesame' });
  const page = await visit(url);
  const urls: string[] = [];
  page.on('request', (request) => urls.push(request.url()));
  await page.getByLabel('Token').fill('wrong');
  await page.keyboard.press('Enter');
  await page.getByText('refused that token').waitFor();
  await page.getByLabel('Token').fill('open-sesame');
  await page.keyboard.press('Enter');
  await page.getByText('no rows yet').waitFor();
  await page.reload();
  await page.getByText('no rows yet').waitFor();
  expect(urls.join()).not.toContain('sesame');
});

test('a viewer sees the views, but no button that operates and no raw record', async () => {
  const { deployment, url } = await served(shops, { token: 'full', readToken: 'read', appendToken: 'append' });
  await deployment.append('sales', [sale('ash'), 'a card number']);
  await deployment.drain();
  const page = await visit(url);
  async function signIn(token: string) {
    await page.getByLabel('Token').fill(token);
    await page.keyboard.press('Enter');
  }
  await signIn('append');
  await page.getByText('The append token does not allow').waitFor();
  await signIn('read');
  await rowsOf(page).toEqual([['ash', '–', '1', '1']]);
  await page.getByText('Read only').waitFor();
  await textOf(page.locator('#reject-count')).toBe('1');
  await textOf(page.locator('#rejects')).toBe('Only the full token shows raw records.');
  expect(await page.getByRole('button', { name: /Roll back|Verify|Run batch/ }).count()).toBe(0);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await signIn('full');
  await page.getByRole('button', { name: 'Roll back' }).waitFor();
  await textOf(page.locator('#rejects td.raw')).toBe('a card number');
});

test("a page of another origin cannot write, even where the browser does not ask the server's leave", async () => {
  const [{ deployment, url }, other] = [await served(wordCount), await served(wordCount)];
  const page = await (await visit(other.url)).context().browser()!.newPage();
  onTestFinished(() => page.close());
  await page.goto(`${other.url}/healthz`);
  const send = (to: string) =>
    fetch(`${to}/api/sources/lines`, { method: 'POST', body: 'a', mode: 'no-cors' }).then(
      () => {},
      () => {},
    );
  await page.evaluate(send, url);
  await page.evaluate(send, other.url);
  expect((await deployment.status()).sources[0]!.lag).toBe(0);
  expect((await other.deployment.status()).sources[0]!.lag).toBe(1);
});

test('of 20,000 windows it shows the latest, and pages back', async () => {
  const { deployment, url } = await served(shops);
  await deployment.append(
    'sales',
    Array.from({ length: 20_000 }, (_, hour) => sale('a', 1, hour)),
  );
  await deployment.drain();
  const page = await visit(url);
  const newest = page.locator('#view-rows td').first();
  await page.getByRole('tab', { name: 'hourly' }).click();
  await textOf(newest).toBe('2026-04-13 07:00 – 08:00');
  await page.getByRole('button', { name: 'Earlier' }).click();
  await textOf(newest).toBe('2026-04-12 07:00 – 08:00');
  await page.getByRole('button', { name: 'Latest' }).click();
  await textOf(newest).toBe('2026-04-13 07:00 – 08:00');
});

test('of many keys on several shards it shows the greatest, and finds any other', async () => {
  const lines = source('lines', text(), { partitions: 3, partitionBy: (line) => line });
  const views = [lines.keyBy((line) => line).view('n', count())];
  const { deployment, url } = await served(pipeline({ name: 'many', sources: [lines], views, shards: 3 }));
  await deployment.append('lines', [...Array.from({ length: 20_000 }, (_, i) => `key-${i}`), 'key-9999']);
  await deployment.drain();
  const page = await visit(url);
  await textOf(page.locator('#view-rows tr').first()).toBe('key-9999\t–\t2\t2');
  expect(await page.locator('#shards tbody tr').count()).toBe(3);
  await page.getByRole('searchbox').fill('key-12345');
  await rowsOf(page).toEqual([['key-12345', '–', '1', '1']]);
});

test('a value that is an object is shown a field at a time, on a narrow dark screen', async () => {
  const { deployment, url } = await served(clickstream);
  await deployment.append('clicks', [{ id: '1', user: 'ada', page: '/home', time: '2024-01-01T10:00Z', loadMs: 5 }]);
  await deployment.drain();
  const page = await visit(url, { viewport: { width: 340, height: 700 }, colorScheme: 'dark' });
  await rowsOf(page).toEqual([[expect.any(String), '–', '1', '1']]);
  await page.getByLabel('Field of the value').selectOption('lastPage');
  await rowsOf(page).toEqual([[expect.any(String), '–', '/home', '/home']]);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(340);

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await background()).toBe('rgb(11, 14, 22)');
  await page.getByRole('button', { name: 'Light theme' }).click();
  expect(await background()).toBe('rgb(244, 245, 248)');
});

test('a pipeline without views says where its results go', async () => {
  const page = await visit((await served(capitalize)).url);
  await textOf(page.locator('#view-empty')).toBe('This pipeline has no views. Its results go to: publish.');
});

test('the built files carry the licences of what they bundle', async () => {
  const folder = temporaryFolder();
  await buildDashboard(folder);
  expect(readdirSync(folder).sort()).toEqual(['dashboard.css', 'dashboard.js', 'icon.svg', 'index.html']);
  expect(readFileSync(join(folder, 'dashboard.js'), 'utf8')).toMatch(
    /\/\*! chart\.js\n[^*]*Permission is hereby granted/,
  );
});
