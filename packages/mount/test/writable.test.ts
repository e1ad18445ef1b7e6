// What the comparison with a real folder cannot show. apps/cli/fuse/writable.test.ts uses the real kernel.
import { constants, cpSync, readdirSync } from 'node:fs';
import { KiB, MiB } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it, vi } from 'vitest';
import { fields } from './fake-kernel.js';
import { WritableRig } from './writable-rig.js';

async function publish({ calls }, text) {
  await calls.writeFile('next', text);
  await calls.rename('next', 'meta.json');
}

describe('a writable mount', () => {
  // Another folder's engine may commit a file between its last write and its rename.
  it.each(['new', 'committed'])('finishes the commit of a %s file that a crash cut short', async (kind) => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await publish(mounted, 'first');
    await mounted.calls.writeFile('next', 'second');
    if (kind === 'committed') await mounted.calls.commit();
    rig.aroundPublish = async () => {
      cpSync(rig.path('local'), rig.path('crashed'), { recursive: true, preserveTimestamps: true });
      throw new Error('The test has crashed the node');
    };
    await expect(mounted.calls.rename('next', 'meta.json')).rejects.toThrow('EIO');
    expect(await rig.published()).toMatchObject({ 'meta.json': 'first' });
    await rig.mount({ node: 'crashed' });
    expect(await rig.published()).toEqual({ 'meta.json': 'second' });
    expect(readdirSync(rig.path('crashed', '.tierdir')).join()).not.toContain('publishing');
  });

  it('renames a folder that was pushed with its lock file', async () => {
    await using rig = new WritableRig();
    const { shard } = await rig.open({ localDir: rig.path('pusher') });
    for (const name of ['old/data', 'old/write.lock']) await (await shard.createOutput(name)).close();
    await shard.commit();
    const { calls } = await rig.mount();
    await calls.rename('old', 'new');
    await expect(calls.rename('new/data', 'new/LOCK')).rejects.toThrow('EXDEV');
    await calls.commit();
    expect(await rig.published()).toEqual({ 'new/data': '', 'new/write.lock': '' });
  });

  it('allows no change beside it', async () => {
    await using rig = new WritableRig();
    const { shard, kernel } = await rig.mount();
    await expect(shard.createOutput('a')).rejects.toThrow(/change it through the folder/);
    await kernel.mount.close();
    await (await shard.createOutput('a')).close();
  });

  it("passes Lucene's writes by the kernel's pages, and the reads of a file that is unfinished", async () => {
    await using rig = new WritableRig();
    const { calls, kernel } = await rig.mount();
    const { O_CREAT, O_RDWR, O_WRONLY } = constants;
    const isDirect = async (path, flags) => {
      const file = await calls.open(path, flags);
      await file.close();
      return file.isDirect;
    };
    // Before Linux 6.6, a direct write left the kernel's pages as they were.
    await kernel.ask(26, 0n, fields(7, 38, 4096, 0));
    expect(await isDirect('_old.cfs', O_CREAT | O_WRONLY)).toBe(false);
    await kernel.ask(26, 0n, fields(7, 39, 4096, 0));
    const output = await calls.open('_0.cfs', O_CREAT | O_WRONLY);
    await output.write('abc', 0);
    expect([output.isDirect, await isDirect('_0.cfs', 0)]).toEqual([true, true]);
    await output.close();
    // Each of these may be mapped.
    expect(await isDirect('_0.cfs', 0)).toBe(false);
    expect(await isDirect('_1.cfs', O_CREAT | O_RDWR)).toBe(false);
    expect(await isDirect('log', O_CREAT | O_WRONLY)).toBe(false);
  });

  it('fetches around the packed bytes of every file once an engine reads one', async () => {
    await using rig = new WritableRig();
    const { shard } = await rig.open({ localDir: rig.path('builder') });
    for (const name of ['a', 'b']) {
      await using output = await shard.createOutput(name);
      await output.write(seededBytes(name, MiB));
    }
    await shard.commit();
    const { calls } = await rig.mount({ cache: { dirs: [rig.path('cache')] } });
    const filesRead = () => new Set(rig.keys.read.filter((key) => key.includes('/data/'))).size;
    expect(filesRead()).toBe(0);
    await calls.open('a', 0);
    await vi.waitFor(() => expect(filesRead()).toBe(2), 10_000);
  });

  it('probes the store before its first commit', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    const races = () => rig.keys.put.filter((key) => key.includes('/races/'));
    await vi.waitFor(() => expect(races()).toHaveLength(8), 10_000);
    await publish(mounted, 'first');
    expect(races()).toHaveLength(8);
  });

  it('keeps the blocks in use while a merge reads more than the cache holds', async () => {
    await using rig = new WritableRig();
    const { shard } = await rig.open({ localDir: rig.path('builder') });
    for (const [name, length] of Object.entries({ hot: 512 * KiB, merged: 24 * MiB })) {
      await using output = await shard.createOutput(name);
      await output.write(seededBytes(name, length));
    }
    await shard.commit();
    const { calls } = await rig.mount({ cache: { memory: { maxBytes: 4 * MiB }, disk: { policy: 'lru' } } });
    const [hot, merged] = [await calls.open('hot', 0), await calls.open('merged', 0)];
    await hot.read(0, 512 * KiB);
    for (let at = 0; at < 24 * MiB; at += 128 * KiB) await merged.read(at, 128 * KiB);
    rig.isDown = true;
    expect((await hot.read(0, 512 * KiB)).equals(seededBytes('hot', 512 * KiB))).toBe(true);
  });
});
