import { createHash } from 'node:crypto';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { type FileStore, TEMPORARY_FOLDER, URGENT } from './file-store.ts';

const bytes = (text: string): Buffer => Buffer.from(text);

/** Bytes with no pattern, the same on every run. */
export function noise(sizeBytes: number): Buffer {
  return createHash('shake128', { outputLength: sizeBytes }).update('0').digest();
}

/**
 * What every file store does. `open` gives a new, empty one, whose clock is the system's. An object store differs in two
 * ways: it writes no temporary file, and a folder goes with its last file.
 */
export function fileStoreContract(
  name: string,
  open: () => FileStore | Promise<FileStore>,
  { isObjectStore = false }: { isObjectStore?: boolean } = {},
): void {
  describe(`${name} keeps the file store contract`, () => {
    let files: FileStore;
    const names = async (folder: string) => (await files.list(folder)).map((entry) => entry.name);
    const text = async (path: string) => (await files.read(path))?.toString();

    beforeEach(async () => {
      files = await open();
    });
    afterEach(() => files.close());

    it('starts empty, and looking creates nothing', async () => {
      expect(await files.read('a/b')).toBeNull();
      expect(await files.exists('a/b')).toBe(false);
      expect(await files.list('a')).toEqual([]);
      await files.remove('a/b');
      expect(await files.list('')).toEqual([]);
    });

    it('gives back the exact bytes', async () => {
      const content = noise(300_000);
      expect(await files.create('a/b/C_1.x-y', content)).toBe(true);
      expect((await files.read('a/b/C_1.x-y'))?.equals(content)).toBe(true);
    });

    it('keeps an empty file apart from a missing one', async () => {
      await files.create('empty', []);
      expect(await files.read('empty')).toEqual(Buffer.alloc(0));
      expect(await files.exists('empty')).toBe(true);
    });

    it('takes pieces that are views, empty, or written into one reused buffer', async () => {
      await files.create('array', [new Uint8Array(bytes('-ab-')).subarray(1, 3), bytes(''), bytes('c')]);
      async function* reused() {
        const buffer = Buffer.alloc(2);
        for (const letter of 'xyz') yield buffer.fill(letter);
      }
      await files.create('generator', reused());
      expect([await text('array'), await text('generator')]).toEqual(['abc', 'xxyyzz']);
    });

    it('shares no memory with its callers', async () => {
      const content = bytes('first');
      await files.create('file', content);
      content.fill(0);
      (await files.read('file'))?.fill(0);
      expect(await text('file')).toBe('first');
    });

    it('treats an urgent file as any other, whatever its size', async () => {
      const sizes = [0, 1, 400, 1300, 20_000];
      for (const size of sizes) expect(await files.create(`a/b/${size}`, noise(size), URGENT)).toBe(true);
      for (const size of sizes) expect(await files.read(`a/b/${size}`)).toEqual(noise(size));
      expect(await names('a/b')).toEqual(sizes.map(String).sort());
      expect([await files.exists('a/b/400'), await files.read('a/b')]).toEqual([true, null]);
      await files.remove('a/b/400');
      expect([await files.exists('a/b/400'), await files.read('a/b/400')]).toEqual([false, null]);
    });

    it('lets one of several racing files win, urgent or not', async () => {
      const hints = [URGENT, undefined, URGENT, URGENT] as const;
      for (const first of [0, 1]) {
        const create = (at: number) => files.create(`a/${first}`, bytes(`text ${at}`), hints[at]);
        expect(await create(first)).toBe(true);
        expect(await Promise.all([0, 1, 2].map(create))).toEqual([false, false, false]);
        expect(await text(`a/${first}`)).toBe(`text ${first}`);
      }
      const won = await Promise.all(hints.map((hint, at) => files.create('a/race', bytes(`text ${at}`), hint)));
      expect(won.filter(Boolean)).toHaveLength(1);
      expect(await text('a/race')).toBe(`text ${won.indexOf(true)}`);
      expect(await names(TEMPORARY_FOLDER)).toEqual([]);
    });

    it('never overwrites, even with the same bytes', async () => {
      await files.create('file', bytes('first'));
      expect(await files.create('file', bytes('second'))).toBe(false);
      expect(await files.create('file', bytes('first'))).toBe(false);
      expect(await text('file')).toBe('first');
      expect(await names(TEMPORARY_FOLDER)).toEqual([]);
    });

    it('lets exactly one of several racing writers win', async () => {
      const won = await Promise.all([0, 1, 2, 3, 4, 5].map((i) => files.create('new/folder/file', bytes(`${i}`))));
      expect(won.filter(Boolean)).toHaveLength(1);
      expect(await text('new/folder/file')).toBe(`${won.indexOf(true)}`);
      expect(await names(TEMPORARY_FOLDER)).toEqual([]);
    });

    it('shows nothing of a file until all of it is there', async () => {
      let seen: unknown;
      async function* content() {
        yield bytes('half');
        seen = [await files.exists('a/file'), await files.read('a/file'), await names('a')];
        yield bytes(' and half');
      }
      await files.create('a/file', content());
      expect(seen).toEqual([false, null, []]);
      expect(await text('a/file')).toBe('half and half');
    });

    it('publishes nothing when the content throws, and passes that error on', async () => {
      const failure = Object.assign(new Error('the source broke'), { code: 'ENOSPC' });
      async function* content() {
        yield bytes('half');
        throw failure;
      }
      await expect(files.create('a/file', content())).rejects.toBe(failure);
      expect(await files.exists('a')).toBe(false);
      expect(await files.create('a/file', bytes('whole'))).toBe(true);
    });

    it('publishes nothing when its temporary file is swept away', async ({ skip }) => {
      skip(isObjectStore, 'an object store writes no temporary file');
      async function* content() {
        yield bytes('half');
        await expect.poll(() => names(TEMPORARY_FOLDER), { timeout: 20_000 }).toHaveLength(1);
        await files.remove(TEMPORARY_FOLDER);
        yield bytes(' and half');
      }
      await expect(files.create('file', content())).rejects.toMatchObject({ code: 'UNAVAILABLE' });
      expect(await files.exists('file')).toBe(false);
      expect(await files.create('file', bytes('whole'))).toBe(true);
    });

    it('lists direct children by code unit, with their kind, size and time', async () => {
      await Promise.all(['b', 'Z', '9', '10', '_x', 'a/deep'].map((path) => files.create(`top/${path}`, bytes(path))));
      const entries = await files.list('top');
      expect(entries.map((entry) => [entry.name, entry.isFolder, entry.sizeBytes])).toEqual([
        ['10', false, 2],
        ['9', false, 1],
        ['Z', false, 1],
        ['_x', false, 2],
        ['a', true, 0],
        ['b', false, 1],
      ]);
      for (const entry of entries) expect(Math.abs(entry.modifiedMs - Date.now())).toBeLessThan(3_600_000);
      expect(await names('')).toEqual(isObjectStore ? ['top'] : [TEMPORARY_FOLDER, 'top']);
    });

    it('does not take a folder for a file', async () => {
      await files.create('folder/file', bytes('x'));
      expect(await files.exists('folder')).toBe(true);
      expect(await files.read('folder')).toBeNull();
      expect(await files.create('folder', bytes('y'))).toBe(false);
      expect(await names('folder')).toEqual(['file']);
    });

    it('does not take a longer name for the one that it begins with', async () => {
      await Promise.all(['top/a-1', 'top/a.2/deep', 'top/a0', 'top2/b'].map((path) => files.create(path, bytes('x'))));
      expect([await files.exists('top/a'), await files.exists('to'), await names('top/a')]).toEqual([false, false, []]);
      await files.remove('top/a');
      expect(await files.create('top/a/file', bytes('y'))).toBe(true);
      expect([await files.exists('top/a'), await names('top')]).toEqual([true, ['a', 'a-1', 'a.2', 'a0']]);
    });

    it('does not take a file for a folder', async () => {
      await files.create('file', bytes('x'));
      expect(await files.list('file')).toEqual([]);
      for (const path of ['file/below', 'file/far/below']) {
        expect([await files.exists(path), await files.read(path), await files.list(path)]).toEqual([false, null, []]);
        await expect(files.create(path, bytes('y'))).rejects.toMatchObject({ code: 'BAD_INPUT' });
        await files.remove(path);
      }
      expect(await text('file')).toBe('x');
    });

    it('removes a file, and a folder with all that it holds', async () => {
      await Promise.all(['a/b/c', 'a/d/e', 'ab'].map((path) => files.create(path, bytes('old'))));
      await files.remove('a/b/c');
      expect([await names('a'), await names('a/b')]).toEqual([isObjectStore ? ['d'] : ['b', 'd'], []]);
      await files.remove('a');
      expect([await files.exists('a'), await files.exists('a/d/e'), await text('ab')]).toEqual([false, false, 'old']);
      expect(await files.create('a/d/e', bytes('new'))).toBe(true);
      expect(await text('a/d/e')).toBe('new');
    });

    it('refuses a path that some back end would mangle', async () => {
      const paths = ['.', '..', 'a/../b', '/a', 'a/', 'a//b', 'a b', 'a:b', 'a+b', 'a%2F', 'a?b', 'a\\b', 'é', 'a\n'];
      const refusal = { code: 'BAD_INPUT' };
      for (const path of [...paths, '.snapshot', 'n'.repeat(256), '']) {
        await expect(files.create(path, bytes('x'))).rejects.toMatchObject(refusal);
        await expect(files.read(path)).rejects.toMatchObject(refusal);
        await expect(files.exists(path)).rejects.toMatchObject(refusal);
        await expect(files.remove(path)).rejects.toMatchObject(refusal);
        if (path !== '') await expect(files.list(path)).rejects.toMatchObject(refusal);
      }
      expect(await files.list('')).toEqual([]);
    });

    it('locates a path', () => {
      expect(files.locate('a/b.json')).toMatch(/.[/\\]a[/\\]b\.json$/);
    });
  });
}
