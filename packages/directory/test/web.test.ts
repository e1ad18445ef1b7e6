import { copyFileSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { AccessDeniedError } from '@tierdir/base';
import { copy, deleteShard, gc, listCommits, push, restore, verify } from '@tierdir/directory';
import { ManualClock, StaticServer, seededBytes } from '@tierdir/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { commitKey } from '../src/commits/layout.js';
import { encodePointer, POINTER_BYTES } from '../src/formats/pointer.js';
import {
  commit,
  contents,
  expectBytes,
  expectCode,
  isManifestPut,
  pause,
  read,
  rig,
  writeFolder,
} from './rig.js';

const POINTER = '.tierdir/newest';
const isPointerPut = ({ op, key }) => op === 'put' && key === POINTER;
const SWEEP = { keepLast: 1, grace: 0 };

/** Replaces the file `n`. */
async function commitAs(writer, n) {
  if ((await writer.listAll()).includes('n')) await writer.deleteFile('n');
  return commit(writer, { n });
}

/** A folder remote with a writer, and a web server in front of it. */
async function site() {
  const clock = new ManualClock();
  const it = rig({ clock });
  const server = await StaticServer.start(it.location);
  onTestFinished(() => server[Symbol.asyncDispose]());
  const remote = it.spy();
  const writer = await it.writer({ remote });
  let made = 0;
  return {
    it,
    clock,
    server,
    remote,
    writer,
    pointer: `${it.location}/${POINTER}`,
    open: (options = {}) => it.reader({ remote: server.url, ...options }),
    /** Each commit's file `n` holds its number. */
    async commits(count = 1) {
      for (let left = count; left > 0; left--) await commitAs(writer, `${++made}`);
    },
    /** Answers for the matching paths as it does the first time, until `clear`. */
    cdn(pattern, { only404 = false, byQuery = false } = {}) {
      const [kept, { load }] = [new Map(), server];
      server.load = async (request) => {
        const key = byQuery ? request.url : request.path;
        if (kept.has(key)) return kept.get(key);
        const file = await load(request);
        if (pattern.test(request.path) && !(only404 && file)) kept.set(key, file);
        return file;
      };
      return kept;
    },
  };
}

async function numberOf(opening) {
  const shard = await opening;
  expect(await contents(shard)).toMatchObject({ n: `${shard.currentCommit.number}` });
  return shard.currentCommit.number;
}

const refreshed = async (shard) => numberOf(shard.refresh().then(() => shard));

describe('the pointer', () => {
  test('costs a quick commit one write, and a reader three small requests a refresh', async () => {
    const { server, remote, commits, open } = await site();
    await commits(2);
    const after = remote.calls.slice(remote.calls.findLastIndex(isManifestPut) + 1);
    expect(after.map(({ op }) => op)).toEqual(['list', 'put']);
    const reader = await open();
    expect(server.requests).toHaveLength(4);
    expect(await reader.refresh()).toBe(false);
    expect(server.requests).toHaveLength(7);
  });

  test('has room for the largest numbers', () => {
    const lineage = Array(256).fill({ writer: 'a'.repeat(16), first: 10 ** 15 - 1 });
    expect(encodePointer({ number: 10 ** 15 - 1, lineage, length: 2 ** 40 })).toHaveLength(POINTER_BYTES);
  });

  test('is left by push, restore, copy and write-back, and deleted with the shard', async () => {
    const { it, server, open } = await site();
    for (const n of ['1', '2']) await push(writeFolder(it.path('source'), { n }), it.store);
    const pointed = (folder) => /"number":(\d+)/.exec(readFileSync(`${folder}/${POINTER}`, 'latin1'))[1];
    await restore(it.store, { commit: 1 });
    expect(pointed(it.location)).toBe('3');
    const staging = await it.writer({ writeBack: true });
    await commitAs(staging, '4');
    await staging.flush();
    await copy(server.url, it.path('copy'));
    expect([pointed(it.location), pointed(it.path('copy'))]).toEqual(['4', '4']);
    const reader = await open();
    await deleteShard(it.store);
    expect(await it.keys()).toEqual([]);
    await expectCode(reader.refresh(), 'FILE_NOT_FOUND');
  });

  test('is mended by a push or copy that finds nothing to do', async () => {
    const { it, pointer, open } = await site();
    const source = writeFolder(it.path('source'), { n: '1' });
    await push(source, it.store);
    await copy(it.store, it.path('backup'));
    for (const job of [
      () => push(source, it.store, { ifChanged: true }),
      () => copy(it.path('backup'), it.store),
    ]) {
      rmSync(pointer);
      await job();
      expect(await numberOf(open())).toBe(1);
    }
  });

  test('that cannot be written fails no commit, warns once, and is made up for by readers', async () => {
    const { remote, commits, open } = await site();
    await commits();
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warned.mockRestore());
    remote.before = (call) => {
      if (isPointerPut(call)) throw new AccessDeniedError('Not that key');
    };
    await commits(20);
    expect(warned.mock.calls).toEqual([
      [expect.stringContaining('Not that key'), { code: 'TIERDIR_POINTER' }],
    ]);
    expect(await numberOf(open())).toBe(21);
  });

  test('is put right by a slow writer that has overwritten a later one', async () => {
    const { it, clock, remote, commits, pointer, open } = await site();
    const paused = pause(remote, 'before', isPointerPut);
    const slow = commits();
    const resume = await paused;
    const other = await it.writer();
    for (const n of ['2', '3']) await commitAs(other, n);
    await gc(it.store, SWEEP);
    const right = readFileSync(pointer);
    await clock.advance(2000);
    resume();
    await slow;
    expectBytes(readFileSync(pointer), right);
    expect(await numberOf(open())).toBe(3);
  });

  test('is moved by gc before its commit goes', async () => {
    const { it, commits, pointer } = await site();
    await commits();
    const old = readFileSync(pointer);
    await commits();
    const right = readFileSync(pointer);
    writeFileSync(pointer, old);
    const collector = it.spy();
    collector.before = ({ op }) => {
      if (op === 'delete') expectBytes(readFileSync(pointer), right);
    };
    await gc(collector, SWEEP);
    await gc(collector, SWEEP);
    expect([collector.count('delete') > 0, collector.count('put', /newest/)]).toEqual([true, 1]);
  });
});

describe('a reader through a web server', () => {
  test('bridges the commits that an earlier release made and collected', async () => {
    const { it, commits, pointer, open } = await site();
    await commits();
    const [old, reader] = [readFileSync(pointer), await open()];
    await commits(9);
    await gc(it.store, SWEEP);
    writeFileSync(pointer, old);
    expect([await refreshed(reader), await numberOf(open())]).toEqual([10, 10]);
  });

  test('never goes back, even after a restart, and catches up', async () => {
    const { it, server, commits, open } = await site();
    await commits();
    cpSync(it.location, it.path('stale'), { recursive: true });
    await commits(2);
    await using stale = await StaticServer.start(it.path('stale'));
    const [cache, { load }] = [await it.cache('node'), server];
    const reader = await open({ cache });
    server.load = stale.load;
    expect(await refreshed(reader)).toBe(3);
    await cache.close();
    const restarted = await open({ cache: await it.cache('node') });
    expect([await numberOf(restarted), await numberOf(open())]).toEqual([3, 1]);
    await commits();
    server.load = load;
    expect(await refreshed(restarted)).toBe(4);
  });

  test('follows past a stale pointer', async () => {
    const { commits, cdn, open } = await site();
    cdn(/newest/);
    await commits();
    const reader = await open();
    await commits(6);
    expect([await refreshed(reader), await numberOf(open({ commit: 5 }))]).toEqual([7, 5]);
  });

  test.each([
    [true, 2],
    [false, 1],
  ])('is at worst late behind a remembered 404 (cached by query: %s)', async (byQuery, shown) => {
    const { commits, cdn, open } = await site();
    cdn(/./, { only404: true, byQuery });
    await commits();
    const reader = await open();
    await commits();
    expect([await refreshed(reader), await numberOf(open())]).toEqual([shown, shown]);
    await commits();
    expect(await refreshed(reader)).toBe(3);
  });

  test('carries on if the pointer is missing or damaged, which a new reader is told', async () => {
    const { commits, pointer, open } = await site();
    await commits();
    const reader = await open();
    await commits();
    writeFileSync(pointer, readFileSync(pointer).fill(1, 100, 101));
    expect(await refreshed(reader)).toBe(2);
    await expectCode(open(), 'CORRUPT_DATA');
    await commits();
    rmSync(pointer);
    expect(await refreshed(reader)).toBe(3);
  });

  test("does not take a stale writer's manifest for a commit", async () => {
    const { it, remote, writer, commits, cdn, open } = await site();
    await commits();
    cdn(/newest/);
    const reader = await open();
    const paused = pause(remote, 'before', isManifestPut);
    const stale = commitAs(writer, 'stale');
    const resume = await paused;
    const other = await it.writer();
    for (const n of ['2', '3', '4']) await commitAs(other, n);
    await gc(it.store, SWEEP);
    const written = pause(remote, 'after', isManifestPut);
    resume();
    const finish = await written;
    expect([await refreshed(reader), await numberOf(open())]).toEqual([4, 4]);
    await expectCode(open({ commit: 2 }), 'FILE_NOT_FOUND');
    finish();
    await expectCode(stale, 'COMMIT_CONFLICT');
  });

  test('moves to a shard that was made anew, and not back to a copy of the old one', async () => {
    const { it, commits, open } = await site();
    await commits(3);
    cpSync(it.location, it.path('old'), { recursive: true });
    const reader = await open();
    await deleteShard(it.store);
    await push(writeFolder(it.path('source'), { n: '1' }), it.store);
    expect(await refreshed(reader)).toBe(1);
    for (const key of [POINTER, commitKey(2), commitKey(3)])
      copyFileSync(it.path('old', key), `${it.location}/${key}`);
    expect(await refreshed(reader)).toBe(1);
  });

  test('opens a shard of an earlier release by number, and fully after its next commit', async () => {
    const { it, writer, open } = await site();
    cpSync(new URL('fixtures/shard.v1', import.meta.url), it.location, { recursive: true });
    await expect(open()).rejects.toThrow('--commit');
    await expect(open({ commit: 9 })).rejects.toThrow('no commit 9: check the address and the number');
    expect(await contents(await open({ commit: 2 }))).toEqual(await it.remoteContents());
    await writer.refresh();
    await commitAs(writer, '3');
    expect(await numberOf(open())).toBe(3);
  });

  test('opens offline from its cache', async () => {
    const { it, server, commits, open } = await site();
    await commits();
    const cache = await it.cache();
    await (await open({ cache })).close();
    server.onReply = () => ({ status: 502 });
    const { openStore } = await import('@tierdir/remote');
    await using remote = openStore(server.url, { retry: { maxAttempts: 1 } });
    const reader = await open({ cache, remote });
    expect([reader.status().offline, await numberOf(reader)]).toEqual([true, 1]);
    await expectCode(reader.refresh(), 'REMOTE_UNAVAILABLE');
    server.onReply = undefined;
    await commits();
    expect(await refreshed(reader)).toBe(2);
  });

  test('refuses to write or collect', async () => {
    const { it, server, commits, open } = await site();
    await commits(2);
    await expectCode(open({ localDir: it.path('local') }), 'READ_ONLY');
    await expectCode(push(writeFolder(it.path('source'), { a: 'A' }), server.url), 'READ_ONLY');
    await expectCode(copy(it.store, server.url), 'READ_ONLY');
    await expectCode(restore(server.url, { commit: 1 }), 'READ_ONLY');
    for (const job of [gc, deleteShard]) await expectCode(job(server.url), 'NO_LISTING');
  });
});

const page = Buffer.from(`<!doctype html>${'<p>Welcome'.repeat(100)}`);
const without = (headers, ...names) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !names.includes(name)));
let mirror = 0;

test.each(
  Object.entries({
    'is well-behaved': () => undefined,
    'sends no ETag or length': ({ headers }) => ({
      headers: without(headers, 'etag', 'last-modified', 'content-length'),
    }),
    'has another ETag each time': ({ headers }) => ({ headers: { ...headers, etag: `"${mirror++}"` } }),
    'compresses every body': ({ headers, body }) => ({
      headers: { ...without(headers, 'content-length'), 'content-encoding': 'gzip' },
      body: gzipSync(body),
    }),
    'answers 403 for a missing file': ({ status }) => (status === 404 ? { status: 403 } : undefined),
    'sends a page for a missing file': ({ status }) =>
      status === 404 ? { status: 200, headers: { 'content-type': 'text/html' }, body: page } : undefined,
    'redirects to a page for a missing file': ({ status }, { path }) => {
      if (path === '/home') return { status: 200, headers: { 'content-type': 'text/html' }, body: page };
      return status === 404 ? { status: 302, headers: { location: '/home' } } : undefined;
    },
    'sends a range of that page': 'fallback',
  }),
)('everything is read from a server that %s', async (_, onReply) => {
  const { it, server, writer, commits, open } = await site();
  const { load } = server;
  if (onReply === 'fallback') server.load = async (request) => (await load(request)) ?? page;
  else server.onReply = onReply;
  const large = seededBytes(1, 600_000);
  await commit(writer, { large, empty: '', 'a b?#%é.html': page });
  const reader = await open();
  await commits(2);
  await reader.refresh();
  expectBytes(await read(reader, 'large'), large);
  expect(await reader.warm({ hot: true })).toMatchObject({ files: 0 });
  expect(await verify(server.url)).toMatchObject({ commit: { number: 3 }, problems: [] });
  expect(await listCommits(server.url)).toEqual(await listCommits(it.store));
  await copy(server.url, it.path('copy'), { allCommits: true });
  expect(await listCommits(it.path('copy'))).toEqual(await listCommits(it.store));
  await expect(open({ commit: 9 })).rejects.toThrow('There is no commit 9: the newest is 3');
  rmSync(`${it.location}/${POINTER}`);
  await expect(open()).rejects.toThrow(/earlier release/);
  expect((await open({ commit: 2 })).currentCommit.number).toBe(2);
});

test('a recording and a hot list reach a reader through a web server', async () => {
  const { it, server, writer, open } = await site();
  await commit(writer, { large: seededBytes(1, 900_000) });
  const node = await it.reader();
  const recording = node.startRecording();
  const peek = async (shard) => (await shard.openInput('large')).read(400_000, 100);
  await peek(node);
  await Promise.all([recording.save(), node.saveHotBlocks()]);
  const reader = await open();
  await peek(reader);
  expect(reader.stats().remote.reads).toBe(0);
  expect(await reader.warm({ hot: true })).toMatchObject({ files: 1 });
  await copy(server.url, it.path('copy'));
  for (const key of ['.tierdir/hot', '.tierdir/commits/0.recording'])
    expectBytes(readFileSync(it.path('copy', key)), readFileSync(`${it.location}/${key}`));
});

test('shifted bytes are never returned', async () => {
  const { server, writer, open } = await site();
  await commit(writer, { large: seededBytes(1, 600_000) });
  server.onReply = ({ body }, { path }) =>
    path.includes('/data/') ? { body: Buffer.concat([body.subarray(1), Buffer.of(0)]) } : undefined;
  await expectCode(read(await open(), 'large'), 'CORRUPT_DATA');
});
