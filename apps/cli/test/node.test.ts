import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { KiB, MiB } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory } from '@tierdir/directory';
import { LoopbackS3, seededBytes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { workspace } from './tierdir.js';

const data = seededBytes('data', MiB);
const other = seededBytes('other', MiB);
const inCache = ['--cache-dir', 'cache'];

async function serving(context, remote: string, env = {}) {
  const args = ['serve', remote, '--port', '0', ...inCache, '--block-size', '64KiB'];
  const { child, ended } = context.start(args, env);
  const [line] = await Promise.race([once(child.stdout, 'data'), ended.then(({ stderr }) => [stderr])]);
  const url = /http:\S+/.exec(String(line))[0];
  const get = async (name: string) => Buffer.from(await (await fetch(`${url}/files/${name}`)).arrayBuffer());
  return { child, ended, get };
}

function withShards() {
  const context = workspace();
  context.write('plain', { data });
  context.write('second', { other });
  return context;
}

/** A node in this process that has stored the 16 blocks of `data`, and has room for 8 more. */
async function filledNode({ path }, options = {}) {
  const cache = await FileCache.open({
    dirs: [path('cache')],
    blockBytes: '64KiB',
    disk: { maxBytes: '1660KiB', maxUse: 1 },
    ...options,
  });
  onTestFinished(() => cache.close());
  await using shard = await CompositeDirectory.open({ cache, remote: path('plain') });
  await shard.warm();
  return cache;
}

/** What that node would have to fetch after a restart. */
async function lostBytes(context) {
  await using cache = await filledNode(context);
  return cache.stats().remote.bytes;
}

/** Makes the folder one that release 0.1.0 could have filled. */
const forget = ({ path }) => {
  for (const name of readdirSync(path('cache/blocks-v2'))) {
    if (name.startsWith('limits')) rmSync(path('cache/blocks-v2', name));
  }
};

describe('on a running node', () => {
  it('stats, warm, scrub and prune work, and again after it is killed', async () => {
    const context = withShards();
    const { json, ok, fails, run, flipByte, filesIn } = context;
    const node = await serving(context, 'plain');
    const warmed = { files: 1, fetchedBytes: MiB, missingBytes: 0 };
    expect(await json('warm', 'plain', ...inCache)).toEqual(warmed);
    expect((await node.get('data')).equals(data)).toBe(true);
    expect(await json('warm', './second/', ...inCache)).toEqual(warmed);
    expect(await json('stats', ...inCache)).toMatchObject({
      pids: [node.child.pid],
      disk: { blocks: 32 },
      remote: { bytes: 2 * MiB, reads: 0 },
      shards: [{ name: context.path('plain') }],
    });
    await fails(1, /"absent"/, ['warm', 'plain', 'absent', ...inCache]);
    expect((await run(['warm', 'plain', ...inCache, '--cache-size', '1'])).stderr).toContain('its own sizes');

    flipByte(`cache/${filesIn('cache').find((name) => /\/65536-\d+\.blocks$/.test(name))}`, 20 * 64 * KiB);
    expect(await json('scrub', ...inCache)).toMatchObject({ dropped: 1 });
    expect(await json('prune', ...inCache, '--unused-for', 'never')).toEqual({ blocks: 0, bytes: 0 });
    expect((await ok('prune', ...inCache, '--to', '1MiB')).stdout).toMatch(/^Pruned 16 blocks .* left 15 /);

    node.child.kill('SIGKILL');
    await node.ended;
    expect(existsSync(context.path('cache/blocks-v2/control.sock'))).toBe(true);
    expect(await json('stats', ...inCache)).toMatchObject({ pids: [], blockBytes: 64 * KiB });
    const next = await serving(context, 'plain');
    expect((await json('stats', ...inCache)).pids).toEqual([next.child.pid]);
  });

  it("Ctrl-C cancels the node's job, and a node that stops fails it", { tags: 'long' }, async () => {
    await using s3 = await LoopbackS3.start();
    const context = workspace(s3.env);
    s3.putObject('p/data', data);
    s3.putObject('slow/data', data);
    const node = await serving(context, 's3://test/p');
    s3.intercept = ({ key }) => (key === 'slow/data' ? { kind: 'stall', afterBytes: 1 } : undefined);
    const openShards = async () => (await context.json('stats', ...inCache)).shards.length;
    const warm = () => context.start(['warm', 's3://test/slow', ...inCache]);

    const cancelled = warm();
    await expect.poll(openShards).toBe(2);
    cancelled.child.kill('SIGINT');
    expect(await cancelled.ended).toMatchObject({ status: 130, stderr: '' });
    await expect.poll(openShards).toBe(1);

    const failed = warm();
    await expect.poll(openShards).toBe(2);
    node.child.kill('SIGTERM');
    expect(await node.ended).toMatchObject({ status: 0, stderr: '' });
    expect(await failed.ended).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('stopped before'),
    });
  });

  it('stats --watch waits for a node, shows its traffic, and does not hold the folder', async () => {
    const context = withShards();
    context.write('cache', { 'not-ours': '' });
    const { child, ended } = context.start(['stats', ...inCache, '--watch', '--interval', '50ms']);
    let output = '';
    child.stdout.on('data', (chunk) => {
      output += chunk;
    });
    expect(String(await once(child.stderr, 'data'))).toContain('No running node');
    const node = await serving(context, 'plain');
    await expect.poll(() => output).toMatch(/TIME +READS\/S +MEMORY HIT +DISK HIT +REQUESTS\/S +FETCHED\/S/);
    await node.get('data');
    await expect.poll(() => output).toMatch(/ [\d.]+ [KM]iB +\S+ \S+ +\S+ \S+$/m);
    await expect.poll(() => node.get('data').then(() => output)).toMatch(/ [1-9]\d* +100\.0% +- +0 +0 B/);
    child.kill('SIGINT');
    expect((await ended).status).toBe(0);
  });

  it('ls, cat and pull do without the folder, and pull deletes nothing in it', { tags: 'long' }, async () => {
    const context = withShards();
    const { ok, fails, json, filesIn } = context;
    const cache = await filledNode(context, { controlSocket: false });
    const [ls, cat] = await Promise.all([
      ok('ls', 'plain', ...inCache),
      ok('cat', 'plain', 'data', ...inCache),
      json('pull', 'plain', 'copy', ...inCache),
      fails(1, /overlaps/, ['pull', 'plain', 'cache', '--delete', ...inCache]),
    ]);
    expect([ls.stdout, cat.bytes.equals(data), filesIn('copy')]).toEqual(['data\n', true, ['data']]);
    await fails(1, /no control socket: the socket was deleted.*"controlSocket" off.*\/metrics/, [
      'prune',
      ...inCache,
    ]);
    forget(context);
    await fails(1, /no control socket: it is of release 0\.1\.0/, ['prune', ...inCache]);
    expect(cache.stats().disk.blocks).toBe(16);
  });
});

describe("on a stopped node's folder", () => {
  const tighter = [
    { TIERDIR_DISK_MAX_BYTES: '200KiB' },
    { TIERDIR_DISK_MAX_BYTES: '1300KiB', TIERDIR_DISK_TTL: '1ms' },
    { TIERDIR_DISK_MAX_USE: '0.001%' },
    { TIERDIR_DISK_MAX_ENTRIES: '2' },
  ];

  it.each([...tighter, { TIERDIR_BLOCK_BYTES: '1MiB' }])(
    'cat and warm evict nothing with %j',
    async (env) => {
      const context = withShards();
      await (await filledNode(context)).close();
      expect((await context.run(['cat', 'second', 'other', ...inCache], env)).bytes.equals(other)).toBe(true);
      expect((await context.run(['warm', 'second', ...inCache], env)).stderr).toContain(
        'nothing in the cache is evicted',
      );
      expect(await lostBytes(context)).toBe(0);
    },
  );

  it.each([tighter[0], tighter[2]])('nor do they with %j if an earlier release filled it', async (env) => {
    const context = withShards();
    await (await filledNode(context)).close();
    forget(context);
    expect((await context.run(['ls', 'second', ...inCache], env)).status).toBe(0);
    expect((await context.run(['warm', 'second', ...inCache], env)).status).toBe(0);
    expect(await lostBytes(context)).toBe(0);
  });

  it("pull stores only in the free room of the node's budget", async () => {
    const context = withShards();
    await (await filledNode(context)).close();
    await context.run(['pull', 'second', 'copy', ...inCache, '--cache-size', '1GiB'], {
      TIERDIR_DISK_MAX_USE: '1',
    });
    expect((await context.json('stats', ...inCache)).disk.blocks).toBeGreaterThan(20);
    expect(await lostBytes(context)).toBe(0);
  });

  it("warm takes the node's block size and budget", async () => {
    const context = withShards();
    await (await filledNode(context)).close();
    expect(await context.json('warm', 'plain', ...inCache)).toMatchObject({ fetchedBytes: 0 });
    expect(await context.json('warm', 'second', ...inCache)).toMatchObject({ missingBytes: 0 });
    const { blocks, usedBytes, maxBytes } = (await context.json('stats', ...inCache)).disk;
    expect([blocks > 20, usedBytes <= maxBytes, maxBytes]).toEqual([true, true, 1660 * KiB]);
  });

  it('warm displaces blocks in a full folder that remembers nothing, if it is given the budget', async () => {
    const context = withShards();
    const disk = { maxBytes: '1MiB', maxUse: 1 };
    await (await filledNode(context, { disk })).close();
    forget(context);
    const sizes = ['--cache-size', '1MiB', '--block-size', '64KiB'];
    const { stdout } = await context.run(['warm', 'second', ...inCache, ...sizes, '--json'], {
      TIERDIR_DISK_MAX_USE: '1',
    });
    expect(JSON.parse(stdout).fetchedBytes).toBeGreaterThan(0.75 * MiB);
  });

  it('warm adds to a folder of layout version 1, and keeps its blocks', async () => {
    const context = withShards();
    const fixture = join(import.meta.dirname, '../../../packages/cache/test/fixtures/cache-v1');
    cpSync(fixture, context.path('cache'), { recursive: true });
    expect(await context.json('warm', 'plain', ...inCache, '--cache-size', '10MiB')).toMatchObject({
      missingBytes: 0,
    });
    expect((await context.json('stats', ...inCache)).disk.blocks).toBe(3 + 4);
  });

  it("warm applies the command's S3 flags", async () => {
    await using s3 = await LoopbackS3.start();
    s3.putObject('p/data', data);
    const { json } = workspace({ ...s3.env, AWS_ACCESS_KEY_ID: 'wrong' });
    expect(await json('warm', 's3://test/p', ...inCache, '--no-sign-request')).toMatchObject({
      fetchedBytes: MiB,
    });
  });

  it('commands take turns', async () => {
    const context = withShards();
    await (await filledNode(context)).close();
    const commands = [['stats'], ['scrub'], ['ls', 'plain'], ['warm', 'plain']];
    const results = await Promise.all(commands.map((args) => context.run([...args, ...inCache])));
    expect(results.map(({ status }) => status)).toEqual([0, 0, 0, 0]);
  });
});

it('the commands cover every share, running or stopped', { tags: 'long' }, async () => {
  const context = withShards();
  const { json, run } = context;
  const env = { TIERDIR_PROCESSES: '3', TIERDIR_DISK_MAX_BYTES: '9MiB', TIERDIR_BLOCK_BYTES: '64KiB' };
  expect((await run(['warm', 'plain', ...inCache], env)).stdout).toContain('fetched 3 MiB');
  const nodes = await Promise.all([serving(context, 'plain', env), serving(context, 'plain', env)]);
  for (const node of nodes) await node.get('data');
  expect(await json('warm', 'second', ...inCache)).toMatchObject({ fetchedBytes: 3 * MiB, missingBytes: 0 });
  expect(await json('stats', ...inCache)).toMatchObject({
    pids: [expect.any(Number), expect.any(Number)],
    disk: { blocks: 96, maxBytes: 9 * MiB, drives: [{ blocks: 32 }, { blocks: 32 }, { blocks: 32 }] },
    remote: { reads: 0 },
  });
  expect((await json('scrub', ...inCache)).checked).toBeGreaterThanOrEqual(96);
  await json('prune', ...inCache, '--to', '3MiB');
  expect((await json('stats', ...inCache)).disk.drives.map(({ blocks }) => blocks)).toEqual([15, 15, 15]);
});
