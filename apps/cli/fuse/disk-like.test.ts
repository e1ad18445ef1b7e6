// Where a program could tell a mount from a local disk.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { MiB } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory, ShardFiles } from '@tierdir/directory';
import { DeviceServer, mountOn } from '@tierdir/mount';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MAIN } from '../test/tierdir.js';
import { mountingWorkspace, pushed, REMOTE } from './rig.js';

const BIG = seededBytes('big', 40 * MiB);

// The kernel tells of a signal only for some kinds of read, and the mount must look for the others in /proc.
describe.each([
  ['that the mount can see', [], ['buffered', 'mapped', 'direct']],
  ['in another container', ['unshare', '--pid', '--fork', '--kill-child'], ['buffered', 'mapped']],
])('a reader %s', (_, prefix, kinds) => {
  const offsetOf = (kind) => (5 + 10 * kinds.indexOf(kind)) * MiB;

  /** Starts a reader of each kind, whose fetch the remote answers as `intercept` says. */
  async function coldReaders(intercept) {
    const { exec, path, s3 } = await pushed({ big: BIG });
    await exec('cc', '-o', 'touch-page', join(import.meta.dirname, 'touch-page.c'));
    const [program, ...args] = [...prefix, process.execPath, MAIN, 'mount', REMOTE, 'mnt'];
    const env = { PATH: process.env.PATH, HOME: path(), AWS_EC2_METADATA_DISABLED: 'true', ...s3.env };
    const mount = spawn(program, args, { cwd: path(), env });
    onTestFinished(() => Promise.all([once(mount, 'exit'), exec('fusermount3', '-u', '-z', 'mnt')]));
    await once(mount.stdout, 'data');
    const asked = new Set();
    s3.intercept = ({ headers }) => headers.range && asked.add(headers.range) && intercept();
    const readers = kinds.map((kind) => {
      const dd = ['dd', 'if=mnt/big', 'bs=4096', 'count=1', `skip=${offsetOf(kind) / 4096}`];
      const [reader, ...rest] = {
        buffered: dd,
        direct: [...dd, 'iflag=direct'],
        mapped: ['./touch-page', 'mnt/big', offsetOf(kind)],
      }[kind];
      return spawn(reader, rest, { cwd: path(), stdio: ['ignore', 'pipe', 'ignore'] });
    });
    onTestFinished(() => readers.map((reader) => reader.kill('SIGKILL')));
    await expect.poll(() => asked.size).toBeGreaterThan(kinds.length);
    await setTimeout(300);
    return readers;
  }

  it('finishes a slow read under a repeating signal', async () => {
    const readers = await coldReaders(() => setTimeout(3000));
    const pages = readers.map(({ stdout }) => buffer(stdout));
    const signals = setInterval(() => readers.map((reader) => reader.kill('SIGUSR1')), 50);
    onTestFinished(() => clearInterval(signals));
    await expect
      .poll(() => readers.map((it) => it.exitCode), { timeout: 20_000 })
      .toEqual(kinds.map(() => 0));
    expect(await Promise.all(pages)).toEqual(
      kinds.map((kind) => Buffer.from(BIG.buffer, offsetOf(kind), 4096)),
    );
  });

  it('ends when it is killed, though the remote hangs', async () => {
    const readers = await coldReaders(() => ({ kind: 'stall' }));
    for (const reader of readers) reader.kill('SIGTERM');
    await expect
      .poll(() => readers.map((it) => it.signalCode), { timeout: 10_000 })
      .toEqual(kinds.map(() => 'SIGTERM'));
  });
});

it('files may be read, and folders searched', async () => {
  const { mount, exec } = await pushed({ 'folder/file': 'x' });
  await mount(REMOTE, 'mnt');
  const script =
    'for it in folder folder/file; do for may in r w x; do test -$may mnt/$it && echo $may; done; done';
  expect(await exec('sh', '-c', `${script}; cd mnt/folder`)).toBe('r\nx\nr\n');
});

it('a replaced file keeps its bytes in a bind mount and through /proc', async () => {
  const { mount, converse, exec, write, ok, path } = await pushed({ replaced: 'one\n', gone: 'old\n' });
  await mount(REMOTE, 'mnt', '--refresh=200ms');
  const shell = converse('unshare', '--mount', 'sh', '-c', 'while read -r line; do eval "$line" 2>&1; done');
  expect(await shell('touch bound; mount -n --bind mnt/replaced bound; exec 3<mnt/gone; echo $?')).toBe('0');
  write('source', { replaced: 'second\n' });
  rmSync(path('source/gone'));
  await ok('push', 'source', REMOTE);
  await expect.poll(() => exec('cat', 'mnt/replaced')).toBe('second\n');
  const script = 'cat bound /proc/self/fd/3 bound mnt/replaced 2>&1 | xargs';
  expect(await shell(script)).toBe('one old one second');
  await mount(REMOTE, 'mnt', '--takeover');
  expect(await shell(script)).toBe('one old one second');
});

it('names that have been removed are forgotten, and the others keep their pages', async () => {
  const { write, exec, path } = mountingWorkspace();
  write('remote', { kept: BIG.subarray(0, MiB) });
  await using cache = await FileCache.open({ dirs: [] });
  await using shard = await CompositeDirectory.open({ cache, remote: path('remote'), revalidate: 'never' });
  await using tree = new ShardFiles(shard);
  const kernelMount = await mountOn(path('mnt'), { remote: tree.location, allowOther: false });
  await using server = new DeviceServer(tree, kernelMount, { timeoutMs: 60_000, onError: console.error });
  server.resume();
  await exec('cmp', 'mnt/kept', 'remote/kept');
  for (let round = 0; round < 8; round++) {
    rmSync(path('remote/changing'), { recursive: true, force: true });
    write(
      'remote/changing',
      Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`${round}-${at}`, ''])),
    );
    await tree.refresh();
    await exec('ls', '-l', 'mnt/changing');
  }
  const countNodes = async () =>
    (await server.pause().finally(() => server.resume())).fileSystem.nodes.nodes.length;
  await expect.poll(countNodes).toBeLessThan(2100);
  expect(await exec('fincore', '--bytes', '--noheadings', '--output=RES', 'mnt/kept')).toMatch(`${MiB}`);
});

it('SIGTERM unmounts when no descriptor is free', async () => {
  const { mount, exec, isMounted, path } = await pushed({ a: 'x' });
  const { child, ended } = await mount(REMOTE, 'mnt');
  const used = () => readdirSync(`/proc/${child.pid}/fd`).map(Number);
  const limit = used().length + 8;
  await exec('prlimit', `--pid=${child.pid}`, `--nofile=${limit}:${limit}`);
  const clients = Array.from({ length: 30 }, () =>
    connect(path('mnt cache/blocks-v2/control.sock')).on('error', () => {}),
  );
  onTestFinished(() => clients.map((client) => client.destroy()));
  await expect.poll(() => used().filter((it) => it < limit).length).toBe(limit);
  child.kill('SIGTERM');
  expect([(await ended).status, isMounted('mnt')]).toEqual([0, false]);
});

it('a refusal that may be from AppArmor comes with advice', async () => {
  const { write, fails, path } = await pushed({ a: 'x' });
  write('bin', { fusermount3: '#!/bin/sh\necho "fusermount3: mount failed: Permission denied" >&2; exit 1' });
  chmodSync(path('bin/fusermount3'), 0o755);
  const advice = /AppArmor.*apparmor=unconfined.*\/etc\/apparmor\.d\/local\/fusermount3/;
  await fails(1, advice, ['mount', REMOTE, 'mnt'], { PATH: path('bin') });
});
