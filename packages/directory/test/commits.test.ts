import { cpSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { crc32 } from '@tierdir/base';
import { deleteShard, gc, listCommits, push } from '@tierdir/directory';
import { ManualClock, seededBytes } from '@tierdir/testing';
import { expect, test } from 'vitest';
import {
  commit,
  contents,
  expectBytes,
  expectCode,
  flipByte,
  isDataPut,
  isManifestPut,
  pause,
  read,
  rig,
  write,
  writeFolder,
} from './rig.js';

test('a commit has its number, time and data, which carries over', async () => {
  const clock = new ManualClock(1_700_000_000_000);
  const it = rig({ clock });
  const shard = await it.writer();
  expect(shard.currentCommit).toBeUndefined();
  const data = JSON.parse('{"__proto__": "kept", "é": ""}');
  expect(await commit(shard, { a: 'A' }, { data })).toEqual({ number: 1, timeMs: clock.now(), data });
  await shard.commit();
  const { currentCommit } = await it.reader();
  expect([currentCommit.number, Object.entries(currentCommit.data)]).toEqual([2, Object.entries(data)]);
});

test('rename, link and bytes that the shard already has upload nothing', async () => {
  const it = rig();
  const remote = it.spy();
  const shard = await it.writer({ remote });
  await commit(shard, { a: 'A', b: 'B' });
  await shard.rename('a', 'c');
  await shard.link('b', 'd');
  await commit(shard, { e: 'A' });
  expect(remote.calls.filter(isDataPut)).toHaveLength(2);
  expect(await it.remoteContents()).toEqual({ b: 'B', c: 'A', d: 'B', e: 'A' });
});

test('files that end in their own CRC-32 are told apart', async () => {
  const it = rig();
  const sealed = (text) =>
    Buffer.concat([Buffer.from(text), new Uint8Array(Uint32Array.of(crc32(Buffer.from(text))).buffer)]);
  expect(crc32(sealed('one'))).toBe(crc32(sealed('two')));
  await commit(await it.writer(), { one: sealed('one'), two: sealed('two') });
  expectBytes(await read(await it.reader(), 'two'), sealed('two'));
});

test('changes made while a commit uploads belong to the next one', async () => {
  const it = rig();
  const remote = it.spy();
  const localDir = it.path('local');
  const shard = await it.writer({ remote, localDir });
  await commit(shard, { old: 'O' });
  const paused = pause(remote, 'before', isDataPut);
  const committing = commit(shard, { a: 'A', b: 'B', c: 'C' });
  const resume = await paused;
  await shard.rename('a', 'moved');
  await shard.deleteFile('b');
  await shard.deleteFile('old');
  await shard.deleteFile('c');
  await write(shard, { c: 'new C' });
  expect(await it.remoteContents()).toEqual({ old: 'O' });
  resume();
  await committing;
  expect(await it.remoteContents()).toEqual({ a: 'A', b: 'B', c: 'C', old: 'O' });
  await shard.close();
  await (await it.writer({ localDir })).commit();
  expect(await it.remoteContents()).toEqual({ c: 'new C', moved: 'A' });
});

test('commits that are asked for at once take turns, and close settles those that wait', async () => {
  const it = rig();
  const remote = it.spy();
  const shard = await it.writer({ remote });
  const done = await Promise.all([commit(shard, { a: 'A' }), shard.refresh(), commit(shard, { b: 'B' })]);
  expect([done[0].number, done[2].number].sort()).toEqual([1, 2]);
  const paused = pause(remote, 'before', isManifestPut);
  const waiting = [shard.commit(), shard.commit(), shard.refresh()].map((call) => expectCode(call, 'CLOSED'));
  await paused;
  await shard.close();
  await Promise.all(waiting);
});

test('refresh moves a reader on, keeps the blocks of unchanged files and spares open inputs', async () => {
  const it = rig();
  const writer = await it.writer();
  const reader = await it.reader();
  const [same, old] = [seededBytes('same', 100_000), seededBytes('old', 100_000)];
  await commit(writer, { same, changed: old });
  expect([await reader.refresh(), await reader.refresh()]).toEqual([true, false]);
  await read(reader, 'same');
  await using input = await reader.openInput('changed', { context: 'random' });
  await writer.rename('same', 'renamed');
  await writer.deleteFile('changed');
  await commit(writer, { changed: 'new' });
  await reader.refresh();
  expectBytes(await input.read(0, old.length), old);
  const { requests } = reader.stats().remote;
  expectBytes(await read(reader, 'renamed'), same);
  expect(String(await read(reader, 'changed'))).toBe('new');
  expect(reader.stats().remote.requests).toBe(requests);
});

test('a reader follows bytes that were deleted, collected and committed again', async () => {
  const it = rig();
  const writer = await it.writer();
  const bytes = seededBytes(1, 100_000);
  await commit(writer, { a: bytes });
  const reader = await it.reader();
  await writer.deleteFile('a');
  await writer.commit();
  await commit(writer, { a: bytes });
  await gc(it.store, { keepLast: 1, grace: 0 });
  await reader.refresh();
  expectBytes(await read(reader, 'a'), bytes);
});

test('polling follows commits, and reports a failure until it mends', async () => {
  const clock = new ManualClock();
  const it = rig({ clock });
  const writer = await it.writer();
  await commit(writer, { a: 'A' });
  const reader = await it.reader({ pollInterval: '5s' });
  const polled = (look) => expect.poll(() => clock.advance(5000).then(look));
  await commit(writer, { b: 'B' });
  await polled(() => reader.currentCommit.number).toBe(2);
  await deleteShard(it.store);
  await polled(() => reader.status().error?.message).toMatch(/deleted from the remote/);
  await push(writeFolder(it.path('again'), { c: 'C' }), it.store);
  await polled(() => reader.status().error).toBeUndefined();
  expect(await contents(reader)).toEqual({ c: 'C' });
});

test('a commit opens by number', async () => {
  const it = rig();
  const writer = await it.writer();
  await commit(writer, { a: 'A' });
  await commit(writer, { b: 'B' });
  expect(await it.remoteContents({ commit: 1 })).toEqual({ a: 'A' });
  await expect(it.reader({ commit: 3 })).rejects.toThrow(/no commit 3: the newest is 2/);
});

test('a shard that was deleted and made again opens right on the same cache', async () => {
  const it = rig();
  const cache = await it.cache();
  for (const text of ['first', 'again']) {
    await push(writeFolder(it.path('source'), { a: text }), it.store);
    expect(await it.remoteContents({ cache })).toEqual({ a: text });
    await deleteShard(it.store);
  }
});

test('a copy of a remote is a shard too', async () => {
  const it = rig();
  const bytes = seededBytes(1, 100_000);
  await commit(await it.writer(), { a: bytes });
  cpSync(it.location, it.path('copy'), { recursive: true });
  writeFolder(it.path('copy'), { '.tierdir/commits/.DS_Store': '' });
  expectBytes(await read(await it.reader({ remote: it.path('copy') }), 'a'), bytes);
});

test.each([1000, 262_144, 1_000_000])(
  'a ranged read detects a damaged object, in blocks of %i',
  async (blockBytes) => {
    const it = rig({ fetch: { prefetch: false } });
    const bytes = seededBytes(1, 3_000_000);
    await commit(await it.writer(), { a: bytes });
    const path = it.path('remote', (await it.dataKeys())[0]);
    flipByte(path, 1_500_000);
    const reader = await it.reader({ cache: await it.cache('reader', { blockBytes }) });
    await using input = await reader.openInput('a');
    await expectCode(input.read(1_500_001, 1), 'CORRUPT_DATA', { file: 'a', shard: it.location });
    expectBytes(await input.read(65_000, 1000), bytes.subarray(65_000, 66_000));
    truncateSync(path, 2_400_000);
    await expectCode(input.read(2_500_000, 1), 'CORRUPT_DATA');
    await it.store.delete((await it.dataKeys())[0]);
    await expectCode(input.read(2_500_000, 1), 'FILE_CHANGED');
  },
);

test.each([
  ['CORRUPT_DATA', (path) => flipByte(path, 30)],
  ['CORRUPT_DATA', (path) => truncateSync(path, 0)],
  ['UNSUPPORTED_FORMAT', (path) => writeFileSync(path, readFileSync(path).fill(2, 8, 9))],
])('an unreadable manifest gives %s, and nothing overwrites or collects it', async (code, damage) => {
  const it = rig();
  const writer = await it.writer();
  await commit(writer, { a: 'A' });
  await commit(writer, { b: 'B' });
  const path = it.path('remote', (await it.keys('.tierdir/commits/'))[0]);
  damage(path);
  const before = [await it.keys(), readFileSync(path)];
  await expectCode(it.reader(), code, { message: expect.stringContaining('.manifest') });
  await expectCode(commit(writer, { c: 'C' }), code);
  await expectCode(push(writeFolder(it.path('source'), { d: 'D' }), it.store), code);
  await expectCode(gc(it.store, { keepLast: 1, grace: 0 }), code);
  expect([await it.keys(), readFileSync(path)]).toEqual(before);
  expect((await listCommits(it.store)).map(({ problem }) => problem)).toEqual([
    undefined,
    expect.any(String),
  ]);
  expect(await it.remoteContents({ commit: 1 })).toEqual({ a: 'A' });
});
