import { existsSync, readFileSync, rmSync } from 'node:fs';
import { LoopbackS3, testRemotes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { workspace } from './tierdir.js';

describe.each(testRemotes())('on $name', ({ name, start }) => {
  const tags = name === 'folder' ? [] : ['long'];

  it('undoes a wrong push with the command in its warning', { tags }, async () => {
    await using backEnd = await start();
    const remote = backEnd.newLocation();
    const { run, ok, write, path } = workspace(backEnd.env);
    write('index', { a: 'A', b: 'B' });
    write('empty', { '.tierdir/lock': '' });
    expect((await ok('push', 'index', remote)).stdout).toContain(
      '2 added, 0 changed, 0 removed\n  added a\n  added b\n',
    );
    const wrong = await run(['push', 'empty', remote]);
    expect(wrong.stdout).toContain('  removed a\n');
    expect((await ok('gc', remote, '--keep-last', '1')).stdout).toContain('1 of them only for the grace');
    const [, advice] = /To go back: tierdir (.*)/.exec(wrong.stderr);
    expect((await ok(...advice.split(' '))).stdout).toMatch(/^Restored commit 1 as commit 3.* 2 files/);
    await ok('pull', remote, 'out');
    expect(readFileSync(path('out/b'), 'utf8')).toBe('B');
  });

  it('copies a shard to a folder, and pulls an older commit over a newer', { tags: 'long' }, async () => {
    await using backEnd = await start();
    const remote = backEnd.newLocation();
    const { run, ok, json, write, filesIn } = workspace(backEnd.env);
    write('index', { segments_1: '1' });
    await ok('push', 'index', remote);
    write('index', { segments_2: '2' });
    await ok('push', 'index', remote);
    expect((await ok('copy', remote, 'backup')).stdout).toMatch(/^Copied 1 commit and 2 objects/);
    expect(await json('copy', remote, 'backup', '--all-commits')).toMatchObject({
      copiedCommits: [1],
      copiedObjects: 0,
    });
    expect(await run(['pull', 'backup', 'index', '--commit', '1'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('fetched 0 files'),
      stderr: expect.stringMatching(/^tierdir: .*--delete.*"segments_2"\n$/),
    });
    expect(await json('pull', 'backup', 'index', '--commit', '1', '--delete')).toMatchObject({
      deleted: ['segments_2'],
    });
    expect(filesIn('index')).toEqual(['segments_1']);
  });
});

it('mends a lost object in the way that verify names', { tags: 'long' }, async () => {
  const { run, ok, write, path } = workspace();
  write('index', { a: 'A', 'engine.log': 'L' });
  await ok('push', 'index', 'remote', '--exclude', '*.log');
  await ok('copy', 'remote', 'backup');
  for (const mend of [
    ['push', 'index', 'remote', '--exclude=*.log', '--if-changed'],
    ['copy', 'backup', 'remote'],
  ]) {
    rmSync(path('remote/.tierdir/data'), { recursive: true });
    expect(await run(['verify', 'remote'])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^a: .*--repair\n$/),
    });
    expect((await ok(...mend, '--repair')).stdout).toContain('Repaired 1 file\n  repaired a\n');
  }
  expect((await ok('verify', 'remote')).stdout).toMatch(/^Verified 1 file/);
});

it('push takes a single file, --dry-run and --if-changed', async () => {
  const { ok, json, write, path } = workspace();
  write('.', { db: 'rows' });
  expect((await ok('push', 'db', 'shard', '--dry-run')).stdout).toMatch(/^Commit 1 would hold 1 file/);
  expect(existsSync(path('shard'))).toBe(false);
  expect(await json('push', 'db', 'shard', '--if-changed')).toMatchObject({ published: true, added: ['db'] });
  expect((await ok('push', 'db', 'shard', '--if-changed')).stdout).toMatch(/^Nothing has changed; commit 1/);
});

it('tells a folder from a remote, and needs a commit to restore', async () => {
  const { ok, fails, write, path } = workspace();
  write('index', { a: 'A' });
  await ok('push', 'index', 'shard');
  await Promise.all([
    fails(1, /tierdir copy/, ['push', 'shard', 'other']),
    fails(1, /tierdir copy/, ['pull', 'shard', 's3://b/c']),
    fails(2, /--commit/, ['restore', 'shard']),
    fails(1, /no commit 5: the newest is 1/, ['restore', 'shard', '--commit', '5']),
  ]);
  expect([existsSync(path('s3:')), existsSync(path('other'))]).toEqual([false, false]);
});

it('ls, pull and verify name an object whose key is no valid name', async () => {
  await using s3 = await LoopbackS3.start();
  for (const key of ['p/2026//part', 'p/ok']) s3.putObject(key, Buffer.from('x'));
  const { run } = workspace(s3.env);
  const remote = 's3://test/p';
  for (const args of [
    ['ls', remote],
    ['pull', remote, 'out'],
    ['verify', remote],
  ]) {
    expect(await run(args)).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^tierdir: .*"2026\/\/part"\n$/),
    });
  }
});

it('ls, pull, verify and copy leave out a shard below a plain one, and say so in one line', {
  tags: 'long',
}, async () => {
  const { run, ok, write, filesIn } = workspace();
  write('plain', { a: 'A' });
  await ok('push', 'plain/a', 'plain/in\nner');
  for (const args of [['ls'], ['pull', 'out'], ['verify'], ['copy', 'copied']]) {
    expect(await run(args.toSpliced(1, 0, 'plain'))).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^tierdir: .*other shards.*ner"?\n$/),
    });
  }
  expect([filesIn('out'), filesIn('copied')]).toEqual([['a'], ['a']]);
});
