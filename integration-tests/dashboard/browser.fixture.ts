import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { open, type Pipeline } from 'lambent';
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { type ServeOptions, serve } from '../../app/serve.ts';
import { temporaryFolder } from '../cli.fixture.ts';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'chrome.exe'];
const FLAGS = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map((name) => `--disable-${name}`);
const PATIENCE_MS = 60_000;

function findChromium(): string {
  const onPath = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const found = process.env.LAMBENT_TEST_CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!found) throw new Error('These tests need Chromium. Put it on PATH, or its path in LAMBENT_TEST_CHROMIUM.');
  return found;
}

/** Gives a file's tests pages in one browser. A test fails if its page throws, breaks its policy or calls outside. */
export function browserPages(): (url: string, options?: BrowserContextOptions) => Promise<Page> {
  let browser: Promise<Browser> | undefined;
  afterAll(async () => (await browser)?.close());
  return async (url, options) => {
    browser ??= chromium.launch({ executablePath: findChromium(), args: FLAGS });
    const page = await (await browser).newPage({ viewport: { width: 1280, height: 900 }, ...options });
    const faults: string[] = [];
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => faults.push(error.message));
    page.on(
      'console',
      (message) => message.text().startsWith('Failed to load resource') || faults.push(message.text()),
    );
    page.on('request', (request) => request.url().startsWith(`${url}/`) || faults.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

/** A pipeline on the embedded stores, with its dashboard. Nothing is processed until the test drains. */
export async function served<P extends Pipeline>(pipeline: P, options: ServeOptions = {}) {
  const deployment = await open(pipeline, { settings: {}, dataDir: temporaryFolder() });
  const server = await serve(deployment, { port: 0, settings: {}, ...options });
  onTestFinished(() => server.close().then(() => deployment.close()));
  return { deployment, server, url: server.url };
}

export const eventually = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: PATIENCE_MS, interval: 100 });
export const textOf = (locator: Locator) => eventually(() => locator.innerText());

export const rowsOf = (page: Page) =>
  eventually(async () => (await page.locator('#view-rows tr:visible').allInnerTexts()).map((row) => row.split('\t')));
