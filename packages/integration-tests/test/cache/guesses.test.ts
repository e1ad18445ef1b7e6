import { text } from 'node:stream/consumers';
import { KiB, MiB } from '@tierdir/base';
import { CompositeDirectory } from '@tierdir/surface';
import { serveFiles } from '@tierdir/surface/http';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { BLOCK, expectBytes, Rig, range, roomFor } from './rig.js';

const FIVE_MINUTES = 5 * 60_000;
const PREFETCH = { fetch: { prefetch: true } };
const RANDOM = { context: 'random' };
const isCached = (blocks) => new RegExp(`^[dm]{${blocks}}$`);

/** Records a read of the whole of `a`, which is too long to be packed. */
async function record(rig, name) {
  rig.put('a', 128 * BLOCK, name);
  await using shard = await rig.openShard(name);
  using recording = shard.startRecording();
  await using input = await shard.openInput('a', { useCache: false });
  await expectBytes(input);
  await recording.save();
}

describe.each([
  ['bytes', { disk: { maxBytes: roomFor(40) } }],
  ['entries', { disk: { maxEntries: 40 } }],
  ['quota', { shard: { quota: { diskBytes: 40 * BLOCK } } }],
  ['bytes under LRU', { disk: { maxBytes: roomFor(40), policy: 'lru' } }],
  ['bytes under S3-FIFO', { disk: { maxBytes: roomFor(40), policy: 's3-fifo' } }],
])('with a limit on %s, blocks in use', (_, limits) => {
  async function busy() {
    const rig = await new Rig({ busy: 20, more: 10, large: 100 }).start({ ...PREFETCH, ...limits });
    await rig.read('busy', undefined, RANDOM);
    return rig;
  }

  const guesses = {
    warming: (rig) => rig.shard.warm({ files: ['large'] }),
    'two warm-ups at once': (rig) => Promise.all([1, 2].map(() => rig.shard.warm({ files: ['large'] }))),
    hints: async (rig) => (await rig.shard.openInput('large')).prefetch(0, 100 * BLOCK),
    'read-ahead': (rig) => rig.read('large', range(0, 6), { context: 'sequential' }),
  };

  it.each(Object.keys(guesses))('outlast %s, and the reads that follow', async (name) => {
    const rig = await busy();
    await guesses[name](rig);
    await rig.cache.idle();
    await rig.read('more', undefined, RANDOM);
    expect(await rig.tiers('busy')).toMatch(isCached(20));
    expect(await rig.tiers('more')).toMatch(isCached(10));
  });

  it('outlast warming after a restart, which the guesses of the earlier run do not', async () => {
    const rig = await busy();
    rig.put('next', 100 * BLOCK);
    for (const name of ['large', 'large', 'next']) {
      await rig.clock.advance(1000);
      await rig.start({ ...PREFETCH, ...limits });
      await rig.shard.warm({ files: [name] });
      expect(await rig.tiers('busy')).toMatch(isCached(20));
      expect(await rig.tiers(name)).toMatch(/^d{17,20}r+$/);
    }
  });

  it('make way for an announced read once they are idle', async () => {
    const rig = await busy();
    await rig.wait(1);
    await rig.clock.advance(FIVE_MINUTES);
    await rig.read('busy', range(0, 5), RANDOM);
    (await rig.shard.openInput('large')).prefetch(0, 30 * BLOCK);
    await rig.cache.idle();
    await rig.wait(6);
    expect(await rig.tiers('busy')).toMatch(/^[dm]{5}r+[dm]*$/);
    expect(await rig.tiers('large')).toMatch(/^d{30}r+d?$/);
  });

  it('make way for warming once they are idle', async () => {
    const rig = await busy();
    await rig.wait(1);
    await rig.clock.advance(FIVE_MINUTES);
    await rig.read('busy', range(0, 5), RANDOM);
    const { missingBytes } = await rig.shard.warm({ files: ['large'] });
    expect(await rig.tiers('busy')).toMatch(/^[dm]{5}r{15}$/);
    expect(await rig.tiers('large')).toMatch(/^d{32,35}r+$/);
    expect(missingBytes).toBe((await rig.tiers('large')).replaceAll('d', '').length * BLOCK);
  });
});

describe('a guess', () => {
  const SMALL = { ...PREFETCH, disk: { maxBytes: roomFor(40) } };

  it('that finds no room is kept if it is read, even through another input', async () => {
    const rig = await new Rig({ busy: 60, a: 8 }).start(SMALL);
    await rig.read('busy', undefined, RANDOM);
    {
      await using input = await rig.shard.openInput('a');
      input.prefetch(0, 8 * BLOCK);
      await rig.cache.idle();
    }
    expect(await rig.fetchedBy(() => rig.read('a', [3, 4], RANDOM))).toBe(0);
    await rig.wait(6);
    expect(await rig.tiers('a')).toMatch(/^[rd]{3}dd[rd]{3}$/);
    expect((await rig.tiers('a')).replaceAll('r', '').length).toBeLessThanOrEqual(4);
  });

  it('makes way for a later warm-up, which blocks in use do not', async () => {
    const rig = await new Rig({ busy: 10, a: 60, b: 60 }).start(SMALL);
    await rig.read('busy', undefined, RANDOM);
    for (const name of ['a', 'b', 'a']) {
      await rig.wait(1);
      await rig.shard.warm({ files: [name] });
      expect(await rig.tiers(name)).toMatch(/^d{27,30}r+$/);
    }
    expect(await rig.tiers('busy')).toMatch(isCached(10));
  });

  it('evicts no more idle blocks than it needs, however low the watermark', async () => {
    const rig = await new Rig({ stale: 36, a: 2 }).start({ disk: { ...SMALL.disk, lowWatermark: 0.5 } });
    await rig.read('stale');
    await rig.wait(1);
    await rig.clock.advance(FIVE_MINUTES);
    await rig.shard.warm({ files: ['a'] });
    expect([await rig.tiers('a'), await rig.tiers('stale')]).toEqual(['dd', `rr${'d'.repeat(34)}`]);
  });

  it('of several files that do not fit has the first ones whole', async () => {
    const fetch = { maxBytesInFlight: 32 * BLOCK };
    const rig = await new Rig({ a: 30, b: 30, c: 30 }).start({ disk: SMALL.disk, fetch });
    await rig.shard.warm({ files: ['b', 'c', 'a'] });
    expect([await rig.tiers('b'), await rig.tiers('a')]).toEqual(['d'.repeat(30), 'r'.repeat(30)]);
  });

  it('outlasts idle blocks', async () => {
    const rig = await new Rig({ stale: 20, warmed: 18, a: 15 }).start({ disk: SMALL.disk });
    await rig.read('stale');
    await rig.wait(1);
    await rig.clock.advance(FIVE_MINUTES);
    await rig.shard.warm({ files: ['warmed'] });
    await rig.read('a');
    expect(await rig.tiers('warmed')).toBe('d'.repeat(18));
  });

  it('in a recording larger than the quota keeps its start, and fetches no more than fits', async () => {
    const rig = await new Rig().start(PREFETCH);
    await record(rig, 'recorded');
    const shard = await rig.openShard('recorded', { quota: { diskBytes: 16 * BLOCK } });
    await rig.cache.idle();
    expect(shard.stats().remote.bytes).toBe(16 * BLOCK);
    await rig.read('a', [100], { shard, ...RANDOM });
    expect(await rig.tiers('a', shard)).toMatch(/^d{14}/);
  });

  it('in the recordings of shards that nobody reads evicts nothing in use', async () => {
    const rig = await new Rig({ busy: 20 }).start(SMALL);
    const names = range(0, 8).map((number) => `unread-${number}`);
    for (const name of names) await record(rig, name);
    await rig.read('busy', undefined, RANDOM);
    await Promise.all(names.map((name) => rig.openShard(name)));
    await rig.cache.idle();
    expect(await rig.tiers('busy')).toMatch(isCached(20));
  });

  it('that a commit will be read evicts nothing in use', async () => {
    const rig = await new Rig({ busy: 20 }).start(SMALL);
    await rig.read('busy', undefined, RANDOM);
    const { cache, folder } = rig;
    await using writer = await CompositeDirectory.open({
      cache,
      remote: folder.path('written'),
      localDir: folder.path('local'),
    });
    for (const name of ['a', 'b']) {
      const output = await writer.createOutput(name);
      await output.write(seededBytes(name, 60 * BLOCK));
      await output.close();
    }
    await writer.commit();
    await cache.idle();
    expect(await rig.tiers('busy')).toMatch(isCached(20));
    expect(writer.stats().disk.blocks).toBeGreaterThanOrEqual(15);
  });
});

describe('a range that fits the cache is fetched once, and little after it', () => {
  const END = 12 * MiB;
  const readers = {
    async serve({ shard, cache }) {
      await using server = await serveFiles(shard, { cache });
      await (
        await fetch(`${server.url}/files/a`, { headers: { range: `bytes=0-${END - 1}` } })
      ).arrayBuffer();
    },
    async stream({ shard }) {
      await using input = await shard.openInput('a');
      await text(input.stream({ end: END - 1 }));
    },
  };

  it.each(Object.keys(readers))('by %s', async (name) => {
    const rig = new Rig();
    rig.put('a', 40 * MiB);
    await rig.start({ ...PREFETCH, blockBytes: 256 * KiB, disk: { maxBytes: '20MiB' } });
    const read = () => rig.fetchedBy(() => readers[name](rig).then(() => rig.cache.idle()));
    expect(await read()).toBeLessThanOrEqual(END + 2 * MiB);
    expect(await read()).toBe(0);
  });
});

describe('blocks that the kernel has read', () => {
  const start = () => new Rig({ busy: 10, other: 100 }).start({ disk: { maxBytes: roomFor(40) } });
  const kernel = { dropPages() {} };

  it('stay out of Tier 1', async () => {
    const rig = await start();
    await rig.read('busy', [0, 0, 0], { kernel });
    expect(await rig.tiers('busy')).toMatch(/^dr+$/);
  });

  it.each([
    [0, 'r'],
    [1, 'd'],
  ])(
    'and whose file is then opened %i times without a read are left at %s by a scan',
    async (opens, tier) => {
      const rig = await start();
      await rig.read('busy', undefined, { kernel });
      for (const _ of range(0, opens)) await rig.read('busy', [], { kernel });
      await rig.read('other');
      expect(await rig.tiers('busy')).toBe(tier.repeat(10));
    },
  );

  it('are dropped from it before they would be evicted, so that it asks again for those in use', async () => {
    const rig = await start();
    let isDropped = false;
    await using input = await rig.shard.openInput('busy', {
      kernel: { dropPages: () => (isDropped = true) },
    });
    await expectBytes(input);
    for (const block of range(0, 100)) {
      await rig.read('other', [block]);
      if (isDropped) await expectBytes(input, 0, 4 * BLOCK);
      isDropped = false;
    }
    expect(await rig.tiers('busy')).toBe('ddddrrrrrr');
  });

  it('stay in it while their file keeps being fetched from, since the node may have no other copy', async () => {
    const rig = await new Rig({ large: 400, other: 100 }).start({ disk: { maxBytes: roomFor(40) } });
    let drops = 0;
    await using input = await rig.shard.openInput('large', {
      ...RANDOM,
      kernel: { dropPages: () => drops++ },
    });
    for (const block of range(0, 100)) {
      await expectBytes(input, 3 * block * BLOCK, BLOCK);
      await rig.cache.idle();
    }
    await rig.read('other');
    expect(drops).toBe(0);
  });

  it('are sampled again once the fetches from their file have ended, and later each time that was wrong', async () => {
    const rig = await new Rig({ large: 200, other: 50 }).start({ disk: { maxBytes: roomFor(40) } });
    let drops = 0;
    await using input = await rig.shard.openInput('large', {
      ...RANDOM,
      kernel: { dropPages: () => drops++ },
    });
    async function outgrow(first) {
      for (const block of range(first, first + 100)) {
        await expectBytes(input, block * BLOCK, BLOCK);
        await rig.cache.idle();
      }
    }
    async function dropsAfterFiveMinutes() {
      await rig.clock.advance(FIVE_MINUTES);
      await rig.read('other');
      return drops;
    }
    await outgrow(0);
    expect(await dropsAfterFiveMinutes()).toBe(1);
    await outgrow(100);
    expect([await dropsAfterFiveMinutes(), await dropsAfterFiveMinutes()]).toEqual([1, 2]);
  });

  it('are still sampled if their file was silent for a while during its first read', async () => {
    const rig = await new Rig({ busy: 4, other: 200 }).start({ disk: { maxBytes: roomFor(40) } });
    let drops = 0;
    await using input = await rig.shard.openInput('busy', {
      ...RANDOM,
      kernel: { dropPages: () => drops++ },
    });
    for (const block of range(0, 4)) {
      await expectBytes(input, block * BLOCK, BLOCK);
      await rig.read('other', range(50 * block, 50 * block + 50), RANDOM);
    }
    expect(drops).toBe(4);
  });

  it('outlast warming after a restart, if their file was open until then', async () => {
    const rig = await new Rig({ busy: 38, other: 100 }).start({ disk: { maxBytes: roomFor(40) } });
    const input = await rig.shard.openInput('busy', { kernel });
    for (const _ of range(0, 2)) await expectBytes(input).then(() => rig.wait(1));
    await rig.clock.advance(2 * FIVE_MINUTES);
    await rig.start({ disk: { maxBytes: roomFor(40) } });
    await rig.shard.warm({ files: ['other'] });
    expect(await rig.tiers('busy')).toBe('d'.repeat(38));
  });

  it('make way for warming only once their file is closed', async () => {
    const rig = new Rig({ busy: 38, other: 100 });
    await rig.start({ disk: { maxBytes: roomFor(40) } });
    const input = await rig.shard.openInput('busy', { kernel });
    await expectBytes(input);
    await rig.cache.idle();
    for (const [tier, isOpen] of [
      ['d', true],
      ['r', false],
    ]) {
      await (isOpen ? expectBytes(input) : input.close());
      await rig.wait(1);
      await rig.clock.advance(FIVE_MINUTES);
      await rig.shard.warm({ files: ['other'] });
      expect(await rig.tiers('busy')).toBe(tier.repeat(38));
    }
  });
});
