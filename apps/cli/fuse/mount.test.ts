import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, mkdirSync, rmSync } from 'node:fs';
import { deferred, MiB } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory } from '@tierdir/directory';
import { mountShard } from '@tierdir/mount';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { MAIN } from '../test/tierdir.js';
import { mountingWorkspace, pushed, REMOTE } from './rig.js';

const BIG = seededBytes('big', 40 * MiB + 3);

/** The arguments that make `dd` read one page of `big`. */
const page = (mebibytes, ...flags) => [
  'if=mnt/big',
  'of=/dev/null',
  'bs=4096',
  'count=1',
  `skip=${mebibytes * 256}`,
  ...flags,
];

describe('a mount', () => {
  it('is the shard, read-only, until SIGTERM, even with a file open', async () => {
    const folder = '-a b,c\\';
    const { start, exec, converse, isMounted, path } = await pushed({
      big: BIG,
      empty: '',
      'a/b/книга #?%20': 'x',
    });
    const { child, ended } = start(['mount', '--cache-size=8MiB', '--', REMOTE, folder]);
    expect(String((await once(child.stdout, 'data'))[0])).toBe(`Mounted ${REMOTE} on ${path(folder)}\n`);
    await exec('diff', '-r', 'source', `./${folder}`);
    await exec('sh', '-c', 'dd if="./$0/big" iflag=direct bs=1M status=none | cmp - source/big', folder);
    for (const change of ['touch new', 'rm big', 'mkdir d', 'mv big other', 'echo x >>big', 'chmod 777 big'])
      await expect(exec('sh', '-c', `cd "./$0" && ${change}`, folder)).rejects.toThrow(
        'Read-only file system',
      );
    expect(await converse('sh', '-c', 'exec 3<"./$0/big"; cat', folder)('open')).toBe('open');
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
    expect(isMounted(folder.replace('\\', '\\134'))).toBe(false);
    expect(await exec('ls', '-A', `./${folder}`)).toBe('');
  });

  it('shares shared locks, and keeps out an exclusive one', async () => {
    const { mount, exec } = await pushed({ a: 'x' });
    await mount(REMOTE, 'mnt');
    const under = (kind) =>
      exec('flock', '--shared', 'mnt/a', 'flock', kind, '--nonblock', 'mnt/a', 'echo', 'locked');
    expect(await under('--shared')).toBe('locked\n');
    await expect(under('--exclusive')).rejects.toMatchObject({ code: 1 });
  });

  it('follows commits; an open file keeps its version, and an unchanged one its pages', async () => {
    const { mount, exec, converse, write, ok, path } = await pushed({
      same: BIG,
      changed: 'one\n',
      gone: 'old\n',
    });
    await mount(REMOTE, 'mnt', '--refresh=1s');
    await mount(REMOTE, 'pinned', '--commit=1');
    const holder = converse(
      'sh',
      '-c',
      'exec 3<mnt/changed 4<mnt/gone; while read -r line; do eval "$line"; done',
    );
    await holder('echo opened');
    await exec('cmp', 'mnt/same', 'source/same');
    expect(await exec('sh', '-c', 'cat mnt/changed; test -e mnt/new || echo none')).toBe('one\nnone\n');
    const inode = await exec('stat', '-c%i', 'mnt/same');

    write('source', { changed: 'two\n', new: 'new\n' });
    rmSync(path('source/gone'));
    await ok('push', 'source', REMOTE);
    // The first listing that shows the commit is followed by no stale name.
    const script =
      'until ls mnt | grep -q new; do :; done; cat mnt/changed mnt/new; test -e mnt/gone || echo gone';
    expect(await exec('timeout', '30', 'sh', '-c', script)).toBe('two\nnew\ngone\n');
    expect([await holder('cat <&3'), await holder('cat <&4')]).toEqual(['one', 'old']);
    expect(await exec('stat', '-c%i', 'mnt/same')).toBe(inode);
    expect(
      Number(await exec('fincore', '--bytes', '--noheadings', '--output=RES', 'mnt/same')),
    ).toBeGreaterThan(BIG.length / 2);
    expect(await exec('cat', 'pinned/changed', 'pinned/gone')).toBe('one\nold\n');
  });

  it('serves others while cold reads wait, which signals can end', async () => {
    const { mount, exec, s3, path } = await pushed({ big: BIG, small: 'tiny' });
    await mount(REMOTE, 'mnt');
    const [asked, released] = [deferred(), deferred()];
    s3.intercept = async ({ headers }) => {
      if (!headers.range) return;
      asked.resolve();
      await released.promise;
    };
    const readers = Array.from({ length: 30 }, (_, index) => {
      const flags = index % 2 === 0 ? [] : ['iflag=direct'];
      return spawn('dd', page(index + 2, ...flags), { cwd: path(), stdio: 'ignore' });
    });
    const exits = readers.map((reader) => once(reader, 'exit'));
    await asked.promise;
    expect(await exec('sh', '-c', 'sleep 1; cat mnt/small; ls mnt')).toBe('tinybig\nsmall\n');
    readers[0].kill('SIGINT');
    expect((await exits[0])[1]).toBe('SIGINT');
    released.resolve();
    expect((await Promise.all(exits.slice(1))).map(([status]) => status)).toEqual(Array(29).fill(0));
  });

  it('gives EIO while the remote is down, says why, and recovers', async () => {
    const { mount, exec, s3 } = await pushed({ big: BIG, small: 'tiny' });
    const { child, ended } = await mount(REMOTE, 'mnt', '--refresh=200ms');
    await s3.close();
    await expect(exec('dd', ...page(20))).rejects.toThrow('Input/output error');
    expect(await exec('sh', '-c', 'cat mnt/small; ls mnt')).toBe('tinybig\nsmall\n');
    await s3.listen();
    await expect.poll(() => exec('cmp', 'mnt/big', 'source/big').catch(String)).toBe('');
    child.kill('SIGINT');
    expect((await ended).stderr).toMatch(/file "big"/);
  });

  it('recovers a folder after kill -9, and ends when someone unmounts it', async () => {
    const { mount, exec, isMounted } = await pushed({ a: 'x' });
    const killed = await mount(REMOTE, 'm n', '--refresh=never');
    await exec('ls', '-l', 'm n');
    killed.child.kill('SIGKILL');
    await killed.ended;
    await expect(exec('cat', 'm n/a')).rejects.toThrow('not connected');
    const { ended } = await mount(REMOTE, 'm n');
    expect(await exec('cat', 'm n/a')).toBe('x');
    await exec('fusermount3', '-u', 'm n');
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
    expect(isMounted('m n')).toBe(false);
  });

  it('unmounts when its terminal closes', async () => {
    const { mount, isMounted } = await pushed({ a: 'x' });
    const { child, ended } = await mount(REMOTE, 'mnt');
    child.kill('SIGHUP');
    expect([(await ended).status, isMounted('mnt')]).toEqual([0, false]);
  });

  it('leaves alone the mount that took its folder', async () => {
    const { mount, exec, converse } = await pushed({ a: 'x' });
    const { child, ended } = await mount(REMOTE, 'mnt');
    await converse('sh', '-c', 'exec 3<mnt/a; cat')('open');
    await exec('fusermount3', '-u', '-z', 'mnt');
    await exec('ln', '-s', 'mnt', 'link');
    await mount(REMOTE, 'link');
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
    expect(await exec('cat', 'mnt/a')).toBe('x');
  });

  it('is the only one of several that start together', async () => {
    const { exec, path } = await pushed({ a: 'x' });
    await using cache = await FileCache.open({ dirs: [] });
    await using shard = await CompositeDirectory.open({ cache, remote: path('source') });
    const outcomes = await Promise.allSettled([1, 2, 3].map(() => mountShard(shard, path('mnt'))));
    try {
      expect(outcomes.flatMap(({ reason }) => reason?.message ?? [])).toEqual(
        Array(2).fill(expect.stringContaining('mnt is busy')),
      );
      expect(await exec('cat', 'mnt/a')).toBe('x');
    } finally {
      for (const { value } of outcomes) await value?.close();
    }
  });

  it('refuses a folder whose mount is suspended', async () => {
    const { mount, fails, exec } = await pushed({ a: 'x' });
    const { child } = await mount(REMOTE, 'mnt');
    child.kill('SIGSTOP');
    await fails(1, /mnt is busy.*may be suspended/, ['mount', REMOTE, 'mnt']);
    child.kill('SIGCONT');
    expect(await exec('cat', 'mnt/a')).toBe('x');
  });

  it('refuses a folder that is busy or not empty, and says when fusermount3 is missing', async () => {
    const { mount, fails, exec } = await pushed({ a: 'x' });
    await mount(REMOTE, 'mnt');
    await fails(1, /mnt is busy: fuse\.tierdir is mounted on it/, ['mount', REMOTE, 'mnt']);
    await fails(1, /source is not empty/, ['mount', REMOTE, 'source']);
    await fails(1, /Install the fuse3 package/, ['mount', REMOTE, 'other'], { PATH: '/none' });
    expect(await exec('cat', 'mnt/a')).toBe('x');
  });
});

describe('an ordinary user', () => {
  const NOBODY = 65_534;

  /**
   * Runs a script as that user, in a mount namespace of its own. There the FUSE device has the given mode, or is
   * missing, and the repository is at a path that anyone can reach. The machine's own device is not changed.
   */
  async function asUser(mode, script) {
    const { write, exec, path } = mountingWorkspace();
    write('remote', { a: 'x' });
    for (const folder of ['dev', 'home', 'repository', 'theirs']) mkdirSync(path(folder));
    chmodSync(path(), 0o755);
    chownSync(path('home'), NOBODY, NOBODY);
    const [root, main] = MAIN.split(/(?=\/dist\/cli\/)/);
    const prepare = `
      mount --bind "$1" repository && mount -t tmpfs -o mode=755 dev dev && cp -a /dev/fd /dev/null /dev/urandom dev &&
      { test "$2" = none || mknod -m "$2" dev/fuse c 10 229; } && mount --move dev /dev &&
      HOME=$PWD/home exec setpriv --reuid=${NOBODY} --regid=${NOBODY} --clear-groups bash -c "$3" 2>&1`;
    return exec(
      'unshare',
      '--mount',
      'sh',
      '-c',
      prepare,
      'sh',
      root,
      mode,
      `tierdir="node repository${main}"; ${script}; true`,
    );
  }

  it('can mount, and mount again after kill -9', async () => {
    const round = (signal) =>
      `exec 3< <(exec $tierdir mount remote home/mnt); read -r -u 3; cat home/mnt/a; kill -${signal} $!; wait $! 2>/dev/null`;
    expect(await asUser('666', `${round('KILL')}; ${round('TERM')}; echo " $?"; ls home/mnt`)).toBe('xx 0\n');
  });

  it('can take over a mount of its own', async () => {
    const start = '$tierdir mount remote home/mnt --daemon --takeover';
    expect(
      await asUser(
        '666',
        `${start}; exec 3<home/mnt/a; ${start}; cat <&3; exec 3<&-; fusermount3 -u home/mnt`,
      ),
    ).toMatch(/^Mounted .*mnt\nMounted .*taking over from process \d+\nx$/);
  });

  it.each([
    ['none', 'home/mnt', /no \/dev\/fuse.*--device/],
    ['600', 'home/mnt', /no permission to read and write \/dev\/fuse/],
    ['666', 'theirs', /no write access to mountpoint/],
    ['666', 'theirs/new', /permission denied/],
    ['666', 'home/mnt --allow-other', /user_allow_other/],
  ])('with a device of mode %s is told why %s fails', async (mode, rest, message) => {
    const output = await asUser(mode, `timeout 20 $tierdir mount remote ${rest}`);
    expect(output).toMatch(/^tierdir: .+\n$/);
    expect(output).toMatch(message);
  });
});
