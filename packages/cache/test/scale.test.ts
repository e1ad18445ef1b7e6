import { setImmediate } from 'node:timers/promises';
import { thisMachine } from '@tierdir/cache';
import { describe, expect, it } from 'vitest';
import { BLOCK, openRig, read, remoteFile } from './rig.js';

const TINY = { blockBytes: 16, fetch: { prefetch: false } };

function zeros(key, length) {
  return {
    storeId: 'test',
    key,
    version: '1',
    length,
    async *read(range) {
      yield new Uint8Array(range.length);
    },
  };
}

/** The most that `count` grows in one turn of the event loop, until `work` has ended. */
async function mostInOneTurn(count, work) {
  let [isDone, most, last] = [false, 0, count()];
  const working = work().finally(() => {
    isDone = true;
  });
  while (!isDone) {
    await setImmediate();
    most = Math.max(most, count() - last);
    last = count();
  }
  await working;
  return most;
}

describe('evicting thousands of blocks lets the event loop run', () => {
  it('when a write meets a budget that has shrunk', { tags: 'long' }, async () => {
    const first = await openRig(TINY);
    await first.shard.entry('a', zeros('a', 16 * 8000)).warm();
    await first.cache.close();
    const { cache, shard } = await openRig({ ...TINY, disk: { maxEntries: 100 } }, first.folder);
    const evictions = () => cache.stats().disk.evictions.capacity;
    const write = () => shard.writeNote('key', Buffer.from('text')).then(() => cache.idle());
    expect(await mostInOneTurn(evictions, write)).toBeLessThanOrEqual(2048);
    expect(evictions()).toBeGreaterThanOrEqual(7900);
    expect(Buffer.from(await shard.readNote('key')).toString()).toBe('text');
  });

  it('when Tier 1 is pruned', async () => {
    const { cache, open } = await openRig({ ...TINY, dirs: [] });
    await read(open(zeros('a', 16 * 4000)), 0, 16 * 4000);
    const evictions = () => cache.stats().memory.evictions.prune;
    expect(await mostInOneTurn(evictions, () => cache.prune({ tier: 'memory' }))).toBeLessThanOrEqual(512);
    expect(evictions()).toBe(4000);
  });
});

it('bounds the number of tiny blocks that are kept in memory alone', async () => {
  const { cache, open } = await openRig({ ...TINY, dirs: [], memory: { maxBytes: '1MiB' } });
  await read(open(zeros('a', 16 * 3000)), 0, 16 * 3000);
  expect(cache.stats().memory.blocks).toBe(1024);
});

it('gives space back on a full file system that cannot even overwrite a record', async () => {
  const { disk } = thisMachine();
  const apply = disk.apply.bind(disk);
  let isFull = false;
  disk.apply = (changes) =>
    isFull && changes.some(({ kind }) => kind === 'write')
      ? Promise.reject(Object.assign(new Error('ENOSPC: injected'), { code: 'ENOSPC' }))
      : apply(changes);
  const { cache, shard } = await openRig({}, undefined, { disk });
  await shard.entry('a', remoteFile('a', 64)).warm();
  isFull = true;
  await cache.prune({ toBytes: 16 * BLOCK });
  expect(cache.stats().disk.usedBytes).toBeLessThanOrEqual(16 * BLOCK);
  expect(cache.stats().disk.blocks).toBeGreaterThan(8);
});
