import { MOCK_GOOGLE, testRemotes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { mountingWorkspace } from './rig.js';

const clouds = [MOCK_GOOGLE, ...testRemotes().filter(({ name }) => name === 'Azurite')];

describe.each(clouds)('on $name', ({ start }) => {
  it('a mount of many shards keeps its open files through a takeover', async () => {
    await using cloud = await start();
    const { write, ok, mount, converse, exec } = mountingWorkspace(cloud.env);
    const root = cloud.newLocation();
    write('source', { a: 'one\n' });
    await ok('push', 'source', `${root}/eu/0`);
    const old = await mount(root, 'mnt', '--shards', '--no-hedge');
    const shell = converse('sh', '-c', 'while read -r line; do eval "$line" 2>&1; done');
    expect(await shell('exec 3<mnt/eu/0/a; echo opened')).toBe('opened');

    write('source', { a: 'two\n' });
    await ok('push', 'source', `${root}/eu/0`);
    await mount(`${root}/`, 'mnt', '--shards', '--takeover', '--refresh=300ms');
    expect((await old.ended).status).toBe(0);
    await expect.poll(() => exec('cat', 'mnt/eu/0/a')).toBe('two\n');
    expect(await shell('cat <&3')).toBe('one');
  });
});
