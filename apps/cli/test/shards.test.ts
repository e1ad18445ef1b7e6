import { readFileSync, symlinkSync } from 'node:fs';
import { crc32, MiB } from '@tierdir/base';
import { seededBytes, testRemotes } from '@tierdir/testing';
import { describe, expect, it } from 'vitest';
import { workspace } from './tierdir.js';

const big = seededBytes('big', 3 * MiB + 1);

function luceneFile(body: string) {
  const bytes = Buffer.concat([Buffer.from(body), Buffer.from('c02893e8', 'hex'), Buffer.alloc(12)]);
  bytes.writeUInt32BE(crc32(bytes.subarray(0, -8)), bytes.length - 4);
  return bytes;
}

describe.each(testRemotes())('on $name', ({ name, start }) => {
  const tags = name === 'folder' ? ['long'] : [];

  it('takes a shard from its first push to its deletion', { tags }, async () => {
    await using backEnd = await start();
    const remote = backEnd.newLocation();
    const { ok, json, fails, write, filesIn, path } = workspace(backEnd.env);
    write('index', { big, empty: '', 'sub/a +%ж': 'one' });
    expect((await ok('push', 'index', remote)).stdout).toMatch(/^Commit 1 holds 3 files \(3 MiB\)/);
    write('index', { 'sub/a +%ж': 'two' });
    expect(await json('push', 'index', remote, '--data', 'k=a=b')).toMatchObject({
      commit: { number: 2, data: { k: 'a=b' } },
      uploadedFiles: 1,
      uploadedBytes: 3,
    });

    const [listed, commits, whole, old, verified, dry] = await Promise.all([
      ok('ls', '-l', remote),
      ok('ls', '--commits', remote),
      ok('cat', remote, 'big'),
      ok('cat', remote, 'sub/a +%ж', '--commit', '1'),
      ok('verify', remote),
      ok('gc', remote, '--keep-last', '1', '--grace', '0', '--dry-run'),
      ok('pull', remote, 'copy'),
    ]);
    expect(listed.stdout).toBe('3145729  big\n      0  empty\n      3  sub/a +%ж\n');
    expect(commits.stdout).toMatch(/^COMMIT .*\n +1 .*\n +2 .* 3 +3 MiB +\{"k":"a=b"\}\n$/);
    expect(whole.bytes.equals(big)).toBe(true);
    expect(old.stdout).toBe('one');
    expect(verified.stdout).toMatch(/^Verified 3 files .* commit 2/);
    expect(dry.stdout).toMatch(/^Would remove 1 commit, 1 object/);
    expect(filesIn('copy')).toEqual(filesIn('index'));
    expect(readFileSync(path('copy/big')).equals(big)).toBe(true);

    await fails(2, /--yes/, ['delete', remote]);
    expect(await json('gc', remote, '--keep-last', '1', '--grace', '0')).toMatchObject({
      removedCommits: [1],
    });
    await ok('delete', remote, '--yes');
    await fails(1, /nothing at/, ['pull', remote, 'again']);
  });
});

describe('reading', () => {
  it('takes a plain folder, and stores nothing unless given a cache', async () => {
    const { ok, json, fails, write, filesIn } = workspace();
    write('plain', { big, empty: '' });
    expect(await json('ls', 'plain')).toEqual([
      { name: 'big', length: big.length },
      { name: 'empty', length: 0 },
    ]);
    expect((await ok('cat', 'plain', 'big', '--offset', '1MiB', '--length', '5')).bytes).toEqual(
      big.subarray(MiB, MiB + 5),
    );
    expect((await ok('cat', 'plain', 'empty')).stdout).toBe('');
    await fails(1, /"big"/, ['cat', 'plain', 'big', '--offset', '1GiB']);
    await fails(1, /no committed shard/, ['delete', 'plain', '--yes']);
    expect(filesIn('.')).toEqual(['plain/big', 'plain/empty']);
  });

  it('shows control characters in names as text', async () => {
    const { ok, json, fails, write } = workspace();
    const names = ['"quoted"', 'a\nb', 'c\x1b[2J', 'd\x9b\u202e'];
    write('plain', Object.fromEntries(names.map((name) => [name, 'x'])));
    expect((await ok('ls', 'plain')).stdout.split('\n')).toEqual([
      String.raw`"\"quoted\""`,
      String.raw`"a\nb"`,
      String.raw`"c\u001b[2J"`,
      String.raw`"d\u009b\u202e"`,
      '',
    ]);
    expect((await json('ls', 'plain')).map(({ name }) => name)).toEqual(names);
    await fails(1, /x\\u000ay\\u001b does not exist/, ['ls', 'x\ny\x1b']);
  });
});

describe('verify', () => {
  it("checks Lucene's footer where a file has one", async () => {
    const { ok, fails, write, flipByte } = workspace();
    write('plain', { '_0.doc': luceneFile('postings'), notes: 'no footer' });
    expect((await ok('verify', 'plain')).stdout).toContain('verified 1 Lucene footer');
    flipByte('plain/_0.doc', 2);
    expect((await fails(1, /1 problem/, ['verify', 'plain'])).stdout).toMatch(/^_0.doc: Lucene's footer/);
  });

  it('names the file whose object is damaged, and cat refuses it', async () => {
    const { ok, fails, write, filesIn, flipByte, path } = workspace();
    write('index', { big });
    await ok('push', 'index', 'shard');
    const object = filesIn('shard').find((name) => readFileSync(path('shard', name)).equals(big));
    flipByte(`shard/${object}`, MiB);
    const { stdout } = await fails(1, /big/, ['verify', 'shard', '--json']);
    expect(JSON.parse(stdout).problems).toMatchObject([{ file: 'big' }]);
    const { bytes } = await fails(1, /checksum/i, ['cat', 'shard', 'big']);
    expect(bytes.equals(big.subarray(0, bytes.length))).toBe(true);
  });
});

describe('push', () => {
  it('says what it leaves out', async () => {
    const { run, write, path } = workspace();
    write('index', { a: 'x' });
    symlinkSync('nowhere', path('index/broken'));
    expect(await run(['push', 'index', 'shard'])).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('Skipped broken'),
    });
  });

  it('refuses a store that ignores conditions, unless told', async () => {
    await using backEnd = await testRemotes()[1].start();
    backEnd.s3.intercept = () => ({ kind: 'rewrite', headers: { 'if-none-match': undefined } });
    const { ok, fails, write } = workspace(backEnd.env);
    write('index', { a: 'x' });
    await fails(1, /condition/, ['push', 'index', 's3://test/shard']);
    await ok('push', 'index', 's3://test/shard', '--allow-unsafe-remote');
  });
});
