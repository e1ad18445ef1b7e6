import { RemoteUnavailableError } from '@tierdir/base';
import { deleteShard, gc, listCommits } from '@tierdir/directory';
import { ManualClock, seededBytes, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { commitKey, HOLDS } from '../src/commits/layout.js';
import { encodeHoldList } from '../src/formats/hold-list.js';
import { manyCommits } from './many-commits.js';
import {
  all,
  breakAt,
  commit,
  expectBytes,
  expectCode,
  isDataPut,
  isManifestPut,
  isVerdictPut,
  pause,
  read,
  rig,
} from './rig.js';

const HOUR = 3_600_000;
const later = (hours) => new ManualClock(Date.now() + hours * HOUR);
const now = { keepLast: 1, grace: 0 };

/** Commits 1 to 3, each with one file that the next deletes. */
async function threeCommits(it) {
  const shard = await it.writer();
  await commit(shard, { always: 'always', 1: seededBytes(1, 100_000) });
  for (const number of [2, 3]) {
    await shard.deleteFile(`${number - 1}`);
    await commit(shard, { [number]: `${number}` });
  }
}

describe.each(testRemotes())('on $name', ({ start }) => {
  let backEnd;
  beforeAll(async () => {
    backEnd = await start();
  });
  afterAll(() => backEnd[Symbol.asyncDispose]());
  const open = () => rig({ location: backEnd.newLocation() });

  test('keeps the last commits and what they need, and touches nothing that is not its own', async () => {
    const it = open();
    await threeCommits(it);
    const foreign = ['.tierdir/commits/notes', '.tierdir/data/notes', 'other/.tierdir/hot', 'readme'];
    for (const key of foreign) await it.store.put(key, Buffer.from('x'));
    const before = await it.keys();
    const planned = await gc(it.location, { keepLast: 2, grace: 0, dryRun: true });
    expect(await it.keys()).toEqual(before);
    expect(planned).toMatchObject({ keptCommits: [2, 3], removedCommits: [1], removedObjects: 1 });
    expect(await gc(it.location, { keepLast: 2, grace: 0 })).toEqual(planned);
    expect(await it.remoteContents({ commit: 2 })).toEqual({ 2: '2', always: 'always' });
    expect(await listCommits(it.location)).toMatchObject([{ number: 2, files: 2, bytes: 7 }, { number: 3 }]);
    await deleteShard(it.location);
    expect(await it.keys()).toEqual(foreign);
  });

  test.each([
    ['uploading', 'after', isDataPut, 2],
    ['about to keep its uploads', 'before', isVerdictPut, 2],
    ['about to publish', 'before', isManifestPut, 1],
  ])('a slow writer that is %s loses nothing to a gc with no grace', async (_, when, matches, uploads) => {
    const it = open();
    const remote = it.spy();
    const paused = pause(remote, when, matches);
    const committing = commit(await it.writer({ remote }), { a: 'A' });
    const resume = await paused;
    await gc(it.store, now);
    remote.after = (call) => isDataPut(call) && gc(it.store, now);
    resume();
    await committing;
    expect(remote.calls.filter(isDataPut)).toHaveLength(uploads);
    expect(await it.dataKeys()).toHaveLength(1);
    expect(String(await read(await it.reader(), 'a', { useCache: false }))).toBe('A');
  });

  test.each([false, true])(
    'a writer whose second batch is dropped too starts a third (its verdict is aborted: %s)',
    async (isAborted) => {
      const it = open();
      const remote = it.spy();
      let drops = 0;
      remote.before = async (call) => {
        if (!isVerdictPut(call) || drops++ >= 2) return;
        await it.store.put(call.key, Buffer.from('drop'));
        if (isAborted) throw new RemoteUnavailableError('The upload was aborted');
      };
      const writer = await it.writer({ remote });
      remote.after = (call) => isDataPut(call) && drops > 0 && gc(it.store, now);
      await commit(writer, { a: 'A' });
      expect(await it.dataKeys()).toHaveLength(1);
      expect(String(await read(await it.reader(), 'a', { useCache: false }))).toBe('A');
    },
  );

  test("a dead writer's objects and unfinished uploads go after the grace period", async () => {
    const it = open();
    const remote = it.spy();
    breakAt(remote, 'before', isVerdictPut);
    await expectCode(commit(await it.writer({ remote }), { a: 'A' }), 'REMOTE_UNAVAILABLE');
    const stop = new AbortController();
    const stalled = {
      length: 40_000_000,
      read: () => ({ [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) }),
    };
    const keys = [`.tierdir/data/1-${'a'.repeat(16)}-${'b'.repeat(64)}`, 'not-ours'];
    const uploads = keys.map((key) => it.store.put(key, stalled, stop).catch(() => {}));
    const unfinished = async () => (await all(it.store.listUploads(''))).map(({ key }) => key);
    await expect.poll(unfinished, { timeout: 20_000 }).toHaveLength(2);
    expect(await gc(it.store)).toMatchObject({ removedObjects: 0, abortedUploads: 0, waitingObjects: 1 });
    expect(await gc(it.store, { clock: later(25) })).toMatchObject({ removedObjects: 1, abortedUploads: 1 });
    expect([await it.dataKeys(), await unfinished()]).toEqual([[], ['not-ours']]);
    stop.abort();
    await Promise.all(uploads);
  });
});

test('keeps commits by age, and always the newest', async () => {
  const it = rig();
  await threeCommits(it);
  const kept = async (options) => (await gc(it.store, { ...options, grace: 0, dryRun: true })).keptCommits;
  expect(await kept({})).toEqual([1, 2, 3]);
  expect(await kept({ keepYoungerThan: '2h', clock: later(1) })).toEqual([1, 2, 3]);
  expect(await kept({ keepYoungerThan: '2h', clock: later(3) })).toEqual([3]);
  expect(await kept({ keepYoungerThan: '2h', keepLast: 2, clock: later(3) })).toEqual([2, 3]);
  await expectCode(gc(it.store, { keepLast: 0 }), 'INVALID_OPTION');
});

test('a reader on a removed commit has the grace period, however old its objects are', async () => {
  const it = rig();
  await threeCommits(it);
  const reader = await it.reader({ commit: 1 });
  const remote = it.spy();
  const { list } = remote;
  remote.list = async function* (prefix, options) {
    for await (const object of list(prefix, options)) {
      yield object.key.includes('/data/') ? { ...object, modifiedMs: 0 } : object;
    }
  };
  expect(await gc(remote, { keepLast: 1 })).toMatchObject({
    keptCommits: [1, 2, 3],
    waitingCommits: [1, 2],
    removedCommits: [],
    waitingObjects: 2,
  });
  expect(await gc(remote, { keepLast: 1 })).toMatchObject({ removedObjects: 0 });
  expectBytes(await read(reader, '1'), seededBytes(1, 100_000));
  expect(await gc(remote, { keepLast: 1, clock: later(25) })).toMatchObject({
    removedCommits: [1, 2],
    removedObjects: 2,
  });
});

test('a hold list of release 0.1.0 keeps its objects until it expires', async () => {
  const it = rig();
  await threeCommits(it);
  await it.store.delete(commitKey(1));
  await it.store.put(HOLDS + 'a'.repeat(16), encodeHoldList(new Set(await it.dataKeys())));
  const remote = it.spy();
  const { list } = remote;
  remote.list = async function* (prefix, options) {
    for await (const object of list(prefix, options)) {
      yield object.key.includes('/holds/') ? object : { ...object, modifiedMs: 0 };
    }
  };
  expect(await gc(remote, { keepLast: 1 })).toMatchObject({ removedCommits: [2], removedObjects: 0 });
  expect(await gc(remote, { keepLast: 1, clock: later(25) })).toMatchObject({ removedObjects: 2 });
  expect(await it.keys('.tierdir/holds/')).toEqual([]);
});

test('reads and removes many commits at a time, within a bound', async () => {
  const it = rig();
  await manyCommits(it.store, 200);
  const remote = it.spy();
  const [running, most] = [
    { read: 0, delete: 0 },
    { read: 0, delete: 0 },
  ];
  remote.before = ({ op }) => {
    if (op in running) most[op] = Math.max(most[op], ++running[op]);
  };
  remote.after = ({ op }) => op in running && running[op]--;
  expect((await gc(remote)).waitingCommits).toHaveLength(190);
  expect((await gc(remote, now)).removedCommits).toHaveLength(199);
  expect(most).toEqual({ read: 64, delete: 64 });
});

test('a damaged manifest that is about to go does not stop gc', async () => {
  const it = rig();
  await threeCommits(it);
  await it.store.put(commitKey(1), Buffer.from('damaged'));
  await expectCode(gc(it.store, { keepLast: 1 }), 'CORRUPT_DATA');
  expect(await gc(it.store, now)).toMatchObject({ removedCommits: [1, 2] });
});

test('a gc that stalls while its batch is committed, and its verdict collected, deletes nothing', async () => {
  const it = rig();
  const [writing, collecting] = [it.spy(), it.spy()];
  const uploaded = pause(writing, 'before', isVerdictPut);
  const committing = commit(await it.writer({ remote: writing }), { a: 'A' });
  const resumeWriter = await uploaded;
  const deciding = pause(collecting, 'before', isVerdictPut);
  const stalledGc = gc(collecting, now);
  const resumeGc = await deciding;
  resumeWriter();
  await committing;
  await gc(it.store, now);
  resumeGc();
  expect(await stalledGc).toMatchObject({ removedObjects: 0 });
  expect(await it.dataKeys()).toHaveLength(1);
});
