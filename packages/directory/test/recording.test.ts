import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { KiB, MiB } from '@tierdir/base';
import { copy, deleteShard, gc, push, verify } from '@tierdir/directory';
import { ManualClock, seededBytes, testRemotes } from '@tierdir/testing';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { decodeRecording, encodeRecording } from '../src/formats/recording.js';
import { FirstReads } from '../src/shard/first-reads.js';
import {
  commit,
  countRoundTrips,
  expectBytes,
  expectCode,
  flipByte,
  pause,
  rig,
  writeFolder,
} from './rig.js';

const KEY = '.tierdir/commits/0.recording';
const files = { a: seededBytes('a', 3 * MiB), b: seededBytes('b', 2 * MiB) };
const SMALL = [
  ['a', 700_000, 100],
  ['b', 1_000_000, 9000],
];
const WITH_LARGE = [...SMALL, ['a', MiB, MiB]];

async function replay(shard, reads, contents = files) {
  for (const [name, offset, length] of reads) {
    await using input = await shard.openInput(name);
    expectBytes(await input.read(offset, length), contents[name].subarray(offset, offset + length));
  }
}

async function record(it, reads) {
  const shard = await it.reader();
  using recording = shard.startRecording();
  await replay(shard, reads);
  return await recording.save();
}

async function recorded(reads = SMALL, options = {}) {
  const it = rig(options);
  await push(writeFolder(it.path('index'), files), it.store);
  return { it, result: await record(it, reads), path: it.path('remote', KEY) };
}

async function missesOf(shard, reads, contents = files) {
  await replay(shard, reads, contents);
  return shard.stats().remote.reads;
}

describe.each(testRemotes())('on $name', ({ start }) => {
  let backEnd;
  beforeAll(async () => {
    backEnd = await start();
  });
  afterAll(() => backEnd[Symbol.asyncDispose]());

  test.each([{}, { commit: 1 }])(
    'a node opens with the first reads in two round trips: %o',
    async (options) => {
      const { it, result } = await recorded(SMALL, { location: backEnd.newLocation() });
      expect(result).toEqual({ files: 2, packedBytes: 16 * KiB, prefetchBytes: 0, truncated: false });
      const remote = it.spy();
      const trips = countRoundTrips(remote);
      await replay(await it.reader({ remote, ...options }), SMALL);
      expect(remote.count('read', /data/)).toBe(0);
      expect(trips.longest).toBe(2);
    },
  );

  test('a plain remote can have one, which a replaced object does not use', async () => {
    const it = rig({ location: backEnd.newLocation() });
    for (const [name, bytes] of Object.entries(files)) await it.store.put(name, bytes);
    await record(it, SMALL);
    const shard = await it.reader({ revalidate: 'never' });
    expect(await missesOf(shard, SMALL)).toBe(0);
    expect(await shard.listAll()).toEqual(['a', 'b']);

    const replaced = { ...files, b: seededBytes('other', files.b.length) };
    await it.store.put('b', replaced.b);
    expect(await missesOf(await it.reader({ revalidate: 'never' }), SMALL, replaced)).toBe(1);
    expect((await verify(it.store)).problems).toEqual([]);
  });
});

test.each(['', 'Sat, 2 Jan '])(
  'a remote that opens lazily finds the recorded files (version %j…)',
  async (start) => {
    const it = rig();
    const { store } = it;
    const dated = (object) => object && { ...object, version: start + object.version };
    it.store = {
      ...it.spy(),
      head: async (...args) => dated(await store.head(...args)),
      read: (key, options) => store.read(key, { ...options, version: options.version?.slice(start.length) }),
      put: (...args) => store.put(...args),
      async *list(...args) {
        for await (const object of store.list(...args)) yield dated(object);
      },
    };
    const others = Object.fromEntries(Array.from({ length: 1001 }, (_, index) => [`0-${index}`, '']));
    writeFolder(it.path('remote'), { ...others, ...files });
    await record(it, SMALL);
    const shard = await it.reader({ revalidate: 'never' });
    expect(await missesOf(shard, SMALL)).toBe(0);
    expect(shard.status().listed).toBe(false);
  },
);

test('a cache with no drive prefetches too', async () => {
  const { it } = await recorded(WITH_LARGE);
  const cache = await it.cache('none', { dirs: [] });
  const shard = await it.reader({ cache });
  await cache.idle();
  expect(await missesOf(shard, WITH_LARGE)).toBe(0);
});

test('later and long reads are prefetched, and the open does not wait for them', async () => {
  const { it, result } = await recorded(WITH_LARGE);
  expect(result).toMatchObject({ packedBytes: 16 * KiB, prefetchBytes: MiB });
  const [remote, cache] = [it.spy(), await it.cache()];
  const paused = pause(remote, 'before', ({ key }) => key.includes('/data/'));
  const shard = await it.reader({ remote, cache });
  (await paused)();
  await cache.idle();
  expect(await missesOf(shard, WITH_LARGE)).toBe(0);
  expect(shard.stats().remote.bytes).toBe(MiB);
});

test('prefetch fetches only what a small cache can keep, and nothing with useRecording: false', async () => {
  const { it } = await recorded([...WITH_LARGE, ['b', 0, 2 * MiB]]);
  const cache = await it.cache('small', { disk: { maxBytes: 2 * MiB, maxUse: 1 } });
  const shard = await it.reader({ cache });
  await cache.idle();
  expect(shard.stats()).toMatchObject({ remote: { bytes: 1.75 * MiB }, disk: { usedBytes: 1.75 * MiB } });
  const remote = it.spy();
  await it.reader({ remote, useRecording: false });
  expect(remote.calls).toHaveLength(2);
});

test('it fences out no writer, and serves the files that later commits keep', async () => {
  const it = rig();
  const writer = await it.writer();
  await commit(writer, files);
  await record(it, SMALL);
  await writer.rename('a', 'c');
  await writer.deleteFile('b');
  const now = { c: files.a, b: seededBytes('other', files.b.length) };
  expect(await commit(writer, { b: now.b })).toMatchObject({ number: 2 });
  const shard = await it.reader();
  expect(await missesOf(shard, [['c', 700_000, 100]], now)).toBe(0);
  expect(await missesOf(shard, [SMALL[1]], now)).toBe(1);
});

test('a restart takes it from the cache, even offline, until there is a new one', async () => {
  const { it } = await recorded();
  const [remote, cache] = [it.spy(), await it.cache()];
  const restart = async (reads) => {
    await using shard = await it.reader({ remote, cache });
    await replay(shard, reads);
    await cache.idle();
    return [remote.count('read', /recording/), remote.count('read', /data/)];
  };
  expect(await restart(SMALL)).toEqual([1, 0]);
  expect(await restart(SMALL)).toEqual([1, 0]);
  await record(it, [['a', 2 * MiB, 10]]);
  expect(await restart([])).toEqual([2, 0]);
  await cache.prune();
  await restart([]);
  remote.down = true;
  expect((await restart([['a', 2 * MiB, 10]]))[1]).toBe(0);
});

test.each([
  ['a flipped byte', (path) => flipByte(path, -100)],
  ['a later version', (path) => flipByte(path, 8)],
  ['no bytes', (path) => writeFileSync(path, '')],
  ['too many bytes', (path) => writeFileSync(path, Buffer.alloc(17 * MiB))],
])('one with %s costs only time, and verify reports it', async (_, damage) => {
  const { it, path } = await recorded();
  damage(path);
  expect(await missesOf(await it.reader(), SMALL)).toBe(2);
  expect((await verify(it.store)).problems).toEqual([{ message: expect.stringMatching(/recording cannot/) }]);
  await gc(it.store, { grace: 0 });
  expect(await copy(it.store, it.path('copy'))).toMatchObject({ files: 2 });
});

test('one that fails or hangs does not stop an open', async () => {
  const clock = new ManualClock();
  const { it } = await recorded(SMALL, { clock });
  const remote = it.spy();
  remote.before = ({ key }) => key === KEY && Promise.reject(new Error('refused'));
  expect(await missesOf(await it.reader({ remote }), SMALL)).toBe(2);
  const paused = pause(remote, 'before', ({ key }) => key === KEY);
  let shard;
  it.reader({ remote }).then((opened) => {
    shard = opened;
  });
  await paused;
  await expect.poll(() => clock.advance(500).then(() => shard !== undefined)).toBe(true);
  expect(await missesOf(shard, SMALL)).toBe(2);
});

test('verify compares its bytes with the files', async () => {
  const { it, path } = await recorded();
  const recording = decodeRecording(readFileSync(path));
  for (const { excerpts } of recording.files.values()) excerpts[0].bytes[0] ^= 1;
  writeFileSync(path, encodeRecording(recording));
  const message = expect.stringMatching(/recording holds other bytes/);
  expect((await verify(it.store)).problems).toEqual(['a', 'b'].map((file) => ({ file, message })));
});

test('copy takes it along, gc takes out collected files, and delete removes it', async () => {
  const { it, path } = await recorded(WITH_LARGE);
  await copy(it.store, it.path('copy'));
  expect(await missesOf(await it.reader({ remote: it.path('copy') }), SMALL)).toBe(0);
  await deleteShard(it.path('copy'));
  expect(existsSync(it.path('copy', KEY))).toBe(false);

  const lengthsAfterGc = async (options) => {
    await gc(it.store, { keepLast: 1, ...options });
    return existsSync(path) && [...decodeRecording(readFileSync(path)).files.values()].map((f) => f.length);
  };
  await push(writeFolder(it.path('only-b'), { b: files.b }), it.store);
  expect(await lengthsAfterGc({})).toHaveLength(2);
  expect(await lengthsAfterGc({ grace: 0, dryRun: true })).toHaveLength(2);
  expect(await lengthsAfterGc({ grace: 0 })).toEqual([files.b.length]);
  expect(await missesOf(await it.reader(), [SMALL[1]])).toBe(0);
  await push(writeFolder(it.path('neither'), { c: 'c' }), it.store);
  expect(await lengthsAfterGc({ grace: 0 })).toBe(false);
});

test('an empty recording replaces none, a failed save can be repeated, and there is one at a time', async () => {
  const { it, path } = await recorded();
  const before = readFileSync(path);
  expect(await record(it, [])).toMatchObject({ files: 0 });
  expectBytes(readFileSync(path), before);

  const remote = it.spy();
  const shard = await it.reader({ remote });
  const recording = shard.startRecording();
  expect(() => shard.startRecording()).toThrow(/already/);
  await replay(shard, [SMALL[0]]);
  remote.before = ({ op }) => op === 'put' && Promise.reject(new Error('refused'));
  await expect(recording.save()).rejects.toThrow(/refused/);
  remote.before = undefined;
  expect(await recording.save()).toMatchObject({ files: 1 });
  recording[Symbol.dispose]();
  await expectCode(recording.save(), 'CLOSED');
});

test('any reads are covered in order, within the bounds', () => {
  const file = { length: 2 ** 30 + 17 };
  const read = fc.tuple(fc.nat(file.length - 1), fc.oneof(fc.nat(300 * KiB), fc.nat(20 * MiB)));
  const property = fc.property(fc.array(read, { maxLength: 100, size: 'max' }), (reads) => {
    const log = new FirstReads();
    const covered = [];
    for (const [offset, wanted] of reads) {
      const length = Math.min(wanted, file.length - offset);
      log.add(file, offset, length);
      if (!log.isTruncated && length > 0) covered.push(offset, offset + length - 1);
    }
    const pages = [...log.files()].flatMap(([, ranges]) => ranges);
    const total = (ranges) => ranges.reduce((sum, { length }) => sum + length, 0);
    expect(total(pages)).toBeLessThanOrEqual(4 * MiB);
    expect(total(log.ranges)).toBeLessThanOrEqual(256 * MiB);
    const all = [...pages, ...log.ranges];
    expect(all.every(({ offset, length }) => length > 0 && offset + length <= file.length)).toBe(true);
    expect(covered.every((at) => all.some((it) => it.offset <= at && at < it.offset + it.length))).toBe(true);
  });
  fc.assert(property, { seed: 12, numRuns: 40 });
});
