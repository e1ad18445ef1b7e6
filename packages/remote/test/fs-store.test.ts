import { execFile, execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { promisify } from 'node:util';
import {
  BucketNotFoundError,
  FileChangedError,
  FileNotFoundError,
  GiB,
  InvalidNameError,
  MiB,
} from '@tierdir/base';
import { FsStore } from '@tierdir/remote';
import { type Scratch, scratch, seededBytes } from '@tierdir/testing';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { bytesOf, keysOf, toArray } from './streams.js';

const x = Buffer.from('x');
const firstByte = { offset: 0, length: 1 };
let folder: Scratch;
let store: FsStore;

beforeEach(() => {
  folder = scratch();
  store = new FsStore(folder.path('root'));
});
afterEach(() => folder[Symbol.dispose]());

/** Runs `script` in another process, with `store` on the same folder and at most 128 descriptors. */
function elsewhere(script: string) {
  const head = `import { FsStore } from '@tierdir/remote'; const store = new FsStore(process.argv[1]);`;
  const node = [process.execPath, '--input-type=module', '-e', head + script, store.location];
  return promisify(execFile)('sh', ['-c', 'ulimit -n 128 && exec "$@"', 'sh', ...node], {
    cwd: import.meta.dirname,
  });
}

describe('FsStore', () => {
  it('does not pass a missing folder off as an empty one', async () => {
    await expect(toArray(store.list(''))).rejects.toThrow(`${store.location} does not exist`);
    await expect(store.head('f')).rejects.toThrow(BucketNotFoundError);
    await expect(bytesOf(store.read('f', { ...firstByte, version: 'v' }))).rejects.toThrow(
      BucketNotFoundError,
    );
    expect(fs.readdirSync(folder.path())).toEqual([]);
    await store.createRoot();
    expect(await toArray(store.list(''))).toEqual([]);
  });

  it('says when the root is a file', async () => {
    fs.writeFileSync(store.location, x);
    await expect(toArray(store.list(''))).rejects.toThrow('is not a folder');
    await expect(store.put('f', x)).rejects.toThrow('is not a folder');
  });

  it('follows no link out of the root, and opens no pipe', async () => {
    await store.createRoot();
    fs.mkdirSync(folder.path('outside'));
    fs.writeFileSync(folder.path('outside/f'), 'private');
    fs.symlinkSync(folder.path('outside'), folder.path('root/dir'));
    fs.symlinkSync(folder.path('outside/f'), folder.path('root/link'));
    execFileSync('mkfifo', [folder.path('root/pipe')]);
    expect([...(await keysOf(store.list(''))), ...(await keysOf(store.list('dir/')))]).toEqual([]);
    for (const key of ['dir/f', 'link', 'pipe']) {
      expect(await store.head(key)).toBeUndefined();
      await expect(bytesOf(store.read(key, firstByte))).rejects.toThrow(FileNotFoundError);
      await store.delete(key);
    }
    await expect(store.put('dir/f', x)).rejects.toThrow(InvalidNameError);
    await store.put('link', x);
    expect(fs.readdirSync(folder.path('outside'))).toEqual(['f']);
    expect(fs.readFileSync(folder.path('outside/f'), 'utf8')).toBe('private');
  });

  it('takes a root that is a link', async () => {
    await store.put('f', x);
    fs.symlinkSync(store.location, folder.path('alias'));
    expect(await bytesOf(new FsStore(folder.path('alias')).read('f', firstByte))).toEqual(x);
  });

  it('refuses names that a folder cannot hold, and takes the longest that it can', async () => {
    await store.put('dir/file', x);
    for (const key of ['dir', 'dir/file/below', '.tierdir-upload-x', 'n'.repeat(256)]) {
      await expect(store.put(key, x)).rejects.toThrow(InvalidNameError);
      await expect(store.put(key, x, { ifAbsent: true })).rejects.toThrow(InvalidNameError);
    }
    await store.put('€'.repeat(85), x);
    expect(await toArray(store.listUploads(''))).toEqual([]);
  });

  it('removes the folders that a delete empties, without tripping a writer', async () => {
    async function churn(key: string) {
      for (let round = 0; round < 40; round++) {
        await store.put(key, x);
        await store.delete(key);
      }
    }
    await Promise.all(['a/b/1', 'a/b/2', 'a/3'].map(churn));
    expect(fs.readdirSync(store.location)).toEqual([]);
  });

  it.each([
    ['overwritten in place', (path) => fs.writeFileSync(path, Buffer.alloc(3 * MiB), { flag: 'r+' })],
    ['appended to', (path) => fs.appendFileSync(path, x)],
    ['truncated', (path) => fs.truncateSync(path, MiB + 1)],
    ['deleted', (path) => fs.rmSync(path)],
  ])('yields no more of a file that is %s in mid-read', async (_, change) => {
    await store.put('f', seededBytes('f', 3 * MiB));
    const chunks = store.read('f', { offset: 0, length: 3 * MiB });
    await chunks.next();
    change(folder.path('root/f'));
    await expect(chunks.next()).rejects.toThrow(FileChangedError);
  });

  it('gives each of many quick writes its own version', async () => {
    const versions = new Set();
    for (let byte = 0; byte < 50; byte++) versions.add((await store.put('f', Uint8Array.of(byte))).version);
    expect(versions.size).toBe(50);
  });

  it('reads past 4 GiB', async () => {
    await store.createRoot();
    const descriptor = fs.openSync(folder.path('root/sparse'), 'w');
    fs.writeSync(descriptor, 'end', 5 * GiB);
    fs.closeSync(descriptor);
    expect(String(await bytesOf(store.read('sparse', { offset: 5 * GiB, length: 3 })))).toBe('end');
  });

  it('lists the successor of a file that goes during the listing', async () => {
    for (const key of ['a', 'c']) await store.put(key, x);
    const objects = store.list('');
    await objects.next();
    await store.put('b', x);
    await store.delete('c');
    expect(await keysOf(objects)).toEqual(['b']);
  });

  it('lets one process win each conditional write', { tags: 'long' }, async () => {
    const race = `
      const won = [];
      for (let key = 0; key < 100; key++) {
        await store.put(String(key), Buffer.from(String(process.pid)), { ifAbsent: true }).then(
          () => won.push([String(key), process.pid]),
          (error) => { if (error.code !== 'FILE_EXISTS') throw error; },
        );
      }
      console.log(JSON.stringify(won));`;
    const wins = (await Promise.all([race, race, race].map(elsewhere))).flatMap(({ stdout }) =>
      JSON.parse(stdout),
    );
    expect(wins).toHaveLength(100);
    for (const [key, pid] of wins)
      expect(fs.readFileSync(folder.path('root', key), 'utf8')).toBe(String(pid));
  });

  it('keeps the old object when a writer is killed, and shows what it left', async () => {
    await store.put('f', x);
    const killed = elsewhere(`
      await store.put('f', { length: 2, async *read() { yield Buffer.from('y'); process.kill(process.pid, 'SIGKILL'); } });`);
    await expect(killed).rejects.toMatchObject({ signal: 'SIGKILL' });
    expect(await toArray(store.list(''))).toMatchObject([{ key: 'f', length: 1 }]);
    const [upload] = await toArray(store.listUploads(''));
    await store.abortUpload({ ...upload, id: 'f' });
    await store.abortUpload(upload);
    expect(fs.readdirSync(store.location)).toEqual(['f']);
  });

  it('runs far more calls at once than there are descriptors', async () => {
    const { stdout } = await elsewhere(`
      const keys = Array.from({ length: 300 }, (_, key) => 'dir/' + key);
      await Promise.all(keys.map((key) => store.put(key, Buffer.from('x'))));
      const paused = await Promise.all(keys.map((key) => store.read(key, { offset: 0, length: 1 }).next()));
      console.log(paused.map(({ value }) => value).join(''));`);
    expect(stdout.trim()).toBe('x'.repeat(300));
  });
});
