import { seededRandom } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { failing, faultyMachine, isWrite } from './machine.js';
import { BLOCK, Rig, range, realBytes, roomFor } from './rig.js';
import { storedBlocks } from './slots.js';

describe('warm', () => {
  it('has stored what it says by the time it returns, and fetches only what is missing', async () => {
    const rig = await new Rig({ a: 10, b: 5, empty: 0 }).start();
    await rig.read('a', [2, 3]);
    expect(await rig.shard.warm({ files: ['a'] })).toMatchObject({ files: 1, fetchedBytes: 8 * BLOCK });
    expect(storedBlocks(rig.dir)).toHaveLength(10);
    expect(await rig.shard.warm()).toMatchObject({ files: 3, fetchedBytes: 5 * BLOCK });
    expect(await rig.fetchedBy(() => Promise.all([rig.read('a'), rig.read('b')]))).toBe(0);
  });

  it.each([
    ['bytes', { disk: { maxBytes: roomFor(30) } }],
    ['entries', { disk: { maxEntries: 30 } }],
    ['quota', { shard: { quota: { diskBytes: 30 * BLOCK } } }],
    ['room that is never evicted', { disk: { maxBytes: roomFor(30), neverEvict: true } }],
  ])('stops at the end of the %s, and evicts nothing that it fetched', async (_, options) => {
    const rig = await new Rig({ a: 40, b: 40, c: 40 }).start(options);
    const { fetchedBytes, missingBytes } = await rig.shard.warm();
    await rig.cache.idle();
    expect(missingBytes).toBe((120 - storedBlocks(rig.dir).length) * BLOCK);
    expect(fetchedBytes / BLOCK).toSatisfy((blocks) => blocks >= 26 && blocks <= 32);
    expect(fetchedBytes / BLOCK - storedBlocks(rig.dir).length).toBeLessThanOrEqual(1);
  });

  it('counts what small files really take', async () => {
    const rig = new Rig();
    for (const file of range(0, 100)) rig.put(`f${file}`, 10);
    await rig.start({ disk: { maxBytes: '256KiB' } });
    const { fetchedBytes } = await rig.shard.warm();
    await rig.cache.idle();
    expect(fetchedBytes / 10).toBeGreaterThan(20);
    expect(storedBlocks(rig.dir)).toHaveLength(fetchedBytes / 10);
  });

  it('leaves out the room that a hot shard has taken', async () => {
    const rig = await new Rig({ a: 40 }).start({ disk: { maxBytes: roomFor(30) } });
    rig.put('b', 20 * BLOCK, 'hot');
    await (await rig.openShard('hot', { neverEvict: true })).warm();
    const { fetchedBytes } = await rig.shard.warm();
    await rig.cache.idle();
    expect(fetchedBytes / BLOCK).toBeGreaterThanOrEqual(8);
    expect(rig.shard.stats().disk.blocks).toBe(fetchedBytes / BLOCK);
  });

  it('displaces blocks that were once hot, and not its own', async () => {
    const rig = await new Rig({ stale: 28, a: 26 }).start({ disk: { maxBytes: roomFor(30) } });
    await rig.read('stale');
    await rig.wait(1);
    await rig.read('stale');
    await rig.wait(1);
    await rig.clock.advance(5 * 60_000);
    await rig.shard.warm({ files: ['a'] });
    await rig.cache.idle();
    expect(await rig.tiers('a')).toBe('d'.repeat(26));
  });

  it('is not ended by writes that fail now and then', async () => {
    const random = seededRandom('warm');
    const machine = await faultyMachine();
    const rig = await new Rig({ a: 60, b: 60 }).start({ disk: { writeQueueBytes: 2 * BLOCK } }, machine);
    machine.intercept = failing('EIO', (call) => isWrite(call) && random() < 0.1);
    await rig.shard.warm();
    expect(rig.drive.failures).toBeGreaterThan(0);
    expect(rig.cache.stats()).toMatchObject({
      disk: { blocks: 120, drops: 0 },
      remote: { bytes: 120 * BLOCK },
    });
  });
});

describe('prune', () => {
  /** Six mapped blocks, last read a second apart, in order. */
  async function aged() {
    const rig = await new Rig({ a: 6 }).start();
    for (const block of range(0, 6)) {
      await rig.read('a', [block, block]);
      await rig.wait(1);
    }
    return rig;
  }

  it.each([
    [{}, 'rrrrrr', 6 * BLOCK],
    [{ tier: 'memory' }, 'dddddd', 6 * BLOCK],
    [{ tier: 'memory', toBytes: '16KiB' }, 'ddddmm', 4 * BLOCK],
    [{ unusedFor: '3s' }, 'rrrmmm', 3 * BLOCK],
    [{ shard: 'main', toBytes: 2 * BLOCK }, 'rrrrmm', 4 * BLOCK],
  ])('with %j leaves %s', async (options, tiers, bytes) => {
    const rig = await aged();
    expect(await rig.cache.prune(options)).toEqual({ blocks: tiers.replaceAll('m', '').length, bytes });
    expect(await rig.tiers('a')).toBe(tiers);
  });

  it('has brought the folder down to a size by the time it returns', async () => {
    const rig = await aged();
    await rig.cache.prune({ toBytes: '64KiB' });
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(64 * 1024);
    expect(await rig.tiers('a')).toMatch(/^r+m{4}$/);
  });

  it('spares pinned blocks, other shards, and a hot shard unless it is named', async () => {
    const rig = await aged();
    rig.put('b', 2 * BLOCK, 'hot');
    const hot = await rig.openShard('hot', { neverEvict: true });
    await hot.warm();
    using _pin = await (await rig.shard.openInput('a')).pin(BLOCK, 1);
    await rig.cache.prune();
    expect([await rig.tiers('a'), await rig.tiers('b', hot)]).toEqual(['rmrrrr', 'dd']);
    await rig.read('a', [0]);
    await rig.cache.prune({ shard: 'hot' });
    expect([await rig.tiers('a'), await rig.tiers('b', hot)]).toEqual(['dmrrrr', 'rr']);
  });

  it.each([
    [{ tier: 'remote' }, 'tier must be'],
    [{ toBytes: 'half' }, 'toBytes'],
    [{ unusedFor: '30' }, 'unusedFor'],
    [{ shard: 'other' }, 'no open shard is named "other"'],
    [{ olderThan: '1h' }, 'olderThan is unknown'],
  ])('refuses %j, and evicts nothing', async (options, message) => {
    const rig = await new Rig({ a: 1 }).start();
    await rig.read('a');
    await expect(rig.cache.prune(options)).rejects.toThrow(message);
    expect(await rig.tiers('a')).toBe('d');
  });
});
