import { shareInput } from '@tierdir/adapters/worker';
import { KiB } from '@tierdir/base';
import { QueryScope } from '@tierdir/cache';
import { CompositeDirectory, push } from '@tierdir/directory';
import { seededBytes, seededRandom } from '@tierdir/testing';
import { afterAll, describe, expect, it } from 'vitest';
import { openNode } from './node.js';
import { readerPool, until } from './pool.js';

const BLOCK = 16 * KiB;
const bytes = new Uint8Array(seededBytes('shared', 64 * BLOCK));
const pool = readerPool();
afterAll(() => pool[Symbol.asyncDispose]());

const open = (options = {}, shardOptions = undefined) =>
  openNode({ data: bytes }, { blockBytes: BLOCK, fetch: { prefetch: false }, ...options }, shardOptions);
const touch = (shared, ...blocks) =>
  pool.run(
    shared,
    'read',
    blocks.map((block) => [block * BLOCK, 1]),
  );

describe('workers on a real cache', () => {
  it.each(['native', 'heap'])(
    'tally tiers as the cache and the query do, with the %s mapper',
    async (mapper) => {
      await using node = await open({ memory: { mapper } });
      const query = new QueryScope();
      using shared = shareInput(await node.shard.openInput('data', { query }));
      await touch(shared, 3);
      await node.cache.idle();
      await touch(shared, 3, 3, 3, 3);
      shared.reportHits();

      const { reads } = await pool.run(shared, 'describe');
      expect([reads.remote, reads.disk + reads.memory]).toEqual([1, 4]);
      expect({ ...query.reads }).toEqual(reads);
      const { memory } = node.cache.stats();
      expect(memory).toMatchObject({ hits: reads.memory, usedBytes: BLOCK, pinnedBytes: BLOCK });
    },
  );

  it('take from the working set only what no block holds, and fetch nothing for that', async () => {
    await using node = await open();
    const remote = node.folder.path('pushed');
    // A push packs both ends of a file.
    await push(node.folder.path('remote'), remote);
    await using shard = await CompositeDirectory.open({ cache: node.cache, remote });
    using shared = shareInput((await shard.openInput('data')).slice(100, bytes.length - 100));
    await touch(shared, 30);
    await node.cache.idle();
    const { requests } = shard.stats().remote;

    const [first, last] = [8, bytes.length - 108];
    const ranges = [first, 20 * BLOCK, 30 * BLOCK, last].map((offset) => ({ offset, length: 8 }));
    const expected = [first, last].map((offset) => [offset, bytes.slice(100 + offset, 108 + offset)]);
    expect(await pool.run(shared, 'readPacked', ranges)).toEqual(new Map(expected));
    await node.cache.idle();
    expect(shard.stats().remote.requests).toBe(requests);
  });

  it('read many ranges of a slice with near ones joined, and then from their own mappings', async () => {
    await using node = await open();
    using shared = shareInput((await node.shard.openInput('data')).slice(100, 60 * BLOCK));
    const ranges = [9, 2, 5, 2].map((block) => ({ offset: block * BLOCK - 150, length: 3000 }));
    ranges.push({ offset: 60 * BLOCK, length: 0 });
    const expected = ranges.map(({ offset, length }) => bytes.slice(100 + offset, 100 + offset + length));
    expect(await pool.run(shared, 'readRanges', ranges)).toEqual(expected);
    await node.cache.idle();
    for (let pass = 0; pass < 2; pass++)
      expect(await pool.run(shared, 'readRanges', ranges)).toEqual(expected);
    expect(node.cache.stats().remote.requests).toBe(1);
    expect(node.cache.stats().memory.pinnedBytes).toBe(6 * BLOCK);
    await expect(pool.run(shared, 'readRanges', [{ offset: 60 * BLOCK, length: 1 }])).rejects.toMatchObject({
      code: 'READ_PAST_END',
    });
  });

  it('stay within both budgets and read right, under constant eviction', { tags: 'long' }, async () => {
    await using node = await open({ memory: { maxBytes: 4 * BLOCK }, disk: { maxBytes: 20 * BLOCK } });
    await using three = readerPool(3);
    const shared = shareInput(await node.shard.openInput('data'));
    const random = seededRandom('budgets');
    const task = async () => {
      const ranges = Array.from({ length: 50 }, () => [Math.floor(random() ** 3 * 62 * BLOCK), 3000]);
      const parts = await three.run(shared, 'read', ranges);
      const expected = ranges.map(([at, length]) => bytes.subarray(at, at + length));
      expect(Buffer.concat(parts).equals(Buffer.concat(expected))).toBe(true);
      const { memory, disk } = node.cache.stats();
      expect(memory.usedBytes).toBeLessThanOrEqual(4 * BLOCK);
      expect(disk.usedBytes).toBeLessThanOrEqual(20 * BLOCK);
    };
    // Only stored blocks enter Tier 1, and a slow drive may store none during the first round.
    for (let round = 0; round < 2; round++) {
      await Promise.all(Array.from({ length: 20 }, task));
      await node.cache.idle();
    }
    expect(node.cache.stats().memory.evictions.capacity).toBeGreaterThan(0);
    await three[Symbol.asyncDispose]();
    await until(() => node.cache.stats().memory.pinnedBytes === 0);
  });

  it('keep the block that they hit most, while others pass through Tier 1', async () => {
    await using node = await open({ memory: { maxBytes: 4 * BLOCK } });
    await node.shard.warm();
    using shared = shareInput(await node.shard.openInput('data'));
    const diskReads = async () => (await pool.run(shared, 'describe')).reads.disk;
    await touch(shared, 0);
    for (let block = 1; block <= 20; block++) {
      await touch(shared, block, block, block);
      const before = await diskReads();
      await touch(shared, 0);
      expect(await diskReads()).toBe(before);
    }
    expect(node.cache.stats().memory.evictions.capacity).toBeGreaterThan(10);
  });

  it('give their blocks up to a prune, and to the end of the shard', async () => {
    await using node = await open();
    await node.shard.warm();
    const shared = shareInput(await node.shard.openInput('data'));
    await touch(shared, 1, 2);
    await node.cache.prune({ tier: 'memory' });
    await until(() => node.cache.stats().memory.usedBytes === 0);

    await touch(shared, 1, 2);
    await node.shard.close();
    await until(() => node.cache.stats().memory.pinnedBytes === 0);
    await expect(touch(shared, 1)).rejects.toMatchObject({ code: 'CLOSED', shard: 'books', file: 'data' });
  });

  it('map and store nothing in a merge', async () => {
    await using node = await open();
    using shared = shareInput(await node.shard.openInput('data', { context: 'merge' }));
    const [all] = await pool.run(shared, 'read', [[0, bytes.length]]);
    await node.cache.idle();
    expect(Buffer.compare(all, bytes)).toBe(0);
    expect(node.cache.stats()).toMatchObject({ memory: { blocks: 0 }, disk: { blocks: 0 } });
  });

  it('read a local file before and after its upload', async () => {
    await using node = await openNode({}, { blockBytes: BLOCK }, (folder) => ({
      localDir: folder.path('local'),
    }));
    const output = await node.shard.createOutput('new');
    await output.write(bytes);
    await output.close();
    using shared = shareInput(await node.shard.openInput('new'));
    const expected = [bytes.slice(9 * BLOCK, 9 * BLOCK + 1)];
    expect(await touch(shared, 9)).toEqual(expected);
    await node.shard.commit();
    await node.cache.idle();
    expect(await touch(shared, 9)).toEqual(expected);
    expect(node.cache.stats().memory.pinnedBytes).toBe(BLOCK);
  });
});
