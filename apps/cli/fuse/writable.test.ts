// `tierdir mount --local-dir`, used by ordinary programs. .ci/writable.sh has Lucene.
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { deferred, MiB } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { pushed, REMOTE } from './rig.js';

const PUBLISH = (text) => `echo ${text} > mnt/next && mv mnt/next mnt/meta.json`;

async function writable(files, ...flags) {
  const home = await pushed(files);
  const sh = (script) => home.exec('sh', '-ec', script);
  const mountAgain = () => home.mount(REMOTE, 'mnt', '--local-dir=local', ...flags);
  const published = async () => (await home.ok('ls', REMOTE)).stdout.trim().split('\n');
  const cat = async (name) => (await home.ok('cat', REMOTE, name)).stdout;
  return { ...home, sh, mountAgain, published, cat };
}

async function stop({ child, ended }, signal = 'SIGTERM') {
  child.kill(signal);
  return await ended;
}

describe('a writable mount', () => {
  it('takes cp, mv, tar and ln, and `tierdir commit` publishes the result', async () => {
    const { sh, mountAgain, ok, exec, write, filesIn } = await writable({
      'old/kept': 'k',
      gone: 'g',
      cut: 'c',
    });
    write('more', { 'a b/ü': seededBytes(1, 3 * MiB), empty: '' });
    const mount = await mountAgain();
    for (const top of ['source', 'mnt']) {
      await sh(`cp -a more ${top}/copy; cd ${top}; mv old new; rm gone; echo x > cut; ln new/kept linked
        mkdir t; tar -cf - copy new | tar -xf - -C t; mv t/new/kept t/moved; rmdir t/new; sync new/kept`);
    }
    await ok('commit', 'mnt');
    await ok('pull', REMOTE, 'pulled');
    for (const top of ['mnt', 'pulled']) await exec('diff', '-r', '-x', '.tierdir', 'source', top);
    expect(filesIn('local').filter((name) => !/^\.tierdir\/[^/]+$/.test(name))).toEqual([]);
    expect(await stop(mount)).toMatchObject({ status: 0, stderr: '' });
  });

  it('commits at a rename to a publishing name, without the lock and scratch files', async () => {
    const { sh, mountAgain, published } = await writable({ a: 'a' }, '--commit-on=HEAD', '--scratch=*.pid');
    await mountAgain();
    await sh('cd mnt; echo 1 > b; echo 1 > engine.pid; flock .tantivy-writer.lock true; echo 1 > x; mv x y');
    expect(await published()).toEqual(['a']);
    await sh(PUBLISH(1));
    expect(await published()).toEqual(['a', 'b', 'meta.json', 'y']);
    await sh('mv mnt/y mnt/HEAD');
    expect(await published()).toEqual(['HEAD', 'a', 'b', 'meta.json']);
  });

  it('refuses to change a committed file, and says why', async () => {
    const { sh, mountAgain, ok } = await writable({ log: 'a' });
    await sh('sqlite3 source/docs.db "create table t(x); insert into t values (1)"');
    await ok('push', 'source', REMOTE);
    const mount = await mountAgain();
    await expect(sh('echo b | tee -a mnt/log')).rejects.toThrow('Operation not permitted');
    await expect(sh('sqlite3 mnt/docs.db "insert into t values (2)"')).rejects.toThrow('readonly');
    expect(await sh('cat mnt/log; sqlite3 mnt/docs.db "select * from t"; ls mnt')).toBe('a1\ndocs.db\nlog\n');
    expect((await stop(mount)).stderr).toMatch(
      /log is committed, so.*\n.*docs.db is committed.*tierdir push/,
    );
  });

  it('refuses to map a committed file for writing, as the changes would be lost', async () => {
    const { exec, mountAgain, sh } = await writable({ a: 'old' });
    await mountAgain();
    const python = (code) => exec('python3', '-c', `import mmap, os; f = open('mnt/a', 'r+b'); ${code}`);
    await expect(python("mmap.mmap(f.fileno(), 0)[:] = b'new'")).rejects.toThrow('No such device');
    expect(await python('os.fsync(f.fileno()); print(f.read())')).toBe("b'old'\n");
    await sh('printf OLD > mnt/a');
    await python("mmap.mmap(f.fileno(), 0)[:] = b'new'");
    expect(await sh('cat mnt/a')).toBe('new');
  });

  it("shows a reader each write to one of Lucene's files, which can be mapped once it is closed", async () => {
    const { exec, mountAgain } = await writable({ a: 'old' });
    await mountAgain();
    const program = `
import mmap, os
output = os.open('mnt/_0.cfs', os.O_WRONLY | os.O_CREAT | os.O_EXCL)
early = os.open('mnt/_0.cfs', os.O_RDONLY)
for part in [b'ab', b'cd']:
    os.write(output, part)
    os.fsync(output)
    print(os.pread(early, 9, 0), open('mnt/_0.cfs', 'rb').read())
os.close(output)
print(mmap.mmap(os.open('mnt/_0.cfs', os.O_RDONLY), 0, prot=mmap.PROT_READ)[:])`;
    expect(await exec('python3', '-c', program)).toBe("b'ab' b'ab'\nb'abcd' b'abcd'\nb'abcd'\n");
  });

  it('is committed from any of its folders, and from no other', async () => {
    const { sh, mount, mountAgain, ok, fails, published } = await writable({ 'x/y/a': 'a' });
    await mountAgain();
    await mount(REMOTE, 'reader');
    await sh('echo b > mnt/b; ln -s mnt/x/y link');
    for (const folder of ['source', 'reader', 'reader/x'])
      await fails(1, /is not in a writable mount/, ['commit', folder]);
    await fails(1, /mnt\/missing does not exist/, ['commit', 'mnt/missing']);
    await ok('commit', 'link');
    expect(await published()).toEqual(['b', 'x/y/a']);
  });

  it('keeps what was synced through kill -9', async () => {
    const { sh, mountAgain, ok, published } = await writable({ a: 'a', b: 'b' });
    const mount = await mountAgain();
    await sh('cd mnt; echo new > c; mv a d; rm b; sync c .');
    await stop(mount, 'SIGKILL');
    await mountAgain();
    expect(await sh('cd mnt; ls; cat c d')).toBe('c\nd\nnew\na');
    await ok('commit', 'mnt');
    expect(await published()).toEqual(['c', 'd']);
  });

  it('gives ENOSPC on a full disk, where a commit makes room', async () => {
    const { sh, mountAgain, ok, path, exec } = await writable({ a: 'a' });
    mkdirSync(path('local'));
    await exec('mount', '-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', 'local');
    onTestFinished(() => void spawnSync('umount', ['--lazy', path('local')]));
    const mount = await mountAgain();
    const fill = (name) => sh(`head -c 2500000 /dev/zero > mnt/${name}`);
    await fill('first');
    await expect(fill('second')).rejects.toThrow('No space left on device');
    await ok('commit', 'mnt');
    await fill('second');
    await sh(`${PUBLISH(1)}; cmp mnt/first mnt/second`);
    expect((await stop(mount)).stderr).toContain(`no space left in ${path('local')}`);
  });

  it('fails the publishing rename in an outage, and goes on afterwards', async () => {
    const { sh, mountAgain, s3, cat } = await writable({ 'meta.json': '0\n' });
    const mount = await mountAgain();
    await sh('cat mnt/meta.json');
    s3.intercept = () => ({ kind: 'error', status: 503 });
    await expect(sh(PUBLISH(1))).rejects.toThrow('Input/output error');
    expect(await sh('cat mnt/meta.json mnt/next')).toBe('0\n1\n');
    s3.intercept = undefined;
    await expect.poll(() => sh(PUBLISH(2)), { timeout: 60_000 }).toBe('');
    expect(await cat('meta.json')).toBe('2\n');
    expect((await stop(mount)).stderr).toContain('503');
  });

  it('stages its commits with --write-back, and uploads them before it ends', async () => {
    const { sh, mountAgain, s3, cat, json } = await writable({ a: 'a' }, '--write-back');
    const mount = await mountAgain();
    const { promise: held, resolve } = deferred();
    s3.intercept = ({ method }) => (method === 'PUT' ? held : undefined);
    await sh(PUBLISH(1));
    expect(await json('commit', 'mnt')).toMatchObject({ staged: true });
    const ended = stop(mount);
    resolve();
    expect((await ended).status).toBe(0);
    expect(await cat('meta.json')).toBe('1\n');
  });

  it('publishes nothing once another writer has, and says so', async () => {
    const { sh, mountAgain, ok, fails, write, cat } = await writable({ 'meta.json': '0' });
    const mount = await mountAgain();
    write('source', { 'meta.json': 'other' });
    await ok('push', 'source', REMOTE);
    await expect(sh(PUBLISH(1))).rejects.toThrow('Input/output error');
    await fails(1, /fenced out/, ['commit', 'mnt']);
    expect(await cat('meta.json')).toBe('other');
    expect((await stop(mount)).stderr).toContain('fenced out');
  });

  it('is refused with flags that it cannot have', async () => {
    const { fails, mountAgain } = await writable({ a: 'a' });
    for (const flag of ['--shards', '--takeover'])
      await fails(2, /--local-dir.*cannot be used with/, ['mount', REMOTE, 'mnt', '--local-dir=local', flag]);
    await fails(2, /--commit-on needs --local-dir/, ['mount', REMOTE, 'mnt', '--commit-on=x']);
    await fails(1, /may lie in the other/, ['mount', REMOTE, 'mnt', '--local-dir=mnt/local']);
    await mountAgain();
    await fails(1, /it is writable/, ['mount', REMOTE, 'mnt', '--takeover']);
  });
});

it('a read-only mount with --scratch takes lock files and scratch files only', async () => {
  const { sh, mount } = await writable({ a: 'a' });
  await mount(REMOTE, 'mnt', '--scratch=*.pid');
  expect(await sh('cd mnt; flock a.spl true; echo 1 > a.pid; cat a.pid; rm a.pid; ls')).toBe('1\na\na.spl\n');
  for (const change of ['echo > b', 'echo > a', 'rm a', 'mv a.spl a'])
    await expect(sh(`cd mnt; ${change}`)).rejects.toThrow('Read-only file system');
});
