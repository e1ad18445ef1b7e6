import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, lstatSync, mkdirSync, openSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { scratch } from '@tierdir/testing';
import { describe, expect, onTestFinished, test } from 'vitest';

function lockPath(folderName = 'folder') {
  const root = scratch();
  onTestFinished(() => root[Symbol.dispose]());
  mkdirSync(root.path(folderName));
  return root.path(`${folderName}/lock`);
}

function start(kind, path) {
  const execArgv = kind === 'socket' ? ['--no-addons'] : [];
  const child = fork(new URL('fixtures/locker.js', import.meta.url), [path, kind], { execArgv });
  const exited = once(child, 'exit');
  const kill = async () => void (child.kill('SIGKILL') && (await exited));
  onTestFinished(kill);
  const ask = async (action) => {
    child.send(action);
    return (await once(child, 'message'))[0];
  };
  return { child, ask, kill };
}

const KINDS = ['addon', 'socket'];
const PAIRS = KINDS.flatMap((first) => KINDS.map((second) => [first, second]));

describe.runIf(process.platform === 'linux')('a lock', () => {
  test.each(PAIRS)('by %s keeps out one by %s until it is released or killed', async (first, second) => {
    // Longer than a socket's address may be.
    const path = lockPath('long'.repeat(40));
    const [holder, other] = [start(first, path), start(second, path)];
    expect(await holder.ask('lock')).toBe(true);
    expect(lstatSync(path).isSocket()).toBe(first === 'socket');
    const { ino } = lstatSync(first === 'socket' ? `${path}.file` : path);
    expect(await holder.ask('lock')).toBe(false);
    expect(await other.ask('lock')).toBe(false);
    expect(await holder.ask('isHeld')).toBe(true);

    await holder.ask('release');
    expect(await other.ask('lock')).toBe(true);
    await other.ask('release');

    expect(await holder.ask('lock')).toBe(true);
    await holder.kill();
    expect(await other.ask('lock')).toBe(true);
    await other.ask('release');
    expect(readdirSync(dirname(path))).toEqual(['lock']);
    expect(lstatSync(path).ino).toBe(ino);
  });

  test.each(KINDS)('by %s keeps out tierdir 0.1, and is kept out by it', async (kind) => {
    const path = lockPath();
    const [ours, released] = [start(kind, path), start('released', path)];
    expect(await ours.ask('lock')).toBe(true);
    expect(await released.ask('lock')).toBe(false);
    await ours.ask('release');
    expect(await released.ask('lock')).toBe(true);
    expect(await ours.ask('lock')).toBe(false);
    await released.kill();
    expect(await ours.ask('lock')).toBe(true);
  });

  test.each(KINDS)(
    'by %s is not shared with a tierdir 0.1 that had already opened the file',
    { tags: 'long' },
    async (kind) => {
      const path = lockPath();
      const [ours, released] = [start(kind, path), start('released', path)];
      await released.ask('open');
      expect([await ours.ask('lock'), await released.ask('lock')]).toEqual([
        kind === 'addon',
        kind === 'socket',
      ]);
    },
  );

  test('by socket ignores a reader of the file, and a writer of another with its name', async () => {
    const path = lockPath();
    writeFileSync(path, '');
    const descriptors = [openSync(path, 'r'), openSync(lockPath(), 'a+')];
    onTestFinished(() => descriptors.forEach(closeSync));
    expect(await start('socket', path).ask('lock')).toBe(true);
  });

  test('by socket lasts while its process is stopped', { tags: 'long' }, async () => {
    const path = lockPath();
    const [holder, other] = [start('socket', path), start('socket', path)];
    await holder.ask('lock');
    holder.child.kill('SIGSTOP');
    // More than the 511 connections that can wait for a socket.
    for (let count = 0; count < 520; count++) expect(await other.ask('lock')).toBe(false);
  });

  test.each(KINDS)('by %s notices that it was deleted, and spares the next one', async (kind) => {
    const path = lockPath();
    const [first, second] = [start(kind, path), start(kind, path)];
    await first.ask('lock');
    rmSync(path);
    expect(await second.ask('lock')).toBe(true);
    expect(await first.ask('isHeld')).toBe(false);
    await first.ask('release');
    expect(await second.ask('isHeld')).toBe(true);
    expect(await first.ask('lock')).toBe(false);
  });

  test('has one holder at a time among processes of both kinds, and clears what the dead left', {
    tags: 'long',
  }, async () => {
    const path = lockPath();
    writeFileSync(`${path}.0123456789abcdef.sock`, '');
    const rivals = ['socket', 'socket', 'socket', 'addon'].map((kind) => start(kind, path));
    expect(await Promise.all(rivals.map(({ ask }) => ask('compete')))).toEqual([true, true, true, true]);
    expect(readdirSync(dirname(path))).toEqual(['lock']);
  });
});
