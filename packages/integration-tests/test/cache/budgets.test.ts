import { KiB, MiB } from '@tierdir/base';
import { seededBytes, seededRandom } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { BLOCK, expectBytes, Rig, range, realBytes, roomFor, watching } from './rig.js';
import { storedBlocks } from './slots.js';

describe('the budgets', () => {
  it('hold for 64 readers over 20 times the cache', { tags: 'long' }, async () => {
    const maxBytes = 512 * KiB;
    const files = Object.fromEntries(range(0, 20).map((file) => [`f${file}`, maxBytes / BLOCK]));
    const rig = await new Rig(files).start({
      memory: { maxBytes: maxBytes / 4 },
      disk: { maxBytes, writeQueueBytes: maxBytes / 2 },
      fetch: { prefetch: true },
    });
    const reader = async (seed) => {
      const random = seededRandom(seed);
      for (const _ of range(0, 8)) {
        await using input = await rig.shard.openInput(`f${Math.floor(random() * 20)}`);
        const start = Math.floor(random() * (maxBytes - 4 * BLOCK));
        for (const _ of range(0, 4)) await expectBytes(input, start, Math.floor(random() * 4 * BLOCK));
      }
    };
    let peakBytes = 0;
    const sample = () => {
      peakBytes = Math.max(peakBytes, realBytes(rig.dir));
      expect(rig.cache.stats().memory.usedBytes).toBeLessThanOrEqual(maxBytes / 4);
    };
    await watching(sample, async () => {
      while (rig.cache.stats().disk.evictions.capacity < 100) await Promise.all(range(0, 64).map(reader));
      await rig.cache.idle();
    });
    expect(peakBytes).toBeLessThanOrEqual(maxBytes);
    expect(peakBytes).toBeGreaterThan(0.6 * maxBytes);
  });

  it('let reads pass through while every block is pinned', async () => {
    const rig = await new Rig({ a: 8, b: 20 }).start({
      memory: { maxBytes: 8 * BLOCK },
      disk: { maxEntries: 9 },
    });
    await rig.read('a');
    const pin = await (await rig.shard.openInput('a')).pin(0, 8 * BLOCK);
    await rig.read('b');
    {
      using another = await (await rig.shard.openInput('b')).pin(5, 3 * BLOCK);
      expect(seededBytes('b', 3 * BLOCK, 5).equals(another.readBytes(3 * BLOCK))).toBe(true);
    }
    expect(await rig.tiers('a')).toBe('mmmmmmmm');
    expect(rig.cache.stats().memory).toMatchObject({ usedBytes: 8 * BLOCK, pinnedBytes: 8 * BLOCK });
    expect(storedBlocks(rig.dir)).toHaveLength(8);
    pin.release();
    await rig.read('b', [10]);
    expect((await rig.tiers('b'))[10]).toBe('d');
  });

  it('are not taken up by thousands of idle inputs and slices', async () => {
    const rig = await new Rig({ a: 16 }).start({ shard: { revalidate: 'never' } });
    const slices = [];
    for (const at of range(0, 2000)) {
      const input = await rig.shard.openInput('a');
      slices.push(input.slice((at % 16) * BLOCK, BLOCK), input.clone());
      await slices.at(-2).read(0, 1);
    }
    await rig.cache.idle();
    expect(rig.cache.stats()).toMatchObject({ memory: { pinnedBytes: 0 }, disk: { pinnedBytes: 0 } });
    await rig.cache.prune();
    expect(rig.cache.stats()).toMatchObject({ memory: { blocks: 0 }, remote: { bytesInFlight: 0 } });
    expect(storedBlocks(rig.dir)).toEqual([]);
    await expectBytes(slices[1]);
  });

  it('hold through a merge larger than the cache, with sync during eviction', async () => {
    const maxBytes = roomFor(16);
    const rig = new Rig();
    await rig.start({
      disk: { maxBytes },
      fetch: { prefetch: true },
      shard: { localDir: rig.folder.path('local') },
    });
    const { shard } = rig;
    const whole = seededBytes('merged', 120 * BLOCK);
    const segments = ['s0', 's1', 's2'];
    const merge = async () => {
      for (const [at, name] of segments.entries()) {
        await using output = await shard.createOutput(name);
        await output.write(whole.subarray(at * 40 * BLOCK, (at + 1) * 40 * BLOCK));
        await output.close();
      }
      await shard.commit();
      const output = await shard.createOutput('merged');
      for (const name of segments) {
        await using input = await shard.openInput(name, { context: 'merge' });
        for await (const bytes of input.stream()) await output.write(bytes);
      }
      await output.close();
      const search = await shard.openInput('s0');
      await Promise.all([
        search.read(0, search.length),
        shard.sync([...segments, 'merged']),
        rig.cache.prune(),
      ]);
      for (const name of segments) await shard.deleteFile(name);
      await shard.commit();
    };
    await watching(() => expect(realBytes(rig.dir)).toBeLessThanOrEqual(maxBytes), merge);
    expect(await shard.listAll()).toEqual(['merged']);
    await expectBytes(await shard.openInput('merged'));
  });

  it('bound memory when 500 files are prefetched at once', { tags: 'long' }, async () => {
    const [maxBytesInFlight, writeQueueBytes] = [256 * KiB, 128 * KiB];
    const names = range(0, 500).map((file) => `f${file}`);
    const rig = await new Rig(Object.fromEntries(names.map((name) => [name, 3]))).start({
      disk: { maxBytes: MiB, writeQueueBytes },
      fetch: { prefetch: true, maxBytesInFlight },
      shard: { revalidate: 'never' },
    });
    let peakBytes = 0;
    const sample = () => {
      const { remote, disk } = rig.cache.stats();
      peakBytes = Math.max(peakBytes, remote.bytesInFlight);
      expect(disk.queuedBytes).toBeLessThanOrEqual(writeQueueBytes);
    };
    await watching(sample, async () => {
      const inputs = await Promise.all(names.map((name) => rig.shard.openInput(name)));
      for (const input of inputs) input.prefetch(0, input.length);
      await expectBytes(inputs.at(-1));
      await rig.cache.idle();
    });
    expect(peakBytes).toSatisfy((bytes) => bytes > maxBytesInFlight / 2 && bytes <= maxBytesInFlight);
  });

  it.each([
    ['with room', {}],
    ['with room for a few blocks', { disk: { maxEntries: 8 } }],
    ['with no drive', { dirs: [] }],
  ])('make no block be fetched twice by random reads near one, %s', async (_, options) => {
    const rig = await new Rig({ a: 200 }).start({ ...options, fetch: { prefetch: true } });
    const input = await rig.shard.openInput('a');
    const random = seededRandom('near');
    const readNear = async () => {
      for (const _ of range(0, 500)) await expectBytes(input, Math.floor((99.5 + 2 * random()) * BLOCK), 100);
      await rig.cache.idle();
    };
    await readNear();
    expect(rig.cache.stats().remote.requests).toBeLessThanOrEqual(6);
    expect(await rig.fetchedBy(readNear)).toBe(0);
  });

  it.each([
    ['a tenth of it', { disk: { maxBytes: roomFor(10) } }],
    ['less than one block', { disk: { maxBytes: BLOCK }, memory: { maxBytes: 1 } }],
    ['nothing', { dirs: [] }],
  ])('let an object stream through, once, when the cache holds %s', async (_, options) => {
    const fetch = { prefetch: true, maxBytesInFlight: 16 * BLOCK };
    const rig = await new Rig({ a: 130 }).start({ ...options, fetch });
    const input = await rig.shard.openInput('a');
    const streamed = Buffer.concat(await input.stream().toArray());
    expect(streamed.equals(seededBytes('a', 130 * BLOCK))).toBe(true);
    expect(rig.cache.stats().remote.bytes).toBeLessThanOrEqual(132 * BLOCK);
    await expectBytes(input);
    using pin = await input.pin(0, input.length);
    expect(streamed.equals(pin.readBytes(input.length))).toBe(true);
  });
});
