import { readFileSync } from 'node:fs';
import { QueryScope } from '@tierdir/surface';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it, vi } from 'vitest';
import { faultyMachine, latch, stallWrites } from './machine.js';
import { BLOCK, expectBytes, Rig, range, roomFor } from './rig.js';
import { storedBlocks } from './slots.js';

describe('a context', () => {
  it.each([
    ['sequential', true],
    ['random', false],
  ])('of %s reads ahead: %s', async (context, readsAhead) => {
    const rig = await new Rig({ a: 64 }).start({ fetch: { prefetch: true }, disk: { maxEntries: 16 } });
    await rig.read('a', range(20, 26), { context });
    // The other two are the file's first and last blocks.
    expect(rig.cache.stats().remote.bytes > (6 + 2) * BLOCK).toBe(readsAhead);
  });

  it.each(['merge', 'once'])('of %s scans ten times the cache and leaves the hot set be', async (context) => {
    const rig = await new Rig({ hot: 16, big: 200 }).start({
      memory: { maxBytes: 8 * BLOCK },
      disk: { maxBytes: roomFor(17), policy: 'lru' },
      fetch: { prefetch: true },
    });
    const hitsOfHotSet = async () => {
      const query = new QueryScope();
      await rig.read('hot', undefined, { query });
      return query.reads;
    };
    await rig.read('hot');
    await rig.read('hot');
    const before = await hitsOfHotSet();
    const moves = rig.record('move');
    await rig.read('big', undefined, { context });
    expect(moves).toEqual([]);
    expect(before.remote).toBe(0);
    expect(await hitsOfHotSet()).toEqual(before);
    expect(await rig.tiers('big')).toBe('r'.repeat(200));
  });

  it('of merge uses cached blocks, but neither maps them nor saves them from eviction', async () => {
    const rig = await new Rig({ a: 4, b: 4, c: 4 }).start({ disk: { maxEntries: 9, policy: 'lru' } });
    await rig.read('a');
    await rig.read('b');
    expect(await rig.fetchedBy(() => rig.read('a', undefined, { context: 'merge' }))).toBe(0);
    expect(await rig.tiers('a')).toBe('dddd');
    await rig.read('c');
    expect([await rig.tiers('a'), await rig.tiers('b')]).toEqual(['rrrr', 'dddd']);
  });

  it('of merge asks for direct reads, and takes few turns from other readers', async () => {
    const machine = await faultyMachine();
    const rig = await new Rig({ a: 64, b: 2 }).start({}, machine);
    await rig.shard.warm();
    const directReads = latch();
    const started = [];
    machine.intercept = async (call) => {
      if (call.operation === 'readFile' && call.args[1].direct) {
        started.push(call.path);
        await directReads.opened;
      }
      return call();
    };
    const merging = expectBytes(await rig.shard.openInput('a', { context: 'merge' }));
    await vi.waitUntil(() => started.length > 0, { timeout: 30_000 });
    await expectBytes(await rig.shard.openInput('b'));
    directReads.open();
    await merging;
    expect(started).toHaveLength(64);
  });

  it.runIf(process.platform === 'linux')('of merge goes round the page cache', async ({ skip }) => {
    const driveBytes = () => Number(/^read_bytes: (\d+)/m.exec(readFileSync('/proc/self/io', 'utf8'))[1]);
    const rig = await new Rig({ a: 64 }).start({ memory: { maxBytes: 0 } });
    await rig.shard.warm();
    const readFromDrive = async (work) => {
      const before = driveBytes();
      await work();
      return driveBytes() - before;
    };
    // A scrub reads directly by other code, which shows whether this file system can.
    if ((await readFromDrive(() => rig.cache.scrub())) < 64 * BLOCK) skip('no direct I/O here');
    await rig.read('a');
    // Every block is in the page cache now.
    const merged = await readFromDrive(() => rig.read('a', undefined, { context: 'merge' }));
    expect(merged).toBeGreaterThanOrEqual(64 * BLOCK);
  });
});

describe.each([
  ['an input', (use) => use],
  ['a query', (use) => ({ query: new QueryScope(use) })],
])('%s', (_, policyOf) => {
  it('may leave the cache out', async () => {
    const rig = await new Rig({ a: 4 }).start();
    await rig.read('a', [0, 1]);
    expect(await rig.fetchedBy(() => rig.read('a', undefined, policyOf({ useCache: false })))).toBe(
      4 * BLOCK,
    );
    expect(await rig.tiers('a')).toBe('ddrr');
  });

  it('may use the cache and add nothing', async () => {
    const rig = await new Rig({ a: 4 }).start();
    await rig.read('a', [0, 1]);
    expect(await rig.fetchedBy(() => rig.read('a', undefined, policyOf({ store: false })))).toBe(2 * BLOCK);
    expect(await rig.tiers('a')).toBe('ddrr');
  });

  it('may add no more than its cap, prefetch included', async () => {
    const rig = await new Rig({ a: 40 }).start({ fetch: { prefetch: true } });
    await rig.read('a', undefined, policyOf({ maxStoreBytes: '24KiB' }));
    expect(await rig.tiers('a')).toMatch(/^[dm]{3}r{37}$/);
  });
});

describe('the policy of an input', () => {
  it("shares its query's cap and tally with the query's other inputs", async () => {
    const rig = await new Rig({ a: 2, b: 4 }).start();
    const query = new QueryScope({ maxStoreBytes: 3 * BLOCK });
    await rig.read('a', [0, 1, 0, 0], { query });
    await rig.read('b', undefined, { query });
    expect(await rig.tiers('b')).toBe('drrr');
    expect(query.storedBytes).toBe(3 * BLOCK);
    expect(query.reads).toEqual({ memory: 1, disk: 1, remote: 6 });
  });

  it.each([
    [{ context: 'bulk' }, 'context must be one of random, sequential, merge, once'],
    [{ store: 'no' }, 'store must be true or false'],
    [{ maxStoreBytes: 'lots' }, 'maxStoreBytes'],
    [{ query: {} }, 'query must be a QueryScope'],
    [{ usecache: false }, 'usecache is unknown (did you mean useCache?)'],
  ])('is refused as %j', async (policy, message) => {
    const { shard } = await new Rig({ a: 1 }).start();
    await expect(shard.openInput('a', policy)).rejects.toMatchObject({
      code: 'INVALID_OPTION',
      message: expect.stringContaining(message),
    });
  });
});

describe('a node', () => {
  it('stores no file that is excluded, too short or too long, even when warmed', async () => {
    const files = { kept: 2, 'x/y.log': 2, 'old/z': 2, short: 1, long: 4 };
    const admission = { exclude: ['*.log', 'old/**'], minFileBytes: 2 * BLOCK, maxFileBytes: 3 * BLOCK };
    const rig = await new Rig(files).start({ admission });
    for (const name of Object.keys(files)) await rig.read(name);
    expect((await rig.shard.warm()).fetchedBytes).toBe(0);
    expect(await rig.tiers('kept')).toBe('dd');
    expect(storedBlocks(rig.dir)).toHaveLength(2);
  });

  it.each([
    [true, 'ddd'],
    [false, 'rrr'],
  ])('with cacheOnWrite %s has a committed file at %s', async (cacheOnWrite, tiers) => {
    const rig = new Rig();
    await rig.start({ admission: { cacheOnWrite }, shard: { localDir: rig.folder.path('local') } });
    const output = await rig.shard.createOutput('a');
    await output.write(seededBytes('a', 3 * BLOCK));
    await output.close();
    await rig.shard.commit();
    await rig.cache.idle();
    expect(rig.cache.stats().remote.bytes).toBe(0);
    expect(storedBlocks(rig.dir)).toHaveLength(cacheOnWrite ? 3 : 0);
    expect(await rig.tiers('a')).toBe(tiers);
    await rig.read('a');
  });

  it('keeps tiny files in a small store, with no mapping', async () => {
    const rig = new Rig();
    for (const file of range(0, 10)) rig.put(`f${file}`, 1000);
    await rig.start({ tiny: { maxBytes: '4KiB' } });
    for (const file of range(0, 10)) await rig.read(`f${file}`, [0, 0, 0]);
    const { blocks, tinyBytes, hits } = rig.cache.stats().memory;
    expect({ blocks, hits }).toEqual({ blocks: 0, hits: 10 });
    expect(tinyBytes).toSatisfy((bytes) => bytes >= 3000 && bytes <= 4096);
    expect([await rig.tiers('f0'), await rig.tiers('f9')]).toEqual(['d', 'm']);
  });
});

describe('the write queue', () => {
  /** A node whose queue holds four blocks, and whose drive takes none until `writes` is opened. */
  async function stalled(options = {}) {
    const machine = await faultyMachine();
    const rig = await new Rig({ a: 10 }).start({ ...options, disk: { writeQueueBytes: 4 * BLOCK } }, machine);
    return { rig, writes: stallWrites(machine) };
  }

  it('keeps no reader waiting, and leaves what it has no room for in the read buffer', async () => {
    const { rig, writes } = await stalled();
    const first = await rig.shard.openInput('a');
    await expectBytes(first);
    await first.close();
    expect(rig.cache.stats()).toMatchObject({
      disk: { queuedBytes: 4 * BLOCK, drops: 0, blocks: 0 },
      remote: { bytesInFlight: 6 * BLOCK },
    });
    const second = await rig.shard.openInput('a');
    expect(await rig.fetchedBy(() => expectBytes(second))).toBe(0);
    writes.open();
    await rig.cache.idle();
    expect(await rig.tiers('a')).toBe('dddddddddd');
  });

  it('serves what it holds, and counts what is dropped once the read buffer is full too', async () => {
    const { rig, writes } = await stalled({ fetch: { maxBytesInFlight: 2 * BLOCK } });
    const input = await rig.shard.openInput('a');
    for (const block of range(0, 10)) await expectBytes(input, block * BLOCK, BLOCK);
    expect(rig.cache.stats().disk).toMatchObject({ queuedBytes: 4 * BLOCK, drops: 4, blocks: 0 });
    expect(await rig.fetchedBy(() => expectBytes(input, 0, 4 * BLOCK))).toBe(0);
    writes.open();
    await rig.cache.idle();
    expect(await rig.tiers('a')).toBe('ddddrrrrdd');
  });

  it('makes warming wait, and drops none of it', async () => {
    const { rig, writes } = await stalled();
    const warming = rig.shard.warm();
    await vi.waitUntil(() => rig.cache.stats().remote.bytes === 10 * BLOCK, { timeout: 30_000 });
    expect(rig.cache.stats().disk.queuedBytes).toBe(4 * BLOCK);
    writes.open();
    await warming;
    expect(rig.cache.stats().disk).toMatchObject({ blocks: 10, drops: 0, queuedBytes: 0 });
  });
});
