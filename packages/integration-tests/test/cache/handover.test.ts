import { CompositeDirectory, FileCache } from '@tierdir/surface';
import { expect, it } from 'vitest';
import { BLOCK, expectBytes, Rig, realBytes, roomFor } from './rig.js';

/** A second cache on the rig's folder, as another process would open it. */
async function successorOf(rig, disk = {}) {
  const options = { dirs: [rig.dir], blockBytes: BLOCK, clock: rig.clock, fetch: { prefetch: false } };
  const cache = await FileCache.open({ ...options, disk: { maxUse: 1, timeout: '1m', ...disk } });
  const shard = await CompositeDirectory.open({ cache, remote: rig.folder.path('remote', 'main') });
  return { cache, shard, [Symbol.asyncDispose]: () => shard.close().then(() => cache.close()) };
}

it('a folder passes to another cache and back, with the blocks that each has read', async () => {
  const rig = await new Rig({ a: 20, b: 10 }).start();
  await using input = await rig.shard.openInput('a');
  await expectBytes(input);
  await rig.cache.releaseFolders();
  // The probes of an offline drive must not take the folder back.
  await rig.wait(120);
  {
    await using next = await successorOf(rig);
    await expectBytes(await next.shard.openInput('a'));
    expect(next.cache.stats().remote.bytes).toBe(0);
    await expectBytes(await next.shard.openInput('b'));
  }
  await rig.cache.retakeFolders();
  await rig.cache.idle();
  expect(await rig.fetchedBy(() => Promise.all([expectBytes(input), rig.read('b')]))).toBe(0);
});

it('what the kernel has served until then is in use for the next cache', async () => {
  const disk = { maxBytes: roomFor(40) };
  const rig = await new Rig({ busy: 10, other: 100 }).start({ disk });
  await using input = await rig.shard.openInput('busy', { kernel: { dropPages() {} } });
  await expectBytes(input);
  await rig.wait(1);
  await rig.clock.advance(10 * 60_000);
  await rig.cache.releaseFolders();
  await using next = await successorOf(rig, disk);
  await next.shard.warm({ files: ['other'] });
  expect(await rig.tiers('busy', next.shard)).toBe('d'.repeat(10));
});

it('a folder that is still in use is taken back once it is free', async () => {
  const rig = await new Rig({ a: 20 }).start();
  await rig.read('a');
  await rig.cache.releaseFolders();
  {
    await using _next = await successorOf(rig);
    await rig.cache.retakeFolders();
    await rig.read('a', [0]);
    expect(rig.drive.state).toBe('offline');
  }
  await rig.wait(120);
  expect(rig.drive.state).toBe('online');
  expect(await rig.fetchedBy(() => rig.read('a'))).toBe(0);
});

it('reads and the budget hold while a full folder changes hands', async () => {
  const disk = { maxBytes: roomFor(16) };
  const rig = await new Rig({ a: 60, b: 60 }).start({ disk });
  await using input = await rig.shard.openInput('a');
  for (let round = 0; round < 4; round++) {
    await Promise.all([expectBytes(input), rig.cache.releaseFolders()]);
    {
      await using next = await successorOf(rig, disk);
      await Promise.all([expectBytes(input), expectBytes(await next.shard.openInput('b'))]);
    }
    await Promise.all([expectBytes(input), rig.cache.retakeFolders()]);
    await rig.cache.idle();
    expect(rig.drive).toMatchObject({ state: 'online', failures: 0 });
    expect(realBytes(rig.dir)).toBeLessThanOrEqual(disk.maxBytes);
  }
});
