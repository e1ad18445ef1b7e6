import { setImmediate } from 'node:timers/promises';
import { CorruptDataError, RemoteUnavailableError } from '@tierdir/base';
import { ManualClock, seededRandom } from '@tierdir/testing';
import { describe, expect, it, vi } from 'vitest';
import { TierMap } from '../dist/tier-map.js';
import { BLOCK, latch, openRig, read, remoteFile } from './rig.js';

const noPrefetch = { fetch: { prefetch: false } };
/** Too small for a wide fetch, which takes at most a sixteenth of the cache. */
const underPressure = { disk: { maxBytes: 24 * BLOCK } };
const blocksIn = (requests) => requests.reduce((total, [first, end]) => total + end - first, 0);

describe('a demand read', () => {
  it('goes from Tier 3 to Tier 2 to Tier 1', async () => {
    const { cache, open } = await openRig(noPrefetch);
    const file = remoteFile('a', 4);
    const source = open(file);
    const tiers = [];
    for (let pass = 0; pass < 3; pass++) {
      const reads = { memory: 0, disk: 0, remote: 0 };
      expect(await read(source, BLOCK + 5, 100, { reads })).toEqual(file.bytes(BLOCK + 5, 100));
      tiers.push(Object.keys(reads).find((tier) => reads[tier] === 1));
      await cache.idle();
    }
    expect(tiers).toEqual(['remote', 'disk', 'memory']);
    expect(file.requests).toEqual([[1, 2]]);
  });

  it('makes one request for 200 readers of one block', async () => {
    const { open } = await openRig(noPrefetch);
    const file = remoteFile('a', 4);
    const results = await Promise.all(
      Array.from({ length: 200 }, (_, at) => read(open(file), BLOCK + at, 8)),
    );
    expect(results).toEqual(results.map((_, at) => file.bytes(BLOCK + at, 8)));
    expect(file.requests).toEqual([[1, 2]]);
  });

  it('counts a read that waits once, with its time, and none that a prefetch has served', async () => {
    const clock = new ManualClock();
    const { cache, open } = await openRig({ clock });
    const file = remoteFile('a', 20);
    file.gate = (index) => clock.advance(index === 5 ? 30 : 0);
    const source = open(file, { context: 'random' });
    await cache.idle();
    await read(source, 5 * BLOCK, 3 * BLOCK);
    for (const block of [0, 5, 19]) await read(source, block * BLOCK, 10);
    expect(cache.stats().remote).toMatchObject({ reads: 3, waits: 1, waitMs: 30 });
  });

  it('keeps packed bytes that were read while other shards bring theirs and read none', async () => {
    const { cache, shard } = await openRig({ tiny: { maxBytes: '64KiB' }, fetch: { prefetch: false } });
    const seeded = (owner, file) => {
      const entry = owner.entry(file.key, file);
      entry.seed([{ offset: 0, bytes: file.bytes(0, 10_000) }]);
      return entry;
    };
    const busy = remoteFile('busy', 4);
    const source = seeded(shard, busy).open();
    await read(source, 0, 100);
    for (let number = 0; number < 40; number++) seeded(cache.attach(`${number}`), remoteFile(`${number}`, 4));
    await read(source, 0, 10_000);
    expect(busy.requests).toEqual([]);
  });

  it('warms what fits of a 5 TiB file, and counts the rest without visiting it', async () => {
    const { shard } = await openRig({ disk: { maxBytes: 40 * BLOCK } });
    const file = remoteFile('a', (5 * 2 ** 40) / BLOCK);
    const entry = shard.entry('a', file);
    const fetched = await entry.warm();
    expect(fetched).toBeGreaterThan(30 * BLOCK);
    expect(await entry.missingBytes([{ offset: 0, length: file.length }])).toBe(file.length - fetched);
    const apart = [1, 3, 100].map((block) => ({ offset: block * BLOCK - 1, length: 2 }));
    expect(await entry.missingBytes(apart)).toBe(2);
  });

  it('looks up only the blocks that it has, to give the tiers of a file', async () => {
    const { cache, shard } = await openRig(noPrefetch);
    const file = remoteFile('a', 100_000, { extraBytes: 7 });
    const entry = shard.entry('a', file);
    await entry.warm({ ranges: [{ offset: BLOCK, length: 1 }] });
    const excerpt = (offset, length) => ({ offset, bytes: file.bytes(offset, length) });
    entry.seed([excerpt(3 * BLOCK - 1, BLOCK + 2), excerpt(file.length - 9, 9)]);
    await cache.idle();
    using lookUps = vi.spyOn(TierMap.prototype, 'tierOf');
    const letters = entry.locate().map((tier) => tier[0]);
    expect(letters.join('')).toBe(`rdrm${'r'.repeat(99_996)}m`);
    expect(lookUps).toHaveBeenCalledTimes(4);
  });

  it('joins adjacent misses, of one read or of several, around what is cached', async () => {
    const { open } = await openRig(noPrefetch);
    const file = remoteFile('a', 20, { extraBytes: 7 });
    const source = open(file);
    await Promise.all([4, 5, 6].map((index) => read(source, index * BLOCK, 1)));
    expect(await read(source, 0, file.length)).toEqual(file.bytes(0, file.length));
    expect(file.requests).toEqual([
      [4, 7],
      [0, 4],
      [7, 21],
    ]);
  });

  it('wakes when its own block is in, while the rest of the reply is not', async () => {
    const { open } = await openRig();
    const file = remoteFile('a', 1000);
    const rest = latch();
    file.gate = (index) => (index === 500 ? undefined : rest.opened);
    expect(await read(open(file), 500 * BLOCK, 10)).toEqual(file.bytes(500 * BLOCK, 10));
    expect(file.requests).toContainEqual([500, 628]);
    rest.open();
  });

  it('survives the abort of another waiter, and the request ends with the last one', async () => {
    const { open } = await openRig(noPrefetch);
    const file = remoteFile('a', 4);
    const reply = latch();
    const signals = [];
    file.gate = (_, signal) => signals.push(signal) && reply.opened;
    const source = open(file);
    const quitter = new AbortController();
    const quitting = [0, 2].map((index) => read(source, index * BLOCK, 4, { signal: quitter.signal }));
    const staying = read(source, 0, 4);
    await setImmediate();
    quitter.abort('enough');
    await Promise.all(quitting.map((quit) => expect(quit).rejects.toBe('enough')));
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, true]);
    reply.open();
    expect(await staying).toEqual(file.bytes(0, 4));
  });

  it('fails with the shard and file named, and can be tried again', async () => {
    const { open } = await openRig(noPrefetch);
    const file = remoteFile('a', 4);
    const source = open(file);
    file.gate = () => Promise.reject(new RemoteUnavailableError('down'));
    await expect(read(source, 0, 3 * BLOCK)).rejects.toMatchObject({
      code: 'REMOTE_UNAVAILABLE',
      shard: 'shard',
      file: 'a',
    });
    file.gate = () => {};
    expect(await read(source, 0, 4)).toEqual(file.bytes(0, 4));
  });

  it('is spared by damage in a neighbouring block of its request', async () => {
    const { open } = await openRig(noPrefetch);
    const file = remoteFile('a', 4);
    file.gate = (index) => (index === 1 ? Promise.reject(new CorruptDataError('bad')) : undefined);
    const source = open(file);
    const results = await Promise.allSettled([0, 1, 2].map((index) => read(source, index * BLOCK, 4)));
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  });

  it('refuses a reply that is short', async () => {
    const { open } = await openRig(noPrefetch);
    const file = remoteFile('a', 4);
    file.bytes = () => new Uint8Array(10);
    await expect(read(open(file), 0, 4)).rejects.toMatchObject({ code: 'REMOTE_PROTOCOL' });
  });

  it('takes the place of a prefetch when requests run out', async () => {
    const { open } = await openRig({ fetch: { maxRequests: 1 } });
    const stuck = remoteFile('stuck', 10);
    stuck.gate = () => latch().opened;
    open(stuck);
    await setImmediate();
    expect(stuck.requests).toHaveLength(1);
    const file = remoteFile('a', 10);
    expect(await read(open(file, { context: 'random' }), 5 * BLOCK, 4)).toEqual(file.bytes(5 * BLOCK, 4));
  });
});

describe('prefetch', () => {
  it('fetches the first and last blocks on open, unless a working set stands in', async () => {
    const { cache, shard, open } = await openRig();
    const [plain, seeded] = [remoteFile('a', 10, { extraBytes: 1 }), remoteFile('b', 10)];
    open(plain);
    const entry = shard.entry('b', seeded);
    entry.seed([
      { offset: 100, bytes: seeded.bytes(100, 50) },
      { offset: 140, bytes: seeded.bytes(140, 50) },
    ]);
    expect(await read(entry.open(), 110, 80)).toEqual(seeded.bytes(110, 80));
    await cache.idle();
    expect(plain.requests).toEqual([
      [0, 1],
      [10, 11],
    ]);
    expect(seeded.requests).toEqual([]);
  });

  it('fetches only the wanted block for random reads under pressure', async () => {
    const { open } = await openRig(underPressure);
    const file = remoteFile('a', 100_000);
    const source = open(file);
    const random = seededRandom(1);
    for (let count = 0; count < 100; count++) await read(source, Math.floor(random() * 100_000) * BLOCK, 16);
    expect(blocksIn(file.requests)).toBe(102);
  });

  it('learns to take the next block along where it tends to be wanted', async () => {
    const { open } = await openRig(underPressure);
    const file = remoteFile('a', 100_000);
    const source = open(file);
    for (let pair = 1; pair <= 50; pair++) {
      for (const index of [0, 1]) await read(source, (pair * 1000 + index) * BLOCK, 16);
    }
    expect(file.requests.length).toBeLessThan(60);
    expect(blocksIn(file.requests)).toBeLessThan(110);
  });

  it.each([undefined, 'sequential', 'merge'])(
    'runs ahead of a scan in context %s, fetching each block once',
    async (context) => {
      const maxBytesInFlight = 256 * BLOCK;
      const { cache, open } = await openRig({ ...underPressure, fetch: { maxBytesInFlight } });
      const file = remoteFile('a', 600);
      const source = open(file, { context });
      let peakBytes = 0;
      for (let position = 0; position < file.length; position += BLOCK / 2) {
        expect((await read(source, position, BLOCK / 2)).equals(file.bytes(position, BLOCK / 2))).toBe(true);
        peakBytes = Math.max(peakBytes, cache.stats().remote.bytesInFlight);
      }
      expect(file.requests.length).toBeLessThan(50);
      // The last block, prefetched on open, is evicted long before the scan gets there.
      expect(blocksIn(file.requests)).toBeLessThanOrEqual(601);
      expect(peakBytes).toBeGreaterThan(64 * BLOCK);
      expect(peakBytes).toBeLessThanOrEqual(maxBytesInFlight);
    },
  );

  it('counts what it fetched and what was never read', async () => {
    const { cache, open } = await openRig();
    const source = open(remoteFile('a', 100), { context: 'random' });
    source.prefetch(10 * BLOCK, 5 * BLOCK);
    await cache.idle();
    await read(source, 10 * BLOCK, 1);
    await cache.prune();
    expect(cache.stats().remote).toMatchObject({
      prefetchedBytes: 7 * BLOCK,
      wastedBytes: 6 * BLOCK,
      reads: 0,
    });
  });
});
