import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { MiB } from '@tierdir/base';
import { push } from '@tierdir/directory';
import { seededBytes } from '@tierdir/testing';
import { expect, test } from 'vitest';
import { workspace } from './tierdir.js';

test('serve --shards shows every shard, which warm, stats and prune reach by name', async () => {
  const home = workspace({ TIERDIR_DIRS: 'cache', TIERDIR_DISK_MAX_USE: '1' });
  const files = { 'x.tip': seededBytes('tip', 300_000), 'x.doc': seededBytes('doc', 600_000) };
  home.write('source', files);
  for (const name of ['eu/a', 'eu/b', 'us/c']) await push(home.path('source'), home.path('tenants', name));
  const server = home.start(['serve', '--shards', 'tenants', '--port=0']);
  const [line] = await once(createInterface(server.child.stdout), 'line');
  const get = (path) => fetch(`${/http:\S+/.exec(line)[0]}${path}`);
  expect(Buffer.from(await (await get('/files/eu/a/x.doc')).arrayBuffer()).equals(files['x.doc'])).toBe(true);
  expect((await (await get('/files?list-type=2&delimiter=/&prefix=eu/')).text()).match(/eu\/\w\//g)).toEqual([
    'eu/a/',
    'eu/b/',
  ]);
  expect((await get('/files/eu/none/x.doc')).status).toBe(404);

  expect(await home.json('warm', '--shards', 'tenants', 'eu/*/*.tip')).toEqual({
    files: 2,
    fetchedBytes: 600_000,
    missingBytes: 0,
  });
  // One is open in the node, and the other has never been.
  const [open, closed] = await Promise.all([home.json('stats', 'eu/a'), home.json('stats', 'eu/b/')]);
  expect([open.disk.blocks, closed.disk.blocks, closed.name]).toEqual([5, 2, home.path('tenants/eu/b')]);
  const [pruned] = await Promise.all([
    home.json('prune', 'eu/b'),
    home.fails(1, /has nothing of "us\/c"/, ['prune', 'us/c']),
  ]);
  expect(pruned.blocks).toBe(2);
  server.child.kill();
  expect((await server.ended).status).toBe(0);
  expect((await home.ok('prune', 'tenants/eu/a')).stdout).toMatch(/Pruned 5 blocks .* left 0/);
});

test('warm --shards names a damaged shard, warms the others, and fails', async () => {
  const home = workspace({ TIERDIR_DIRS: 'cache', TIERDIR_DISK_MAX_USE: '1' });
  home.write('source', { x: seededBytes('x', 300_000) });
  for (const name of ['bad', 'bad/inner', 'good'])
    await push(home.path('source'), home.path('tenants', name));
  const commits = home.path('tenants/bad/.tierdir/commits');
  for (const name of readdirSync(commits)) writeFileSync(`${commits}/${name}`, 'junk');
  for (const [glob, files] of [
    ['*', 2],
    ['*/x', 1],
  ]) {
    const { status, stdout, stderr } = await home.start(['warm', '--shards', 'tenants', glob, '--json'])
      .ended;
    expect([status, JSON.parse(stdout).files]).toEqual([1, files]);
    expect(stderr).toMatch(/Cannot warm \S+bad: .*1 folder could not be warmed/s);
  }
});

test('warm --shards keeps its first shards when blocks in use leave too little room, and says so', async () => {
  const home = workspace({ TIERDIR_DIRS: 'cache', TIERDIR_DISK_MAX_USE: '1' });
  for (const name of ['a', 'b', 'busy']) {
    home.write('source', { x: seededBytes(name, 2 * MiB) });
    await push(home.path('source'), home.path('tenants', name));
  }
  const server = home.start(['serve', '--shards', 'tenants', '--port=0', '--cache-size=5MiB']);
  const [line] = await once(createInterface(server.child.stdout), 'line');
  await (await fetch(`${/http:\S+/.exec(line)[0]}/files/busy/x`)).arrayBuffer();
  const { stdout, stderr } = await home.run(['warm', '--shards', 'tenants', 'a/*', 'b/*', '--json']);
  const { fetchedBytes, missingBytes } = JSON.parse(stdout);
  expect(stderr).toContain('Not all of it was stored');
  expect([fetchedBytes + missingBytes, missingBytes > MiB]).toEqual([4 * MiB, true]);
  expect((await home.json('stats', 'a')).disk.blocks).toBe(8);
  server.child.kill();
  await server.ended;
});
