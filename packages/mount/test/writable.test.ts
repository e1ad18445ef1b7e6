// What the comparison with a real folder cannot show. apps/cli/fuse/writable.test.ts uses the real kernel.
import { cpSync, readdirSync } from 'node:fs';
import { KiB, MiB } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { WritableRig } from './writable-rig.js';

async function publish({ calls }, text) {
  await calls.writeFile('next', text);
  await calls.rename('next', 'meta.json');
}

describe('a writable mount', () => {
  it('finishes a commit that a crash cut short, before an engine can see it', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await publish(mounted, 'first');
    rig.aroundPublish = async () => {
      cpSync(rig.path('local'), rig.path('crashed'), { recursive: true, preserveTimestamps: true });
      throw new Error('The test has crashed the node');
    };
    await expect(publish(mounted, 'second')).rejects.toThrow('EIO');
    expect(await rig.published()).toEqual({ 'meta.json': 'first' });
    await rig.mount({ node: 'crashed' });
    expect(await rig.published()).toEqual({ 'meta.json': 'second' });
    expect(readdirSync(rig.path('crashed', '.tierdir')).join()).not.toContain('publishing');
  });

  it('allows no change beside it', async () => {
    await using rig = new WritableRig();
    const { shard, kernel } = await rig.mount();
    await expect(shard.createOutput('a')).rejects.toThrow(/change it through the folder/);
    await kernel.mount.close();
    await (await shard.createOutput('a')).close();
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
