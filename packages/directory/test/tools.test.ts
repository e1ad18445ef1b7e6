import { appendFileSync, readdirSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { crc32 } from '@tierdir/base';
import { listCommits, pull, push, verify } from '@tierdir/directory';
import { seededBytes, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { LuceneFooter } from '../src/tools/verify.js';
import { expectCode, flipByte, folderContents, isDataPut, rig, writeFolder } from './rig.js';

const quiet = { onWarning() {} };

function luceneFile(body) {
  const file = Buffer.concat([body, Buffer.from('c02893e8000000000000000000000000', 'hex')]);
  file.writeUInt32BE(crc32(file.subarray(0, -8)), file.length - 4);
  return file;
}

describe.each(testRemotes())('on $name', ({ start }) => {
  let backEnd;
  beforeAll(async () => {
    backEnd = await start();
  });
  afterAll(() => backEnd[Symbol.asyncDispose]());

  test('push makes one commit of what changed, and pull brings the folder back', async () => {
    const it = rig({ location: backEnd.newLocation() });
    const files = { 'a b+c%20': 'one', 'книга/第一': 'two', empty: '', 'x.tmp': 'three' };
    const source = writeFolder(it.path('source'), files);
    const progress = [];
    const first = await push(source, it.location, {
      data: { v: '1' },
      onProgress: (now) => progress.push(now),
    });
    expect(first).toMatchObject({ commit: { number: 1 }, files: 4, bytes: 11, uploadedFiles: 4 });
    expect(progress.at(-1)).toEqual({ files: 4, totalFiles: 4, bytes: 11, totalBytes: 11 });

    const { atime, mtime } = statSync(`${source}/x.tmp`);
    writeFileSync(`${source}/x.tmp`, 'THREE');
    utimesSync(`${source}/x.tmp`, atime, mtime);
    expect(await push(source, it.location)).toMatchObject({
      commit: { data: { v: '1' } },
      uploadedFiles: 1,
      uploadedBytes: 5,
    });
    expect(await listCommits(it.location)).toHaveLength(2);
    expect(await verify(it.location)).toMatchObject({ kind: 'committed', files: 4, problems: [] });
    const target = writeFolder(it.path('target'), { empty: 'replaced', other: 'stays' });
    expect(await pull(await it.reader(), target, quiet)).toMatchObject({ files: 4, bytes: 11 });
    expect(folderContents(target)).toEqual({ ...files, 'x.tmp': 'THREE', other: 'stays' });
  });
});

test('push follows links to files, and says what it leaves out', async () => {
  const it = rig();
  const source = writeFolder(it.path('source'), { a: 'A', '.tierdir/lock': '' });
  symlinkSync('a', `${source}/file`);
  symlinkSync('.', `${source}/folder`);
  symlinkSync('nothing', `${source}/nowhere`);
  expect((await push(source, it.store, quiet)).skipped.sort()).toEqual(['.tierdir', 'folder', 'nowhere']);
  expect(await it.remoteContents()).toEqual({ a: 'A', file: 'A' });
});

test('push refuses a missing folder, a device, and a remote inside the folder', async () => {
  const it = rig();
  const source = writeFolder(it.path('source'), { a: 'A' });
  await expectCode(push(it.path('typo'), it.store), 'FILE_NOT_FOUND');
  await expectCode(push('/dev/null', it.store), 'INVALID_ARGUMENT');
  await expectCode(push(source, `${source}/remote`), 'INVALID_ARGUMENT');
  await expectCode(push(source, it.store, { dry: true }), 'INVALID_OPTION');
  expect(await it.keys()).toEqual([]);
});

test('a file that changes during a push is named, and nothing is published', async () => {
  const it = rig();
  const source = writeFolder(it.path('source'), { a: 'old' });
  const remote = it.spy();
  remote.before = (call) => isDataPut(call) && writeFileSync(`${source}/a`, 'newer');
  await expectCode(push(source, remote), 'LOCAL_IO', { file: 'a' });
  expect(await listCommits(it.store)).toEqual([]);
});

test('pull stays inside its folder, and leaves no part of a file that fails', async () => {
  const it = rig();
  await push(writeFolder(it.path('source'), { 'sub/a': seededBytes(1, 1_000_000) }), it.store);
  const shard = await it.reader();
  const outside = writeFolder(it.path('outside'), {});
  symlinkSync(outside, `${writeFolder(it.path('linked'), {})}/sub`);
  await expectCode(pull(shard, it.path('linked')), 'INVALID_NAME');
  await expectCode(pull({ listAll: async () => ['../outside/a'] }, it.path('linked')), 'INVALID_NAME');
  expect(readdirSync(outside)).toEqual([]);
  flipByte(it.path('remote', (await it.dataKeys())[0]), 900_000);
  await expectCode(pull(shard, it.path('target')), 'CORRUPT_DATA', { file: 'sub/a' });
  expect(folderContents(it.path('target'))).toEqual({});
});

test('verify names each damaged file, and carries on', async () => {
  const it = rig();
  const lengths = { flipped: 100_001, longer: 100_002, missing: 100_003, whole: 100_004 };
  const files = Object.fromEntries(
    Object.entries(lengths).map(([name, length]) => [name, seededBytes(name, length)]),
  );
  await push(writeFolder(it.path('source'), files), it.store);
  const keys = await it.dataKeys();
  const keyOf = (name) => keys.find((key) => statSync(it.path('remote', key)).size === lengths[name]);
  const [flipped, longer, missing] = ['flipped', 'longer', 'missing'].map(keyOf);
  flipByte(it.path('remote', flipped), 70_000);
  appendFileSync(it.path('remote', longer), 'x');
  await it.store.delete(missing);
  expect((await verify(it.store)).problems).toEqual([
    { file: 'flipped', message: expect.stringMatching(/Bytes 65536 to 100000/) },
    { file: 'longer', message: expect.stringMatching(/100003 bytes and not 100002/) },
    { file: 'missing', message: expect.stringMatching(/is missing/) },
  ]);
});

test.each(['plain', 'committed'])("verify checks Lucene's footers in a %s remote", async (kind) => {
  const it = rig();
  const bad = luceneFile(seededBytes(2, 5000)).fill(0, 10, 20);
  const files = { good: luceneFile(seededBytes(1, 5000)), bad, other: 'no footer on this one' };
  if (kind === 'plain') writeFolder(it.location, files);
  else await push(writeFolder(it.path('source'), files), it.store);
  const problems = [{ file: 'bad', message: expect.stringContaining("Lucene's footer") }];
  expect(await verify(it.store)).toMatchObject({ kind, luceneFooters: 2, problems });
});

test('a footer is found wherever the pieces are cut', () => {
  const file = luceneFile(seededBytes(1, 10));
  for (let step = 1; step <= file.length; step++) {
    const footer = new LuceneFooter(file.length);
    for (let at = 0; at < file.length; at += step) footer.update(file.subarray(at, at + step));
    expect([footer.present, footer.fault]).toEqual([true, undefined]);
  }
});

test('pull fails rather than mix two commits, if its shard moves on meanwhile', async () => {
  const it = rig();
  const pushAll = (text) => push(writeFolder(it.path('index'), { a: `a ${text}`, b: `b ${text}` }), it.store);
  await pushAll('old');
  const shard = await it.reader();
  await pushAll('new');
  const openInput = shard.openInput.bind(shard);
  shard.openInput = async (name, options) => {
    if (name === 'b' && options.context === 'sequential') await shard.refresh();
    return openInput(name, options);
  };
  await expectCode(pull(shard, it.path('copy')), 'FILE_CHANGED', { file: 'b' });
});
