import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { BLOCK, openRig, read, remoteFile } from './rig.js';

const fetch = { prefetch: false };

async function warmed(options, blocks) {
  const rig = await openRig({ fetch, ...options });
  const file = remoteFile('a', blocks);
  const entry = rig.shard.entry('a', file);
  await entry.warm();
  return { ...rig, file, entry, source: entry.open() };
}

describe('a pin', () => {
  it('keeps its blocks through a prune, a deletion and the closing of the cache', async () => {
    const { cache, file, entry, source } = await warmed({}, 4);
    const pin = await source.pin(BLOCK - 3, BLOCK + 6);
    await cache.prune();
    expect(entry.locate()).toEqual(['memory', 'memory', 'memory', 'remote']);
    entry.discard();
    await cache.close();
    expect(Buffer.concat(pin.parts)).toEqual(file.bytes(BLOCK - 3, BLOCK + 6));
    pin.release();
    expect(cache.stats().memory).toMatchObject({ usedBytes: 0, pinnedBytes: 0 });
  });

  it('may be larger than Tier 1, which stays within its budget', async () => {
    const { cache, open } = await openRig({ fetch, memory: { maxBytes: 2 * BLOCK } });
    const file = remoteFile('a', 8);
    const pin = await open(file).pin(1, file.length - 1);
    expect(Buffer.concat(pin.parts)).toEqual(file.bytes(1, file.length - 1));
    expect(cache.stats().memory).toMatchObject({ usedBytes: 2 * BLOCK, pinnedBytes: 2 * BLOCK });
    pin.release();
    expect(cache.stats().memory.pinnedBytes).toBe(0);
  });
});

describe('a loan', () => {
  it('counts against Tier 1 until it is returned, and is recalled for room', async () => {
    const { cache, source } = await warmed({ memory: { maxBytes: 2 * BLOCK } }, 4);
    const recalled = [];
    const lend = (index) => source.tryLend(index, () => recalled.push(index));
    const [first, second] = [lend(0), lend(1)];
    first.recordHits(3);
    expect([lend(2), lend(2)]).toEqual([undefined, undefined]);
    await setImmediate();
    expect(recalled).toEqual([1]);
    expect(cache.stats().memory).toMatchObject({ usedBytes: 2 * BLOCK, hits: 3 });
    second.release();
    expect(lend(2)).toBeDefined();
    source.close();
    await setImmediate();
    expect(recalled).toEqual([1, 0, 2]);
  });

  it('is recalled when Tier 2 needs its block gone', async () => {
    const { cache, shard, source } = await warmed(
      { disk: { maxEntries: 5, lowWatermark: 0.99, policy: 'lru' } },
      4,
    );
    const loans = [0, 1, 2, 3].map((index) => source.tryLend(index, () => loans[index].release()));
    const other = shard.entry('b', remoteFile('b', 4));
    for (const index of [0, 1, 2, 3]) {
      await read(other.open(), index * BLOCK, 1);
      await cache.idle();
    }
    expect(other.locate()).toEqual(['disk', 'disk', 'disk', 'disk']);
    expect(cache.stats().disk.blocks).toBe(5);
  });

  it('that is never returned does not keep Tier 2 from taking other blocks', async () => {
    const { cache, shard, source } = await warmed({ disk: { maxEntries: 44, policy: 'lru' } }, 40);
    for (let index = 0; index < 40; index++) source.tryLend(index, () => {});
    const other = shard.entry('b', remoteFile('b', 8));
    for (let index = 0; index < 8; index++) {
      await read(other.open({ context: 'random' }), index * BLOCK, 1);
      await cache.idle();
    }
    expect(other.locate().slice(-2)).toEqual(['disk', 'disk']);
    expect(cache.stats().disk.drops).toBe(0);
  });
});

describe('a note', () => {
  it('is replaced, outlasts blocks and a restart, and is deleted', async () => {
    const first = await openRig({ fetch, disk: { maxBytes: 16 * BLOCK } });
    await first.shard.writeNote('key', Buffer.from('old'));
    await first.shard.writeNote('key', Buffer.from('newer'));
    await read(first.open(remoteFile('a', 100)), 0, 100 * BLOCK);
    await first.cache.close();

    const { shard } = await openRig({}, first.folder);
    expect(Buffer.from(await shard.readNote('key')).toString()).toBe('newer');
    await shard.deleteNote('key');
    expect(await shard.readNote('key')).toBeUndefined();
  });
});
