import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { deferred, MiB } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory } from '@tierdir/directory';
import { mountShard } from '@tierdir/mount';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { pushed, REMOTE } from './rig.js';

const BIG = seededBytes('big', 24 * MiB + 3);
/** The kernel's own cache would hide what the mount does. */
const COMPARE = 'dd if=mnt/big iflag=direct bs=1M status=none | cmp - source/big && echo same';

async function mounted(files, ...flags) {
  const home = await pushed({ big: BIG, ...files });
  const old = await home.mount(REMOTE, 'mnt', ...flags);
  const shell = home.converse('sh', '-c', 'while read -r line; do eval "$line" 2>&1; done');
  const args = ['mount', REMOTE, 'mnt', '--cache-dir', 'mnt cache', '--takeover'];
  const takeOver = (...more) => home.mount(REMOTE, 'mnt', '--takeover', ...more);
  /** The number of reads of file data in the remote, from the start of `work` on. */
  async function fetchesOf(work) {
    let count = 0;
    home.s3.intercept = ({ headers }) => void (headers.range && count++);
    await work();
    return () => count;
  }
  return { ...home, old, shell, args, takeOver, fetchesOf };
}

/** Resolves once a new process has paused the old one, and holds it there: it waits for its second listing. */
function stallOpening(s3) {
  const stalled = deferred();
  let listings = 0;
  s3.intercept = ({ operation }) => {
    if (!operation.startsWith('ListObjects') || ++listings < 2) return undefined;
    stalled.resolve();
    return { kind: 'stall' };
  };
  return stalled.promise;
}

describe('a takeover', () => {
  it('keeps open files and the cache, and no read fails', async () => {
    const { old, shell, takeOver, write, ok, path, exec, converse, fetchesOf, isMounted } = await mounted(
      { replaced: 'one\n', gone: 'old\n', 'folder/a': 'a\n' },
      '--refresh=300ms',
    );
    await shell('exec 3<mnt/replaced 4<mnt/gone; cd mnt/folder; echo opened');
    write('source', { replaced: 'two\n' });
    rmSync(path('source/gone'));
    await ok('push', 'source', REMOTE);
    await expect.poll(() => exec('cat', 'mnt/replaced')).toBe('two\n');
    await exec('sh', '-c', COMPARE);
    const before = await exec('stat', '-c%d %i %Y', 'mnt/big');

    const busy = converse(
      'sh',
      '-c',
      `until test -e stop; do ${COMPARE} || echo failed; done 2>&1 | sort -u | xargs`,
    );
    let last = old;
    const fetches = await fetchesOf(async () => {
      for (let round = 0; round < 3; round++) {
        const next = await takeOver();
        expect(next.line).toContain(`taking over from process ${last.child.pid}`);
        expect((await last.ended).status).toBe(0);
        last = next;
      }
      write('.', { stop: '' });
      expect(await busy('')).toBe('same');
    });
    expect([await shell('cat <&3'), await shell('cat <&4'), await shell('cat a')]).toEqual([
      'one',
      'old',
      'a',
    ]);
    expect(fetches()).toBe(0);
    expect(await exec('stat', '-c%d %i %Y', 'mnt/big')).toBe(before);
    expect(
      JSON.parse((await ok('stats', '--cache-dir', 'mnt cache', '--json')).stdout).disk.hits,
    ).toBeGreaterThan(0);
    last.child.kill('SIGTERM');
    expect([await last.ended, isMounted('mnt')]).toMatchObject([{ status: 0, stderr: '' }, false]);
  });

  it('passes on the reads that wait, those of mappings too', async () => {
    const { s3, exec, takeOver, old } = await mounted({});
    await exec('cc', '-o', 'touch-page', `${import.meta.dirname}/touch-page.c`);
    const [asked, released] = [deferred(), deferred()];
    s3.intercept = async ({ headers }) => {
      if (!headers.range?.startsWith(`bytes=${12 * MiB}-`)) return;
      asked.resolve();
      await released.promise;
    };
    const page = exec(
      'sh',
      '-c',
      `./touch-page mnt/big ${12 * MiB} | cmp -n 4096 - source/big 0 ${12 * MiB}`,
    );
    await asked.promise;
    await takeOver();
    await old.ended;
    released.resolve();
    expect(await page).toBe('');
  });

  it('shows the commit that the kernel has cached, and then follows', async () => {
    const { takeOver, write, ok, exec } = await mounted({}, '--refresh=never');
    await exec('sh', '-c', '! test -e mnt/new');
    write('source', { new: 'x' });
    await ok('push', 'source', REMOTE);
    await takeOver('--refresh=100ms');
    await exec('sleep', '0.5');
    expect(await exec('ls', 'mnt')).toBe('big\n');

    const following = await mounted({}, '--refresh=3s');
    following.write('source', { new: 'x' });
    await following.ok('push', 'source', REMOTE);
    await following.takeOver('--refresh=100ms');
    await expect.poll(() => following.exec('ls', 'mnt'), { timeout: 10_000 }).toBe('big\nnew\n');
  });

  it('works while the remote is down', async () => {
    const { s3, shell, takeOver } = await mounted({});
    expect(await shell(COMPARE)).toBe('same');
    await s3.close();
    await takeOver();
    expect(await shell(COMPARE)).toBe('same');
  });

  it('of a tree keeps the blocks of open files through a commit, and works while the remote is down', async () => {
    const { mount, converse, exec, s3, ok, fails, write } = await pushed({ a: BIG.subarray(0, MiB) });
    const args = ['s3://test', 'mnt', '--shards', '--refresh=300ms', '--takeover'];
    await mount(...args);
    const shell = converse('sh', '-c', 'while read -r line; do eval "$line" 2>&1; done');
    expect(await shell('exec 3<mnt/shard/a; cp mnt/shard/a old; echo $?')).toBe('0');
    await fails(1, /--shards cannot change/, ['mount', 's3://test', 'mnt', '--takeover']);
    await mount(...args);
    write('source', { a: 'new' });
    await ok('push', 'source', REMOTE);
    await expect.poll(() => exec('stat', '-c%s', 'mnt/shard/a')).toBe('3\n');
    await s3.close();
    await mount(...args);
    expect(await shell('dd iflag=direct bs=1M status=none <&3 | cmp - old; echo $?')).toBe('0');
    expect(await exec('cat', 'mnt/shard/a')).toBe('new');
  });

  it('keeps the metrics port open', async () => {
    const { old, takeOver } = await mounted({}, '--metrics-port=0');
    const url = /http:\S+/.exec(old.lines[1])[0];
    await takeOver('--metrics-port=0');
    await old.ended;
    expect((await fetch(url)).status).toBe(200);
  });

  it('is a plain mount if no process has the folder', async () => {
    const { old, takeOver, shell } = await mounted({});
    old.child.kill('SIGKILL');
    await old.ended;
    expect((await takeOver()).line).not.toContain('taking over');
    expect(await shell(COMPARE)).toBe('same');
  });
});

describe('the old process goes on, with its cache', () => {
  async function expectGoingOn({ shell, fetchesOf, old, takeOver }, reason) {
    expect((await fetchesOf(async () => expect(await shell(COMPARE)).toBe('same')))()).toBe(0);
    await takeOver();
    expect((await old.ended).stderr).toMatch(reason);
  }

  it('if the new one is wrongly set up', async () => {
    const home = await mounted({}, '--refresh=never');
    const { shell, args, fails, run, write } = home;
    await shell(COMPARE);
    await fails(1, /the remote cannot change/, args.with(1, 's3://test/typo'));
    await fails(1, /--allow-other cannot change, from off to on/, [...args, '--allow-other']);
    await fails(1, /refused the credentials/, args, { AWS_ACCESS_KEY_ID: 'stranger' });
    await fails(2, /none\.json/, [...args, '--config', 'none.json']);
    write('.', { file: '' });
    expect((await run([...args, '--cache-dir', 'file', '--daemon'])).status).toBe(2);
    await expectGoingOn(home, /A takeover failed, so this process keeps the mount: .*file is not a folder/);
  });

  it.each(['SIGKILL', 'SIGTERM'])('if the new one gets %s while it has the cache', async (signal) => {
    const home = await mounted({}, '--refresh=never');
    await home.shell(COMPARE);
    const stalled = stallOpening(home.s3);
    const { child, ended } = home.start(home.args);
    await stalled;
    const waiting = home.shell(COMPARE);
    child.kill(signal);
    expect([await waiting, (await ended).status]).toEqual(['same', signal === 'SIGTERM' ? 143 : null]);
    await expectGoingOn(home, /A takeover failed/);
  });

  it('if the new one hangs, and refuses a third meanwhile', async () => {
    const home = await mounted({}, '--refresh=never');
    const stalled = stallOpening(home.s3);
    const { child, ended } = home.start(home.args);
    await stalled;
    child.kill('SIGSTOP');
    home.s3.intercept = undefined;
    await home.fails(1, /another takeover is under way/, home.args);
    expect(await home.shell(COMPARE)).toBe('same');
    child.kill('SIGCONT');
    expect(await ended).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('not ready within 15 s'),
    });
    expect(await home.shell(COMPARE)).toBe('same');
  });

  it.each([0, 1, 2])('if the new one ends after %i of its messages', async (count) => {
    const home = await mounted({}, '--refresh=never');
    await home.shell(COMPARE);
    const socket = connect({ path: addressOf(home) });
    const lines = createInterface(socket)[Symbol.asyncIterator]();
    await lines.next();
    for (const type of ['request', 'ready'].slice(0, count)) {
      socket.write(`${JSON.stringify({ type, version: 1, reachesRemote: true })}\n`);
      await lines.next();
    }
    socket.destroy();
    await expectGoingOn(home, /the other process has ended/);
  });
});

it('a mount that offers no takeover is named as such', async () => {
  const { path, fails } = await pushed({ a: 'x' });
  await using cache = await FileCache.open({ dirs: [] });
  await using shard = await CompositeDirectory.open({ cache, remote: path('source') });
  await using _mount = await mountShard(shard, path('mnt'));
  await fails(1, /Cannot take over.*does not offer/, ['mount', 'source', 'mnt', '--takeover']);
});

it('a later version of the protocol is refused by name', async () => {
  const home = await pushed({ a: 'x' });
  await using cache = await FileCache.open({ dirs: [] });
  await using shard = await CompositeDirectory.open({ cache, remote: home.path('source') });
  await using _mount = await mountShard(shard, home.path('mnt'));
  const server = createServer((socket) => socket.resume().end('\0{"type":"offer","version":2}\n'));
  onTestFinished(() => void server.close());
  await once(server.listen({ path: addressOf(home) }), 'listening');
  await home.fails(1, /version 2, and this release knows only 1/, ['mount', 'source', 'mnt', '--takeover']);
});

/** Spelled out, since every later release must find it. */
function addressOf({ path }) {
  const line = readFileSync('/proc/self/mountinfo', 'utf8')
    .split('\n')
    .find((it) => it.includes(` ${path('mnt')} `));
  return `\0tierdir-takeover-${line.split(' ')[2]}`.padEnd(108, '.');
}
