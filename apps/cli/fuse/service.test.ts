import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setTimeout } from 'node:timers/promises';
import { MiB } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MAIN } from '../test/tierdir.js';
import { pushed, REMOTE } from './rig.js';

const MOUNT = ['mount', REMOTE, 'mnt', '--cache-dir', 'cache'];

/** A workspace in which daemons can run. They end when their folder is unmounted. */
async function forDaemons(files = { a: 'x' }) {
  const home = await pushed(files);
  const commandOf = (pid) => readFile(`/proc/${pid}/cmdline`, 'utf8').catch(() => '');
  const isRunning = async () =>
    (await Promise.all(readdirSync('/proc').map(commandOf))).join().includes(home.path('cache'));
  onTestFinished(async () => {
    if (home.isMounted('mnt')) await home.exec('fusermount3', '-u', '-z', 'mnt');
    await expect.poll(isRunning).toBe(false);
  });
  return { ...home, args: MOUNT.with(-1, home.path('cache')) };
}

/** Stands in for systemd's socket. `next` gives the fields of the next notification. */
async function systemd({ converse, path }) {
  const script = `use Socket; $| = 1; socket(S, AF_UNIX, SOCK_DGRAM, 0); bind(S, pack_sockaddr_un("notify")) or die;
    <STDIN>; print "bound\\n"; while (<STDIN>) { recv(S, $text, 999, 0); $text =~ tr/\\n/&/; print "$text\\n" }`;
  const ask = converse('perl', '-e', script);
  await ask('');
  return {
    env: { NOTIFY_SOCKET: path('notify') },
    next: async () => Object.fromEntries(new URLSearchParams(await ask(''))),
  };
}

describe('--daemon', () => {
  it('returns when the folder can be read, and keeps none of its pipes', async () => {
    const { ok, exec, args, path, write, fails } = await forDaemons();
    const { stdout } = await ok(...args, '--daemon', '--refresh=100ms', '--log-file=log');
    expect([stdout, await exec('cat', 'mnt/a')]).toEqual([`Mounted ${REMOTE} on ${path('mnt')}\n`, 'x']);
    await fails(1, /mnt is busy.*--takeover/, [...MOUNT.slice(0, 3), '--daemon']);
    write('source', { a: 'y' });
    await ok('push', 'source', REMOTE);
    await expect
      .poll(() => readFileSync(path('log'), 'utf8'))
      .toMatch(/^\S+Z info: Mounted .*\n\d{4}-\S+Z info: s3:\/\/test\/shard is now at commit 2\n$/);
  });

  it('goes on when it has nowhere to log', async () => {
    const { ok, exec, args, write } = await forDaemons();
    await ok(...args, '--daemon', '--refresh=100ms');
    for (const a of ['y', 'z']) {
      write('source', { a });
      await ok('push', 'source', REMOTE);
      await expect.poll(() => exec('cat', 'mnt/a')).toBe(a);
    }
  });

  it('fails as the command would', async () => {
    const { fails, args, isMounted } = await forDaemons();
    await fails(1, /no commit at s3:\/\/test\/typo/, [
      ...args.with(1, 's3://test/typo'),
      '--daemon',
      '--require-commit',
    ]);
    await fails(2, /none\.json/, [...args, '--daemon', '--config=none.json']);
    await fails(2, /--log-file.*ENOENT/, [...args, '--daemon', '--log-file=none/log']);
    expect(isMounted('mnt')).toBe(false);
  });

  it('leaves nothing behind if it is stopped before it is ready', async () => {
    const { start, s3, args, isMounted } = await forDaemons();
    const { child, ended } = start([...args, '--daemon']);
    s3.intercept = () => (child.killed || child.kill('SIGINT')) && { kind: 'stall' };
    expect([await ended, isMounted('mnt')]).toMatchObject([{ status: 130, stderr: '' }, false]);
  });
});

it('systemd is told who serves the mount, before the last one ends', async () => {
  const home = await forDaemons();
  const { env, next } = await systemd(home);
  const first = home.start(home.args, env);
  expect(await next()).toEqual({ READY: '1', MAINPID: String(first.child.pid) });
  expect(await home.exec('cat', 'mnt/a')).toBe('x');
  // As `ExecReload` does.
  expect((await home.run([...home.args, '--takeover', '--daemon'], env)).status).toBe(0);
  const [one, other] = [await next(), await next()];
  expect([one, (await first.ended).status]).toEqual([other, 0]);
  process.kill(Number(one.MAINPID), 'SIGTERM');
  await expect.poll(() => home.isMounted('mnt')).toBe(false);
});

it("systemd finds no fault in the manual's unit", async () => {
  const { write, path, exec } = await forDaemons();
  const manual = readFileSync(`${import.meta.dirname}/../../../docs/service.md`, 'utf8');
  const unit = /```ini\n(.*?)```/s.exec(manual)[1].replaceAll('/usr/local/bin/tierdir', process.execPath);
  const verify = (text) => {
    write('.', { 'tierdir.service': text });
    return exec('sh', '-c', 'systemd-analyze verify "$0" 2>&1; echo $?', path('tierdir.service'));
  };
  expect(await verify(unit)).toBe('0\n');
  expect(await verify(unit.replace('KillMode', 'Killmode'))).toContain('Killmode');
});

it('mount(8) mounts a line of fstab, once, and remounts it by a takeover', async () => {
  const { write, path, exec, s3 } = await forDaemons();
  const exports = Object.entries({ ...s3.env, HOME: path(), AWS_EC2_METADATA_DISABLED: 'true' });
  write('bin', {
    tierdir: `#!/bin/sh\nexec env ${exports.map((it) => it.join('=')).join(' ')} ${process.execPath} ${MAIN} "$@"`,
  });
  chmodSync(path('bin/tierdir'), 0o755);
  const options = `_netdev,nofail,x-systemd.after=a,allow_other,require-commit,cache-dir=${path('cache')},log-file=${path('log')}`;
  const lineOf = (remote) => `${remote} ${path('mnt')} fuse.tierdir ${options} 0 0\n`;
  write('.', { fstab: lineOf(REMOTE), typo: lineOf('s3://test/typo') });
  // mount(8) looks only in the system's PATH, so the command is put there, in a mount namespace of the test's own.
  const script = `mount -n --bind bin /usr/local/sbin; mkdir mnt; trap 'umount -n -l mnt' EXIT
    mount -n --fstab typo "$PWD/mnt" 2>&1 || echo failed
    mount -n --fstab fstab --all && mount -n --fstab fstab --all && mount -n --fstab fstab -o remount "$PWD/mnt" && cat mnt/a`;
  const mounted = `Mounted ${REMOTE} on ${path('mnt')}`;
  expect((await exec('unshare', '--mount', 'sh', '-c', script)).split('\n')).toEqual([
    'tierdir: There is no commit at s3://test/typo',
    'failed',
    mounted,
    expect.stringContaining(`${mounted}, taking over`),
    'x',
  ]);
});

it('the metrics and the log show a commit, an outage, its end and a slow read', async () => {
  const { mount, write, ok, s3, exec } = await pushed({ big: seededBytes('big', 20 * MiB) });
  const { child, ended, lines } = await mount(REMOTE, 'mnt', '--refresh=200ms', '--metrics-port=0', '--json');
  const url = /http:\S+\d/.exec(JSON.parse(lines[1]).message)[0];
  const gauge = async (name) =>
    Number(
      new RegExp(`^tierdir_shard_${name}{shard="${REMOTE}"} (.*)`, 'm').exec(
        await (await fetch(`${url}/metrics`)).text(),
      )[1],
    );
  const health = async () => (await fetch(`${url}/health`)).json();
  write('source', { a: 'x' });
  await ok('push', 'source', REMOTE);
  await expect.poll(() => gauge('commit')).toBe(2);
  expect(await health()).toEqual({
    status: 'ok',
    shards: [{ name: REMOTE, commit: 2, refreshAgeMs: expect.any(Number), offline: false }],
  });

  await s3.close();
  await expect.poll(() => gauge('offline'), { timeout: 60_000 }).toBe(1);
  await expect.poll(() => gauge('refresh_age_seconds')).toBeGreaterThan(1);
  expect(await health()).toMatchObject({ status: 'offline', shards: [{ offline: true }] });
  await s3.listen();
  await expect.poll(() => gauge('offline')).toBe(0);

  s3.intercept = ({ headers }) => headers.range && setTimeout(1500);
  await exec('dd', 'if=mnt/big', 'of=/dev/null', 'bs=4096', 'count=1', 'skip=2560');
  child.kill('SIGTERM');
  const { stdout, stderr } = await ended;
  const records = `${stdout}${stderr}`
    .trim()
    .split('\n')
    .sort()
    .map((line) => JSON.parse(line));
  expect(records.filter(({ time }) => Number.isNaN(Date.parse(time)))).toEqual([]);
  expect(records.filter(({ event }) => /^(commit|offline|online|slow-read)$/.test(event))).toMatchObject([
    { level: 'info', event: 'commit', shard: REMOTE, commit: 2 },
    { level: 'warn', event: 'offline' },
    { level: 'info', event: 'online' },
    {
      level: 'info',
      event: 'slow-read',
      file: 'big',
      cause: expect.stringMatching(/the remote/),
    },
  ]);
});

it('the metrics port is bound before the folder, and needs a token off loopback', async () => {
  const { mount, fails, isMounted } = await pushed({ a: 'x' });
  const { lines } = await mount(REMOTE, 'first', '--metrics-port=0', '--token=s3cret');
  const { origin, port } = new URL(/http:\S+/.exec(lines[1])[0]);
  const headers = { authorization: 'Bearer s3cret' };
  expect([
    (await fetch(`${origin}/metrics`)).status,
    (await fetch(`${origin}/metrics`, { headers })).status,
  ]).toEqual([401, 200]);
  expect(await (await fetch(`${origin}/health`)).json()).toEqual({ status: 'ok' });
  expect((await fetch(`${origin}/files/a`, { headers })).status).toBe(404);
  await fails(2, /Cannot listen.*EADDRINUSE/, [...MOUNT, `--metrics-port=${port}`]);
  await fails(2, /needs a token/, [...MOUNT, '--metrics-port=0', '--metrics-host=0.0.0.0']);
  await fails(2, /--metrics-host needs --metrics-port/, [...MOUNT, '--metrics-host=::1']);
  expect(isMounted('mnt')).toBe(false);
});
