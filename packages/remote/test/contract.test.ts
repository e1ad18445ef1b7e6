import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  ClosedError,
  FileChangedError,
  FileExistsError,
  FileNotFoundError,
  InvalidArgumentError,
  InvalidNameError,
  MiB,
  ReadPastEndError,
  Semaphore,
} from '@tierdir/base';
import { openStore, type RemoteStore, withLatency, withRetry } from '@tierdir/remote';
import { seededBytes, type TestRemote, testRemotes } from '@tierdir/testing';
import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { bytesOf, keysOf, pausedSource, seededSource, toArray } from './streams.js';

const backEnds = testRemotes();
const wrapped = (store: RemoteStore) => withRetry(withLatency(store, { latency: 1, bytesPerSecond: '1GB' }));
const subjects = [
  ...backEnds.map((backEnd) => ({ ...backEnd, wrap: (store: RemoteStore) => store })),
  { ...backEnds[0], name: 'folder behind the wrappers', wrap: wrapped },
];
const text = (value: string) => Buffer.from(value);
/** Large enough for S3 to take it in parts. */
const LARGE = 17 * MiB;

describe.each(subjects)('RemoteStore on $name', ({ start, wrap }) => {
  let remote: TestRemote;
  let location: string;
  let store: RemoteStore;
  const read = (key: string, offset: number, length: number, version?: string) =>
    bytesOf(store.read(key, { offset, length, version }));

  beforeAll(async () => {
    remote = await start();
  });
  afterAll(() => remote[Symbol.asyncDispose]());
  beforeEach(() => {
    location = remote.newLocation();
    store = wrap(openStore(location));
  });
  afterEach(() => store.close());

  it('describes an object alike from put, head and list', async () => {
    const written = await store.put('a/b', text('hello'));
    const expected = { key: 'a/b', length: 5, version: written.version };
    for (const info of [written, await store.head('a/b'), ...(await toArray(store.list('')))]) {
      expect(info).toMatchObject(expected);
      expect(Math.abs(info.modifiedMs - Date.now())).toBeLessThan(600_000);
    }
  });

  it('reads any range exactly', async () => {
    const bytes = seededBytes('ranges', 2 * MiB + 17);
    const { version } = await store.put('f', bytes);
    const position = fc.integer({ min: 0, max: bytes.length });
    await fc.assert(
      fc.asyncProperty(position, position, async (a, b) => {
        const [from, to] = [Math.min(a, b), Math.max(a, b)];
        expect((await read('f', from, to - from, version)).equals(bytes.subarray(from, to))).toBe(true);
      }),
      { seed: 1, numRuns: 20, examples: [[0, bytes.length]] },
    );
  });

  it('holds empty objects, and checks even an empty read', async () => {
    const { version } = await store.put('empty', new Uint8Array(0));
    expect(await toArray(store.read('empty', { offset: 0, length: 0, version }))).toEqual([]);
    await expect(read('empty', 0, 1)).rejects.toThrow(ReadPastEndError);
    await expect(read('empty', 1, 0)).rejects.toThrow(ReadPastEndError);
    await expect(read('other', 0, 0)).rejects.toThrow(FileNotFoundError);
  });

  it.each([
    [4, 2],
    [5, 1],
    [100, 1],
  ])('refuses %i + %i of five bytes before it yields any', async (offset, length) => {
    await store.put('f', text('hello'));
    const first = store.read('f', { offset, length })[Symbol.asyncIterator]().next();
    await expect(first).rejects.toThrow(ReadPastEndError);
  });

  it('refuses ranges and limits that are not counts', async () => {
    for (const bad of [-1, 0.5, Number.NaN, 2 ** 53]) {
      await expect(read('f', bad, 1)).rejects.toThrow(InvalidArgumentError);
      await expect(read('f', 0, bad)).rejects.toThrow(InvalidArgumentError);
      await expect(toArray(store.list('', { limit: bad }))).rejects.toThrow(InvalidArgumentError);
    }
  });

  it('tells a missing object from one that was replaced or deleted', async () => {
    expect(await store.head('f')).toBeUndefined();
    await expect(read('f', 0, 1)).rejects.toThrow(FileNotFoundError);
    const old = await store.put('f', text('one'));
    const current = await store.put('f', text('two'));
    await expect(read('f', 0, 3, old.version)).rejects.toThrow(/replaced.*"f"/);
    expect(await read('f', 0, 3, current.version)).toEqual(text('two'));
    await store.put('f', text(''));
    await expect(read('f', 0, 3, current.version)).rejects.toThrow(FileChangedError);
    await store.delete('f');
    await store.delete('f');
    await expect(read('f', 0, 3, current.version)).rejects.toThrow(FileChangedError);
  });

  it('never mixes versions when an object is replaced in mid-read', async () => {
    const old = seededBytes('old', 4 * MiB);
    await store.put('f', old);
    const chunks: Uint8Array[] = [];
    try {
      for await (const chunk of store.read('f', { offset: 0, length: old.length })) {
        if (chunks.push(chunk) === 1) await store.put('f', seededBytes('new', old.length));
      }
      expect(Buffer.concat(chunks).length).toBe(old.length);
    } catch (error) {
      expect(error).toBeInstanceOf(FileChangedError);
    }
    const got = Buffer.concat(chunks);
    expect(got.equals(old.subarray(0, got.length))).toBe(true);
  });

  it('lists by prefix at any depth, in the order of UTF-8 bytes', async () => {
    const keys = ['a-1', 'a/b/c', 'a/bc', 'a0', 'b', '\uff5e', '\u{1f600}'];
    await Promise.all(keys.map((key) => store.put(key, text(key))));
    expect(await keysOf(store.list(''))).toEqual(keys);
    expect(await keysOf(store.list('a'))).toEqual(keys.slice(0, 4));
    expect(await keysOf(store.list('a/b'))).toEqual(['a/b/c', 'a/bc']);
    expect(await keysOf(store.list('a/b/'))).toEqual(['a/b/c']);
    expect(await keysOf(store.list('b/'))).toEqual([]);
    expect(await keysOf(store.list('', { limit: 2 }))).toEqual(keys.slice(0, 2));
    expect(await keysOf(store.list('', { limit: 0 }))).toEqual([]);
    expect(await store.head('a')).toBeUndefined();
    await expect(read('a', 0, 1)).rejects.toThrow(FileNotFoundError);
  });

  it('keeps awkward names as they are', async () => {
    const keys = [
      'a b',
      'a+b',
      '100%',
      '%2F',
      '%2e%2e/x',
      'книга/索引',
      'q?x=1#y',
      `<&>"'`,
      ' pad ',
      'x\ny',
      '007',
    ];
    for (const key of keys) await store.put(key, text(key));
    expect((await keysOf(store.list(''))).sort()).toEqual(keys.toSorted());
    for (const key of keys) {
      expect(await keysOf(store.list(key))).toEqual([key]);
      expect(await read(key, 0, text(key).length)).toEqual(text(key));
    }
  });

  it.each(['', '../x', 'a/../../x', '/x', 'a//b', './x', 'a/', 'a\0b', '\ud800', 'k'.repeat(1025)])(
    'refuses bad name %#',
    async (key) => {
      await expect(store.put(key, text('x'))).rejects.toThrow(InvalidNameError);
      await expect(store.head(key)).rejects.toThrow(InvalidNameError);
      await expect(store.delete(key)).rejects.toThrow(InvalidNameError);
      await expect(read(key, 0, 1)).rejects.toThrow(InvalidNameError);
      await expect(toArray(store.list(`${key}/`))).rejects.toThrow(InvalidNameError);
    },
  );

  it('keeps apart roots whose names start alike', async () => {
    await using neighbour = openStore(`${location}0`);
    await using same = openStore(`${location}/`);
    await neighbour.put('f', text('x'));
    expect(await keysOf(store.list(''))).toEqual([]);
    expect(neighbour.id).not.toBe(store.id);
    expect(same.id).toBe(store.id);
  });

  it('lets exactly one of several conditional writers win', async () => {
    const results = await Promise.allSettled(
      Array.from({ length: 8 }, (_, writer) => store.put('f', Uint8Array.of(writer), { ifAbsent: true })),
    );
    const winners = results.flatMap((result, writer) => (result.status === 'fulfilled' ? [writer] : []));
    expect([...(await read('f', 0, 1))]).toEqual(winners);
    for (const result of results) {
      if (result.status === 'rejected') expect(result.reason).toBeInstanceOf(FileExistsError);
    }
  });

  it('streams a large upload, and honours ifAbsent for it', async () => {
    const written = await store.put('big', seededSource('big', LARGE));
    await expect(store.put('big', seededSource('other', LARGE), { ifAbsent: true })).rejects.toThrow(
      FileExistsError,
    );
    expect(await store.head('big')).toMatchObject({ length: LARGE, version: written.version });
    expect((await read('big', 0, LARGE, written.version)).equals(seededBytes('big', LARGE))).toBe(true);
    expect(await toArray(store.listUploads(''))).toEqual([]);
  });

  it('honours ifAbsent for an upload too large for one request', async () => {
    const { version } = await store.put('f', text('first'));
    await expect(store.put('f', seededSource('huge', 65 * MiB), { ifAbsent: true })).rejects.toThrow(
      FileExistsError,
    );
    expect(await store.head('f')).toMatchObject({ version });
    expect(await toArray(store.listUploads(''))).toEqual([]);
  });

  it.each([10, LARGE])('leaves nothing behind when a source of %i bytes misbehaves', async (length) => {
    const failure = new Error('The disk is on fire');
    const sources = {
      failing: () => {
        throw failure;
      },
      short: (offset, count) => seededSource('s', length).read(offset, count - 1),
      long: (offset, count) => seededSource('s', length).read(offset, count + 1),
    };
    await expect(store.put('f', { length, read: sources.failing })).rejects.toBe(failure);
    await expect(store.put('f', { length, read: sources.short })).rejects.toThrow(InvalidArgumentError);
    await expect(store.put('f', { length, read: sources.long })).rejects.toThrow(InvalidArgumentError);
    expect(await keysOf(store.list(''))).toEqual([]);
    expect(await toArray(store.listUploads(''))).toEqual([]);
  });

  it('shows an upload in progress as unfinished, and can abort it', async () => {
    const source = pausedSource(LARGE, LARGE - 1);
    await using writer = openStore(location);
    const putting = writer.put('dir/a +%b', source);
    await source.arrived;
    expect(await keysOf(store.list(''))).toEqual([]);
    expect(await toArray(store.listUploads('other'))).toEqual([]);
    const uploads = await toArray(store.listUploads('dir/a'));
    expect(uploads).toMatchObject([{ key: 'dir/a +%b' }]);
    expect(Math.abs(uploads[0].startedMs - Date.now())).toBeLessThan(600_000);
    await store.abortUpload(uploads[0]);
    await store.abortUpload(uploads[0]);
    expect(await toArray(store.listUploads(''))).toEqual([]);
    source.resume();
    await expect(putting).rejects.toThrow();
    expect(await keysOf(store.list(''))).toEqual([]);
  });

  it('stops an upload when its signal aborts', async () => {
    const source = pausedSource(LARGE, LARGE - 1);
    const controller = new AbortController();
    const putting = store.put('f', source, { signal: controller.signal });
    await source.arrived;
    controller.abort(new Error('Enough'));
    await expect(putting).rejects.toBe(controller.signal.reason);
    expect(await keysOf(store.list(''))).toEqual([]);
    expect(await toArray(store.listUploads(''))).toEqual([]);
  });

  it('rejects every call with the reason of an aborted signal, and after close', async () => {
    const calls = (signal?: AbortSignal) => [
      () => store.head('f', { signal }),
      () => store.put('f', text('x'), { signal }),
      () => store.delete('f', { signal }),
      () => toArray(store.list('', { signal })),
      () => toArray(store.read('f', { offset: 0, length: 1, signal })),
      () => toArray(store.listUploads('', { signal })),
      () => store.abortUpload({ key: 'f', id: 'x', startedMs: 0 }, { signal }),
    ];
    const signal = AbortSignal.abort(new Error('Enough'));
    for (const call of calls(signal)) await expect(call()).rejects.toBe(signal.reason);
    await store.close();
    for (const call of calls()) await expect(call()).rejects.toThrow(ClosedError);
  });

  it('ends a read in progress when it closes', async () => {
    await store.put('f', seededBytes('f', 3 * MiB));
    const chunks = store.read('f', { offset: 0, length: 3 * MiB })[Symbol.asyncIterator]();
    await chunks.next();
    await store.close();
    await expect(chunks.next()).rejects.toThrow(ClosedError);
  });

  it('lists 2,500 objects', { timeout: 300_000 }, async () => {
    const keys = Array.from({ length: 2500 }, (_, index) => `ä +%${String(index).padStart(4, '0')}`);
    const uploads = new Semaphore(16);
    const root = location.replace('s3://test/', '');
    if (remote.s3) for (const key of keys) remote.s3.putObject(`${root}/${key}`, text('x'));
    else if (!location.startsWith('s3://')) for (const key of keys) writeFileSync(join(location, key), 'x');
    else await Promise.all(keys.map((key) => uploads.run(() => store.put(key, text('x')))));
    expect(await keysOf(store.list(''))).toEqual(keys);
    expect(await keysOf(store.list('', { limit: 1200 }))).toEqual(keys.slice(0, 1200));
  });
});
