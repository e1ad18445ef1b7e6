import { existsSync, mkdirSync, readFileSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { FsStore } from '@tierdir/surface';
import { LoopbackS3, seededBytes, useEnv } from '@tierdir/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { faultyMachine, latch } from './machine.js';
import { BLOCK, expectBytes, Rig, range, realBytes, roomFor, walk } from './rig.js';
import { filesEndingIn, storedBlocks } from './slots.js';

/** A node that has cached all of `a`, and stopped. */
async function stopped(blocks = 20) {
  const rig = await new Rig({ a: blocks, b: 10 }).start();
  await rig.read('a');
  await rig.stop();
  return rig;
}

/** Restarts with a scan that reads the index files, but does not end until `scan` is opened. */
async function restartSlowly(rig, options, shardOptions) {
  const scan = latch();
  let hasListed = false;
  // A scan ends by measuring the drive.
  const isScanning = ({ operation }) => {
    hasListed ||= operation === 'list';
    return hasListed && operation === 'space';
  };
  await rig.openCache(
    options,
    await faultyMachine((call) => (isScanning(call) ? scan.opened.then(call) : call())),
  );
  rig.shard = await rig.openShard('main', shardOptions);
  return async () => {
    scan.open();
    await rig.cache.idle();
  };
}

describe('a restart', () => {
  it('fetches nothing again from S3, not even what was read just before closing', async () => {
    await using s3 = await LoopbackS3.start();
    using _env = useEnv({ ...s3.env, AWS_PROFILE: undefined });
    s3.putObject('main/a', { seed: 'a', length: 40 * BLOCK + 5 });
    const rig = new Rig();
    const run = async () => {
      s3.resetCounts();
      await rig.openCache({ fetch: { prefetch: true } });
      const shard = await rig.openShard('main', { remote: `s3://${s3.bucket}/main` });
      await expectBytes(await shard.openInput('a'));
      await rig.stop();
      return rig.cache.stats().remote.bytes;
    };
    expect(await run()).toBe(40 * BLOCK + 5);
    expect(await run()).toBe(0);
    expect(s3.counts().bytesSent).toBeLessThan(BLOCK);
  });

  it('serves cached blocks while the scan runs, and writes nothing until it knows what it holds', async () => {
    const rig = await stopped();
    const maxBytes = roomFor(21);
    const finishScan = await restartSlowly(rig, { disk: { maxBytes }, fetch: { prefetch: true } });
    const [a, b] = [await rig.shard.openInput('a'), await rig.shard.openInput('b')];
    expect(await rig.fetchedBy(() => expectBytes(a))).toBe(0);
    await expectBytes(b);
    expect(rig.drive.state).toBe('scanning');
    expect(storedBlocks(rig.dir)).toHaveLength(20);
    await finishScan();
    expect(await rig.tiers('b')).toContain('d');
    expect(rig.cache.stats()).toMatchObject({ remote: { bytes: 10 * BLOCK }, disk: { drops: 0 } });
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(maxBytes);
  });

  describe('with an index of five pages', { tags: 'long' }, () => {
    const [TINY, PAGE] = [16, 8192];

    /** Restarts, skims the index, and lets each later read of a page wait for `allow`. */
    async function restartPageByPage(drives = 1) {
      const rig = new Rig();
      const options = { blockBytes: TINY, dirs: range(0, drives).map((it) => `${rig.dir}-${it}`) };
      rig.put('a', 5 * PAGE * TINY);
      rig.put('b', 10 * TINY);
      // A page may be wrongly taken to have a block, depending on the file's id. So the ids must be the same in every run.
      const remote = Object.assign(new FsStore(rig.folder.path('remote', 'main')), { id: 'fixed' });
      for (const name of ['a', 'b']) utimesSync(join(remote.location, name), 1, 1);
      await rig.start({ ...options, shard: { remote } });
      await rig.shard.warm({ files: ['a'] });
      await rig.stop();
      const [skimmed, waiting, entered] = [new Set(), [], []];
      let allowed = 0;
      const allow = (pages) => {
        allowed += pages;
        while (allowed > entered.length && waiting.length > 0) waiting.shift()();
      };
      const machine = await faultyMachine(async (call) => {
        if (call.operation !== 'read' || call.args[0].length !== 48 * PAGE) return call();
        const page = (call.args[0].offset - 48) / (48 * PAGE);
        if (skimmed.has(call.path + page)) {
          if (allowed <= entered.length) await new Promise((resolve) => waiting.push(resolve));
          entered.push(page);
        }
        skimmed.add(call.path + page);
        return call();
      });
      await rig.openCache(options, machine);
      onTestFinished(() => allow(Infinity));
      rig.shard = await rig.openShard('main', { remote });
      await vi.waitUntil(() => waiting.length === drives, { timeout: 30_000 });
      return { rig, machine, allow, entered };
    }

    it('enters first the page that a read waits for, however late the read comes', async () => {
      const { rig, machine, allow, entered } = await restartPageByPage();
      await machine.diskClock.advance(5000);
      const reading = expectBytes(await rig.shard.openInput('a'), 3.5 * PAGE * TINY, TINY);
      await setImmediate();
      allow(2);
      await reading;
      expect(entered).toEqual([0, 3]);
      allow(Infinity);
      await rig.cache.idle();
      expect(entered).toEqual([0, 3, 1, 2, 4]);
      expect(rig.cache.stats()).toMatchObject({ remote: { bytes: 0 }, disk: { blocks: 5 * PAGE } });
    });

    it('does not wait for the index to fetch a block that no page has', async () => {
      const { rig, entered } = await restartPageByPage();
      await expectBytes(await rig.shard.openInput('b'));
      expect(entered).toEqual([]);
    });

    it('goes to the remote after two seconds if the page does not come', async () => {
      const { rig, machine } = await restartPageByPage();
      const reading = expectBytes(await rig.shard.openInput('a'), 3.5 * PAGE * TINY, TINY);
      await setImmediate();
      await machine.diskClock.advance(2000);
      await reading;
      expect(rig.cache.stats().remote.bytes).toBe(TINY);
    });

    it('waits two seconds in all, however many ranges the read has and however many drives are slow', async () => {
      const { rig, machine } = await restartPageByPage(2);
      const input = await rig.shard.openInput('a');
      const ranges = [3, 4].map((page) => ({ offset: page * PAGE * TINY, length: 20 * TINY }));
      const reading = input.readRanges(ranges);
      await setImmediate();
      await machine.diskClock.advance(2000);
      expect(Buffer.concat(await reading)).toEqual(
        Buffer.concat(ranges.map(({ offset, length }) => seededBytes('a', length, offset))),
      );
      expect(rig.cache.stats().remote.bytes).toBe(40 * TINY);
    });
  });

  it('holds a shard that opened during the scan to its quota', async () => {
    const rig = await stopped();
    await (await restartSlowly(rig, {}, { quota: { diskBytes: 5 * BLOCK } }))();
    expect(storedBlocks(rig.dir)).toHaveLength(5);
  });

  it('with a smaller budget evicts the oldest blocks', async () => {
    const rig = await new Rig({ a: 20 }).start();
    for (const block of range(0, 20).reverse()) {
      await rig.read('a', [block]);
      await rig.wait(1);
    }
    await rig.start({ disk: { maxBytes: roomFor(8) } });
    expect(await rig.tiers('a')).toMatch(/^d{8,9}r+$/);
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(roomFor(8));
  });

  it.each([
    ['the eviction order', { maxEntries: 4, lowWatermark: 0.99, policy: 'lru' }],
    ['disk.ttl', { ttl: '15s' }],
  ])('keeps the times of the last reads, for %s', async (_, disk) => {
    const rig = await new Rig({ a: 6 }).start();
    await rig.read('a');
    await rig.wait(20);
    // One of them ends as a hit in Tier 1.
    await rig.read('a', [0, 2, 2, 3]);
    await rig.start({ disk });
    await rig.wait(2);
    expect(await rig.tiers('a')).toBe('drddrr');
  });

  it('finds times of use that were saved every five minutes, in case of a crash', async () => {
    const rig = await new Rig({ a: 2 }).start();
    await rig.read('a');
    await rig.wait(20);
    await rig.read('a', [1]);
    await rig.wait(300);
    const [first, second] = storedBlocks(rig.dir);
    expect(second.usedMs - first.usedMs).toBeGreaterThanOrEqual(20_000);
  });

  it.each([BLOCK / 2, 2 * BLOCK])('with blocks of %i bytes lets the old ones age out', async (blockBytes) => {
    const rig = await stopped(10);
    const [old] = storedBlocks(rig.dir);
    await rig.start({ blockBytes, disk: { maxBytes: roomFor(10), policy: 'lru' } });
    expect(rig.drive.blocks).toBe(10);
    expect(await rig.fetchedBy(() => rig.read('a'))).toBe(10 * BLOCK);
    await rig.read('b');
    expect(storedBlocks(rig.dir).filter(({ fileId }) => fileId === old.fileId)).toEqual([]);
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(roomFor(10));
  });

  it('removes the halves of block files that a kill has left', async () => {
    const rig = await stopped();
    const leftovers = ['8192-70.blocks', '8192-71.index', 'probe.tmp'].map((name) =>
      join(rig.dir, 'blocks-v2', name),
    );
    for (const path of leftovers) writeFileSync(path, 'half a block');
    await rig.start();
    expect(leftovers.filter((path) => existsSync(path))).toEqual([]);
    expect(await rig.fetchedBy(() => rig.read('a'))).toBe(0);
  });

  it('removes the probe file of a crash from a folder that has no blocks', async () => {
    const rig = new Rig();
    const blocks = join(rig.dir, 'blocks-v2');
    mkdirSync(blocks, { recursive: true });
    writeFileSync(join(blocks, 'probe.tmp'), '');
    await rig.start();
    expect(existsSync(join(blocks, 'probe.tmp'))).toBe(false);
  });

  it('never deletes a file that is not its own, even with no budget at all', async () => {
    const rig = await stopped();
    const [{ path: block }] = storedBlocks(rig.dir);
    const outside = rig.folder.path('outside');
    const foreign = [
      outside,
      join(rig.dir, 'notes.tmp'),
      join(rig.dir, 'blocks-v3', '00', `${'0'.repeat(32)}-0`),
      join(rig.dir, 'blocks-v1', 'README'),
      join(rig.dir, 'blocks-v1', 'zz', `${'0'.repeat(32)}-0`),
      join(dirname(block), 'draft.tmp'),
      `${block}.bak`,
      join(dirname(block), '8192-700.blocks', 'inside'),
      join(dirname(block), '8192-007.blocks'),
    ];
    for (const path of foreign) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, 'mine');
    }
    const link = join(dirname(block), '8192-701.blocks');
    symlinkSync(outside, link);
    await rig.start({ disk: { maxBytes: 0 } });
    await rig.read('a');
    await rig.cache.prune();
    await rig.wait(2);
    expect(existsSync(block)).toBe(false);
    for (const path of [...foreign, link]) expect(readFileSync(path, 'utf8')).toBe('mine');
  });
});

describe('a cache folder', () => {
  it('is for its owner only, and shows no name that a user chose', async () => {
    const rig = await new Rig({ 'secret/name': 3 }).start();
    await rig.read('secret/name');
    const entries = [...walk(rig.dir)];
    expect(entries.length).toBeGreaterThan(6);
    expect(entries.filter(({ path, stats }) => stats.mode & 0o077 || path.includes('secret'))).toEqual([]);
    for (const path of filesEndingIn(rig.dir, '.index'))
      expect(readFileSync(path).includes('secret')).toBe(false);
  });

  it('is left alone once the cache has closed', async () => {
    const rig = await new Rig({ a: 2 }).start();
    await rig.read('a');
    const input = await rig.shard.openInput('a');
    const pin = await input.pin(0, 1);
    rig.put('a', 5);
    await rig.shard.refresh();
    await input.close();
    await rig.stop();
    const contents = () => filesEndingIn(rig.dir, '').map((path) => [path, readFileSync(path, 'hex')]);
    const left = contents();
    expect(storedBlocks(rig.dir).length).toBeLessThanOrEqual(1);
    pin.release();
    await rig.cache.idle();
    expect(contents()).toEqual(left);
  });
});
