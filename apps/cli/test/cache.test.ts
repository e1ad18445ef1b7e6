import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { KiB, MiB } from '@tierdir/base';
import { LoopbackS3, seededBytes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { workspace } from './tierdir.js';

const data = seededBytes('data', MiB);
const inCache = ['--cache-dir', 'cache'];

/** A cache folder with the 16 blocks of one file. */
async function warmed() {
  const context = workspace();
  context.write('plain', { data });
  await context.ok('warm', 'plain', ...inCache, '--block-size', '64KiB');
  const blockFiles = () => context.filesIn('cache').filter((name) => /\/65536-\d+\.blocks$/.test(name));
  return { ...context, blockFiles };
}

async function serving(context, args: string[], env = {}) {
  const { child, ended } = context.start(['serve', '--port', '0', ...args], env);
  const [line] = await Promise.race([once(child.stdout, 'data'), ended.then(({ stderr }) => [stderr])]);
  expect(String(line)).toMatch(/^Serving /);
  return { child, ended, url: /http:\S+/.exec(String(line))[0] };
}

/** The variables under which the command's timers of this length fire only on SIGALRM. */
const holdingTimersOf = (delayMs: number) => ({
  NODE_OPTIONS: `--import=${new URL('held-timers.js', import.meta.url)}`,
  HELD_TIMER_MS: String(delayMs),
});

describe('warm', () => {
  it('lets a later command read without the remote', async () => {
    await using s3 = await LoopbackS3.start();
    const { json, run } = workspace(s3.env);
    s3.putObject('p/data', data);
    s3.putObject('p/other', data);
    expect(await json('warm', 's3://test/p', 'data', ...inCache)).toEqual({
      files: 1,
      fetchedBytes: MiB,
      missingBytes: 0,
    });
    await s3.close();
    const offline = await run(['cat', 's3://test/p', 'data', ...inCache]);
    expect(offline.stderr).toMatch(/^tierdir: .* is unavailable.*\n$/);
    expect(offline.bytes.equals(data)).toBe(true);
  });

  it('says when the shard does not fit', async () => {
    const { run, write } = workspace();
    write('plain', { data });
    expect((await run(['warm', 'plain', ...inCache, '--cache-size', '600KiB'])).stderr).toContain(
      'the cache takes 600 KiB',
    );
  });

  it("uses the user's own folder by default, as do stats and prune", async () => {
    const { ok, json, write, path } = workspace();
    write('plain', { data });
    expect((await json('stats')).disk.blocks).toBe(0);
    expect(existsSync(path('.cache'))).toBe(false);
    await ok('warm', 'plain');
    expect((await ok('stats')).stdout).toContain(path('.cache/tierdir'));
    expect((await json('prune')).bytes).toBe(MiB);
  });

  it('takes options from a file, then variables, then flags', { tags: 'long' }, async () => {
    const { run, json, write } = workspace();
    write('plain', { data });
    write('etc', { 'c.json': '\ufeff{"dirs": ["from-file"], "blockBytes": "1MiB"}\r\n' });
    const env = { TIERDIR_DIRS: 'from-variable', TIERDIR_BLOCK_BYTES: '512KiB' };
    const warm = ['warm', 'plain', '--config', 'etc/c.json'];
    await Promise.all([
      run(warm),
      run(warm, env),
      run([...warm, '--cache-dir', 'from-flag', '--block-size', '128KiB'], env),
    ]);
    const blocksIn = async (folder) => (await json('stats', '--cache-dir', folder)).disk.blocks;
    expect(await Promise.all(['etc/from-file', 'from-variable', 'from-flag'].map(blocksIn))).toEqual([
      1, 2, 8,
    ]);
  });
});

describe('looking after a cache folder', () => {
  it("evicts nothing for want of the node's block size or budget", { tags: 'long' }, async () => {
    const { run, json } = await warmed();
    const env = { TIERDIR_DISK_MAX_BYTES: '100KiB', TIERDIR_DISK_MAX_USE: '0.001%', TIERDIR_DISK_TTL: '1ms' };
    const stats = await run(['stats', ...inCache, '--prometheus'], env);
    expect(stats.stdout).toMatch(/^tierdir_\w*blocks\{.*\} 1[67]$/m);
    expect((await run(['prune', ...inCache, '--unused-for', '1h'], env)).stdout).toMatch(/^Pruned 0 blocks/);
    expect((await run(['scrub', ...inCache], env)).stdout).toMatch(/and dropped 0\n$/);
    expect((await json('stats', ...inCache)).disk.blocks).toBe(16);
  });

  it("shows one shard's blocks while no node runs", async () => {
    const { json, run } = await warmed();
    expect((await json('stats', 'plain', ...inCache)).disk.blocks).toBe(16);
    expect((await run(['stats', 'other', ...inCache])).stderr).toMatch(/The cache has nothing of "other"/);
  });

  it('scrubs and prunes', async () => {
    const { json, blockFiles, flipByte, write, filesIn } = await warmed();
    write('cache', { 'not-ours': 'x' });
    flipByte(`cache/${blockFiles()[0]}`, 10);
    expect(await json('scrub', ...inCache)).toMatchObject({ dropped: 1 });
    await json('prune', ...inCache, '--to', '512KiB');
    expect((await json('stats', ...inCache)).disk.usedBytes).toSatisfy(
      (bytes) => bytes > 300 * KiB && bytes <= 512 * KiB,
    );
    await json('prune', ...inCache);
    expect(blockFiles()).toEqual([]);
    expect(filesIn('cache')).toContain('not-ours');
  });

  it.each(['stats', 'prune', 'scrub'])(
    '%s writes nothing into a folder that is no cache',
    async (command) => {
      const { start, write, filesIn } = workspace();
      write('index', { a: 'x' });
      const { status, stderr } = await start([command, '--cache-dir', 'index']).ended;
      expect({ status, stderr }).toEqual({
        status: 0,
        stderr: expect.stringContaining('index holds no cache'),
      });
      expect(filesIn('index')).toEqual(['a']);
    },
  );
});

describe('serve', () => {
  it('serves ranges, follows commits, holds its cache, and stops on SIGTERM', async () => {
    const context = workspace();
    const { ok, fails, write } = context;
    write('index', { data });
    await ok('push', 'index', 'shard');
    const { url, child, ended } = await serving(context, ['shard', ...inCache, '--refresh', '50ms']);
    const reply = await fetch(`${url}/files/data`, { headers: { range: 'bytes=5-9' } });
    expect([reply.status, Buffer.from(await reply.arrayBuffer())]).toEqual([206, data.subarray(5, 10)]);
    expect(await (await fetch(`${url}/metrics`)).text()).toContain('tierdir_');

    write('index', { later: 'new' });
    await ok('push', 'index', 'shard');
    await expect.poll(async () => (await fetch(`${url}/files/later`)).text()).toBe('new');
    expect((await ok('stats', ...inCache)).stdout).toContain(`Running as process ${child.pid}\n`);
    await fails(2, /Cannot listen/, ['serve', 'shard', '--port', new URL(url).port]);
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
  });

  it('follows plain objects by listing them, and asks nothing for a request', async () => {
    await using s3 = await LoopbackS3.start();
    const context = workspace(s3.env);
    s3.putObject('p/a', Buffer.from('one'));
    await context.fails(2, /--refresh must be more than 0/, ['serve', 's3://test/p', '--refresh', '0']);
    await context.fails(2, /--refresh must be more than 0/, ['mount', 's3://test/p', 'm', '--refresh', '0']);
    const { url } = await serving(context, ['s3://test/p', ...inCache, '--refresh', '1ms']);
    const get = async (name) => (await fetch(`${url}/files/${name}`)).text();
    expect([await get('a'), await get('b')]).toEqual(['one', expect.stringContaining('FILE_NOT_FOUND')]);
    s3.putObject('p/a', Buffer.from('two'));
    s3.putObject('p/b', Buffer.from('new'));
    await expect.poll(() => Promise.all([get('a'), get('b')])).toEqual(['two', 'new']);
    expect(s3.counts().byOperation.HeadObject).toBeUndefined();
  });

  it('goes on after a SIGUSR2 while it starts, and after one that has nothing to store', async () => {
    await using s3 = await LoopbackS3.start();
    s3.putObject('p/a', Buffer.from('one'));
    const { child } = workspace(s3.env).start(['serve', 's3://test/p', '--port', '0', ...inCache]);
    s3.intercept = () => {
      s3.intercept = () => undefined;
      child.kill('SIGUSR2');
      return undefined;
    };
    const [url] = /http:\S+/.exec(String(await once(child.stdout, 'data')));
    const warned = once(child.stderr, 'data');
    child.kill('SIGUSR2');
    expect(String(await warned)).toMatch(/SIGUSR2 has nothing to store.*--record or --save-hot/);
    expect(await (await fetch(`${url}/files/a`)).text()).toBe('one');
  });

  it.each([
    ['on exit', ['--record'], 'SIGTERM'],
    ['on SIGUSR2', ['--record'], 'SIGUSR2'],
    ['after a time', ['--record-for', '1h'], 'SIGALRM'],
  ])('stores a recording %s, which an empty node opens with', async (_, flags, signal) => {
    await using s3 = await LoopbackS3.start();
    const context = workspace(s3.env);
    s3.putObject('p/data', data);
    const read = async ({ url }) => {
      const reply = await fetch(`${url}/files/data`, { headers: { range: 'bytes=500000-500009' } });
      expect(Buffer.from(await reply.arrayBuffer())).toEqual(data.subarray(500_000, 500_010));
    };
    const recorder = await serving(
      context,
      ['s3://test/p', ...inCache, ...flags],
      holdingTimersOf(3_600_000),
    );
    let output = '';
    recorder.child.stdout.on('data', (chunk) => {
      output += chunk;
    });
    await read(recorder);
    recorder.child.kill(signal);
    await expect.poll(() => output).toMatch(/^Stored a recording of 1 file: other nodes open with 4 KiB$/m);
    if (signal !== 'SIGTERM') {
      await read(recorder);
      recorder.child.kill('SIGTERM');
    }
    expect(await recorder.ended).toMatchObject({ status: 0, stderr: '' });

    s3.resetCounts();
    // An open would wait only half a second for the recording.
    const other = await serving(context, ['s3://test/p', '--cache-dir', 'other'], holdingTimersOf(500));
    expect(s3.counts().byOperation.GetObject).toBe(1);
    s3.resetCounts();
    await read(other);
    expect(s3.counts().byOperation.GetObject).toBeUndefined();
  });

  it('saves and warms the hot list, and keeps it if nothing was read', async () => {
    const context = workspace();
    context.write('plain', { data });
    const run = async (flags, use) => {
      const node = await serving(context, ['plain', ...flags]);
      await use?.(node);
      node.child.kill('SIGTERM');
      return node.ended;
    };
    const busy = await run(['--save-hot'], async ({ url }) =>
      (await fetch(`${url}/files/data`)).arrayBuffer(),
    );
    expect(busy.stdout).toContain('Stored a hot list of 1 MiB');
    const idle = await run(['--save-hot', '--record', '--cache-dir', 'idle']);
    expect(idle.stderr).toMatch(/no recording was stored\n.*no hot list was stored/);

    const { child } = context.start(['serve', 'plain', '--port', '0', '--warm-hot', ...inCache]);
    let printed = '';
    child.stdout.on('data', (chunk) => {
      printed += chunk;
    });
    await expect.poll(() => printed).toContain('Warmed the hot list: fetched 1 MiB');
  });

  it('takes its token from the environment, and runs twice without a cache folder', async () => {
    const context = workspace();
    context.write('plain', { a: 'hello' });
    await serving(context, ['plain']);
    const token = 'a-token-that-is-long-enough';
    const { url, child, ended } = await serving(context, ['plain'], { TIERDIR_TOKEN: token });
    expect((await fetch(`${url}/files/a`)).status).toBe(401);
    expect(
      await (await fetch(`${url}/files/a`, { headers: { authorization: `Bearer ${token}` } })).text(),
    ).toBe('hello');
    child.kill('SIGINT');
    expect(await ended).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('nothing will be cached'),
    });
  });
});
