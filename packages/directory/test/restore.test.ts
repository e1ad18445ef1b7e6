import { rmSync } from 'node:fs';
import { deleteShard, gc, listCommits, push, restore, verify } from '@tierdir/directory';
import { seededBytes, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { commitKey } from '../src/commits/layout.js';
import {
  commit,
  expectCode,
  flipByte,
  isDataPut,
  isManifestPut,
  isVerdictPut,
  pause,
  read,
  rig,
  writeFolder,
} from './rig.js';

const now = { keepLast: 1, grace: 0 };
const good = { same: 'same', edited: 'old', lost: 'lost' };
const wrong = { same: 'same', edited: 'new', junk: 'junk' };

function pushOnly(it, files, options = {}) {
  rmSync(it.path('source'), { recursive: true, force: true });
  return push(writeFolder(it.path('source'), files), it.store, options);
}

async function goodThenWrong(it) {
  await pushOnly(it, good, { data: { v: 'good' } });
  await pushOnly(it, wrong, { data: { v: 'wrong' } });
}

describe.each(testRemotes())('on $name', ({ start }) => {
  let backEnd;
  beforeAll(async () => {
    backEnd = await start();
  });
  afterAll(() => backEnd[Symbol.asyncDispose]());
  const open = () => rig({ location: backEnd.newLocation() });

  test('ten wrong pushes and a default gc leave a way back', { tags: 'long' }, async () => {
    const it = open();
    await pushOnly(it, good, { data: { v: 'good' } });
    for (let n = 0; n < 10; n++) await pushOnly(it, wrong, { data: { v: 'wrong' } });
    const reader = await it.reader();
    expect(await gc(it.location)).toMatchObject({ waitingCommits: [1], removedCommits: [] });
    expect(await restore(it.location, { commit: 1 })).toMatchObject({
      commit: { number: 12, data: { v: 'good' } },
      restored: { number: 1 },
      published: true,
      added: ['lost'],
      changed: ['edited'],
      removed: ['junk'],
      uploadedFiles: 2,
    });
    expect(await reader.refresh()).toBe(true);
    expect(await it.remoteContents({ commit: 11 })).toEqual(wrong);
    await gc(it.location, now);
    expect(await verify(it.location)).toMatchObject({ files: 3, problems: [] });
    expect(await it.remoteContents()).toEqual(good);
  });

  test.each([
    ['about to keep its uploads', isVerdictPut, 'FILE_NOT_FOUND', wrong],
    ['about to upload', isDataPut, 'FILE_NOT_FOUND', wrong],
    ['about to publish', isManifestPut, undefined, good],
  ])('beside a gc with no grace, one that is %s is whole or changes nothing', async (_, at, code, files) => {
    const it = open();
    await goodThenWrong(it);
    const remote = it.spy();
    const paused = pause(remote, 'before', at);
    const restoring = restore(remote, { commit: 1 }).then(
      () => undefined,
      (error) => error.code,
    );
    const resume = await paused;
    await gc(it.store, now);
    resume();
    expect(await restoring).toBe(code);
    expect((await verify(it.store)).problems).toEqual([]);
    expect(await it.remoteContents()).toEqual(files);
  });

  test('a gc that has chosen the old objects deletes none of the restored commit', async () => {
    const it = open();
    await goodThenWrong(it);
    const remote = it.spy();
    const paused = pause(remote, 'before', ({ op }) => op === 'delete');
    const collecting = gc(remote, now);
    const resume = await paused;
    await restore(it.store, { commit: 1 });
    resume();
    expect(await collecting).toMatchObject({ removedObjects: 2 });
    expect(await verify(it.store)).toMatchObject({ commit: { number: 3 }, problems: [] });
  });

  test('of a restore and a writer, the later one gets a conflict', async () => {
    const it = open();
    await goodThenWrong(it);
    const writer = await it.writer();
    const remote = it.spy();
    const paused = pause(remote, 'before', isManifestPut);
    const restoring = restore(remote, { commit: 1 });
    const resume = await paused;
    await commit(writer, { more: 'more' });
    resume();
    await expectCode(restoring, 'COMMIT_CONFLICT');
    expect(await it.remoteContents()).toEqual({ ...wrong, more: 'more' });
    await restore(it.store, { commit: 1 });
    await expectCode(commit(writer, { late: 'late' }), 'COMMIT_CONFLICT');
    expect(await it.remoteContents()).toEqual(good);
  });
});

test('the recorded working set comes back too', async () => {
  const it = rig();
  const writer = await it.writer();
  await commit(writer, { big: seededBytes(1, 2_000_000) });
  const readMiddle = async (shard) => (await shard.openInput('big')).read(1_000_000, 100);
  await writer.recordWorkingSet(() => readMiddle(writer));
  await writer.commit();
  await pushOnly(it, wrong);
  await restore(it.store, { commit: 2 });
  const remote = it.spy();
  await readMiddle(await it.reader({ remote }));
  expect(remote.count('read', /\/data\//)).toBe(0);
});

test('a damaged working set is packed again, and a damaged file is not published', async () => {
  const it = rig();
  await pushOnly(it, { a: 'A' });
  const [object] = await it.dataKeys();
  await pushOnly(it, wrong);
  flipByte(it.path('remote', commitKey(1)), -1);
  await restore(it.store, { commit: 1 });
  expect((await verify(it.store)).problems).toEqual([]);
  expect(String(await read(await it.reader(), 'a'))).toBe('A');
  await pushOnly(it, wrong);
  flipByte(it.path('remote', object), 0);
  await expectCode(restore(it.store, { commit: 1 }), 'CORRUPT_DATA');
  expect(await listCommits(it.store)).toHaveLength(4);
});

test('the newest commit needs no restoring, and a missing one is named', async () => {
  const it = rig();
  await expectCode(restore(it.store, { commit: 1 }), 'FILE_NOT_FOUND');
  await goodThenWrong(it);
  expect(await restore(it.store, { commit: 2 })).toMatchObject({ commit: { number: 2 }, published: false });
  await expect(restore(it.store, { commit: 3 })).rejects.toThrow('There is no commit 3: the newest is 2');
  for (const options of [undefined, {}, { commit: 0 }, { commit: '1' }]) {
    await expectCode(restore(it.store, options), 'INVALID_OPTION');
  }
  expect(await listCommits(it.store)).toHaveLength(2);
});

test('a shard that is made anew during a restore is left alone', async () => {
  const it = rig();
  await goodThenWrong(it);
  const remote = it.spy();
  const paused = pause(remote, 'before', ({ op }) => op === 'list' && remote.count('list') === 2);
  const restoring = restore(remote, { commit: 1 });
  const resume = await paused;
  await deleteShard(it.store);
  await pushOnly(it, { ...good, other: 'other' });
  await pushOnly(it, { ...good, other: 'shard' });
  resume();
  await expectCode(restoring, 'FILE_NOT_FOUND');
  expect(await listCommits(it.store)).toHaveLength(2);
});
