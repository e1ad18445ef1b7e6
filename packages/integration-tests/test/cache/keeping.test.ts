import { setTimeout } from 'node:timers/promises';
import { KiB, MiB } from '@tierdir/base';
import { toPrometheus } from '@tierdir/surface';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { failing, faultyMachine, isWrite, smallDrive, stallWrites } from './machine.js';
import { BLOCK, expectBytes, Rig, range, realBytes, recordWarnings, walk } from './rig.js';
import { storedBlocks } from './slots.js';

/** Reads a file from start to end, as fast as it comes. */
async function scan({ shard }, name, pieceBytes = BLOCK) {
  await using input = await shard.openInput(name);
  for (let at = 0; at < input.length; at += pieceBytes) {
    await expectBytes(input, at, Math.min(pieceBytes, input.length - at));
  }
}

async function expectFetchedOnceAndStored({ cache }, blocks) {
  await cache.idle();
  expect(cache.stats()).toMatchObject({ remote: { bytes: blocks * BLOCK }, disk: { blocks, drops: 0 } });
}

describe('a second scan', () => {
  it.each([
    ['a quick drive', 0, undefined],
    ['a slow drive', 20, undefined],
    ['a slow drive and a write queue of one block', 2, BLOCK],
  ])('fetches nothing, with %s', async (_, delayMs, writeQueueBytes) => {
    const machine = await faultyMachine((call) =>
      isWrite(call) && delayMs ? setTimeout(delayMs).then(call) : call(),
    );
    const rig = await new Rig({ a: 200 }).start(
      { disk: { writeQueueBytes }, fetch: { prefetch: true } },
      machine,
    );
    await scan(rig, 'a');
    await scan(rig, 'a');
    await expectFetchedOnceAndStored(rig, 200);
  });

  it('fetches nothing after a restart, though blocks still waited for the queue on closing', async () => {
    const machine = await faultyMachine();
    const rig = await new Rig({ a: 20 }).start({ disk: { writeQueueBytes: BLOCK } }, machine);
    const writes = stallWrites(machine);
    await scan(rig, 'a');
    const closing = rig.cache.close();
    writes.open();
    await closing;
    await rig.start();
    expect(await rig.fetchedBy(() => scan(rig, 'a'))).toBe(0);
  });
});

describe('a stalled drive', () => {
  async function stalled() {
    const machine = await faultyMachine();
    const fetch = { prefetch: true, maxBytesInFlight: 32 * BLOCK };
    const rig = await new Rig({ a: 200 }).start({ disk: { writeQueueBytes: 4 * BLOCK }, fetch }, machine);
    return { rig, writes: stallWrites(machine) };
  }

  it('stops prefetch, which goes on when the drive does and drops nothing', async () => {
    const { rig, writes } = await stalled();
    const input = await rig.shard.openInput('a');
    input.prefetch(0, input.length);
    await expect.poll(() => rig.cache.stats().remote.bytes).toBeGreaterThan(16 * BLOCK);
    await setTimeout(100);
    expect(rig.cache.stats().remote.bytes).toBeLessThanOrEqual((4 + 32) * BLOCK);
    writes.open();
    await expectFetchedOnceAndStored(rig, 200);
  });

  it('stops read-ahead, but keeps no reader waiting', async () => {
    const { rig, writes } = await stalled();
    await scan(rig, 'a');
    const { remote, disk } = rig.cache.stats();
    expect(remote.bytes).toBeLessThanOrEqual(202 * BLOCK);
    expect(remote.prefetchedBytes).toBeLessThanOrEqual((4 + 32) * BLOCK);
    expect(disk.blocks).toBe(0);
    writes.open();
    await rig.cache.idle();
    const { blocks, drops } = rig.cache.stats().disk;
    expect(blocks).toBeGreaterThanOrEqual(32);
    expect(blocks + drops).toBeGreaterThanOrEqual(200);
  });
});

/** Each starts a node whose drive stores nothing, and returns what mends that. */
const NO_STORAGE = {
  async crowded(rig, options) {
    const drive = await smallDrive(rig.dir, { totalBytes: 100 * MiB, otherBytes: 90 * MiB });
    await rig.start({ ...options, disk: { maxUse: 0.8 } }, drive);
    return () => Object.assign(drive, { otherBytes: 0 });
  },
  async offline(rig, options) {
    const machine = await faultyMachine(failing('EIO', () => true));
    await rig.start(options, machine);
    return () => Object.assign(machine, { intercept: (call) => call() });
  },
  async 'read-only'(rig, options) {
    const machine = await faultyMachine(failing('EROFS', isWrite));
    await rig.start(options, machine);
    expect(rig.drive.state).toBe('read-only');
    return () => Object.assign(machine, { intercept: (call) => call() });
  },
  async missing(rig, options) {
    await rig.start({ ...options, dirs: [] });
  },
};

describe.each(Object.keys(NO_STORAGE))('a node whose drive is %s', (kind) => {
  async function started(blocks, options = {}) {
    recordWarnings();
    const rig = new Rig({ a: blocks });
    return { rig, mend: await NO_STORAGE[kind](rig, options) };
  }

  it('caches in memory, and says so', async () => {
    const { rig } = await started(20);
    await scan(rig, 'a');
    await rig.wait(12);
    expect(await rig.fetchedBy(() => scan(rig, 'a'))).toBe(0);
    expect(await rig.tiers('a')).toBe('m'.repeat(20));
    const stats = rig.cache.stats();
    expect(stats.memory).toMatchObject({ usedBytes: 20 * BLOCK, memoryOnlyBytes: 20 * BLOCK });
    expect(stats.memory.maxBytes).toBeLessThanOrEqual(256 * MiB);
    expect(stats.disk.drives).toMatchObject(
      kind === 'missing' ? [] : [{ isStoring: false, reason: expect.any(String) }],
    );
    const metrics = toPrometheus(stats);
    expect(metrics).toContain(`\ntierdir_memory_only_bytes ${20 * BLOCK}\n`);
    expect(metrics.includes(`\ntierdir_drive_storing{path="${rig.dir}"} 0\n`)).toBe(kind !== 'missing');
  });

  it('keeps the latest blocks within memory.maxBytes', async () => {
    const { rig } = await started(20, { memory: { maxBytes: 5 * BLOCK } });
    await rig.read('a');
    expect(await rig.tiers('a')).toMatch(/^r{15}m{5}$/);
    expect(rig.cache.stats().memory).toMatchObject({ usedBytes: 5 * BLOCK, evictions: { capacity: 15 } });
  });

  it.each([undefined, 8 * BLOCK])('still reads ahead, with memory.maxBytes %s', async (maxBytes) => {
    const { rig } = await started(300, { memory: { maxBytes }, fetch: { prefetch: true } });
    await scan(rig, 'a');
    const { bytes, requests } = rig.cache.stats().remote;
    expect(bytes).toBeLessThanOrEqual(302 * BLOCK);
    expect(requests).toBeLessThan(40);
  });

  it.runIf(kind !== 'missing')('moves its blocks to the drive when that returns', async () => {
    const { rig, mend } = await started(20);
    await scan(rig, 'a');
    mend();
    await rig.wait(7);
    expect(storedBlocks(rig.dir)).toHaveLength(20);
    expect(rig.cache.stats()).toMatchObject({
      memory: { memoryOnlyBytes: 0 },
      disk: { drives: [{ isStoring: true }] },
    });
    expect(await rig.fetchedBy(() => scan(rig, 'a'))).toBe(0);
  });
});

describe('memory alone', () => {
  it('fetches a prefetched range once, though it is larger than memory.maxBytes', async () => {
    const options = { dirs: [], memory: { maxBytes: 8 * BLOCK }, fetch: { prefetch: true } };
    const rig = await new Rig({ a: 60 }).start(options);
    const input = await rig.shard.openInput('a');
    input.prefetch(0, input.length);
    await rig.cache.idle();
    // Opening the file put its last block in Tier 1, which the others evict.
    for (const block of range(0, 59)) await expectBytes(input, block * BLOCK, BLOCK);
    expect(rig.cache.stats().remote.bytes).toBe(60 * BLOCK);
  });

  it('holds 256 MiB by default', { tags: 'long' }, async () => {
    const cache = await new Rig().openCache(
      { dirs: [], blockBytes: 8 * MiB },
      { availableMemoryBytes: () => 2 ** 40 },
    );
    const zeros = Buffer.alloc(8 * MiB);
    const file = {
      ...{ storeId: 'test', key: 'a', version: '1', length: 34 * zeros.length },
      async *read() {
        yield zeros;
      },
    };
    const source = cache.attach('main').entry('a', file).open();
    for (const block of range(0, 34)) await source.readInto(Buffer.alloc(1), block * zeros.length);
    expect(cache.stats().memory).toMatchObject({ usedBytes: 256 * MiB, maxBytes: 256 * MiB });
  });
});

describe('a cache of 1 MiB', () => {
  it.each([
    [16, 30_005],
    [100, 100_050],
    [4096, 600 * KiB],
    [5000, 500_001],
    [12_289, 500_000],
    [256 * KiB, 600 * KiB],
  ])('with blocks of %i bytes keeps a file of %i, in few files', async (blockBytes, length) => {
    const rig = new Rig();
    rig.put('a', length);
    const options = { blockBytes, disk: { maxBytes: MiB }, fetch: { prefetch: true } };
    await rig.start(options);
    await scan(rig, 'a', 7000);
    await rig.cache.idle();
    await scan(rig, 'a', 7000);
    expect(rig.cache.stats().remote.bytes).toBe(length);
    await rig.start(options);
    for (const _ of range(0, 2)) await scan(rig, 'a', 7000);
    using pin = await (await rig.shard.openInput('a')).pin(0, length);
    expect(seededBytes('a', length).equals(pin.readBytes(length))).toBe(true);
    expect(rig.cache.stats().remote.bytes).toBe(0);
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(rig.drive.usedBytes);
    // Three locks, the limits, and a pair of files each for the whole blocks, the last one and the listing.
    expect([...walk(rig.dir)].filter(({ stats }) => stats.isFile()).length).toBeLessThanOrEqual(10);
  });

  it('keeps to its budget, and goes on storing, while files of every size pass through', async () => {
    const rig = new Rig();
    const lengths = range(0, 120).map((file) => Math.ceil(1.11 ** ((file * 37) % 120)));
    for (const [file, length] of lengths.entries()) rig.put(`f${file}`, length);
    await rig.start({
      blockBytes: 64 * KiB,
      disk: { maxBytes: MiB, policy: 'lru' },
      memory: { maxBytes: 128 * KiB },
    });
    for (const file of lengths.keys()) {
      await scan(rig, `f${file}`, 50_000);
      await rig.cache.idle();
      expect(realBytes(rig.dir)).toBeLessThanOrEqual(MiB);
      expect(await rig.fetchedBy(() => scan(rig, `f${file}`, 50_000))).toBe(0);
    }
    expect(rig.cache.stats().disk.drops).toBe(0);
    expect(rig.cache.stats().disk.evictions.capacity).toBeGreaterThan(20);
  });

  it('keeps a thousand tiny files', { tags: 'long' }, async () => {
    const rig = new Rig();
    for (const file of range(0, 1000)) rig.put(`f${file}`, 1 + (file % 200));
    await rig.start({ disk: { maxBytes: MiB } });
    expect((await rig.shard.warm()).missingBytes).toBe(0);
    expect(storedBlocks(rig.dir)).toHaveLength(1000);
    expect([...walk(rig.dir)].length).toBeLessThanOrEqual(13);
  });
});
