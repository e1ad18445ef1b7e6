import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  linkSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { AccessDeniedError } from '@tierdir/base';
import { listCommits } from '@tierdir/directory';
import { seededBytes } from '@tierdir/testing';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { catchWarnings, watchCalls } from './local-faults.js';
import {
  commit,
  contents,
  expectBytes,
  expectCode,
  flipByte,
  folderContents,
  isDataPut,
  isManifestPut,
  read,
  rig,
  write,
  writeFolder,
} from './rig.js';

// The addon is loaded on first use, so a test can stand between it and the shard.
const system = { hasLeases: true };
const require = createRequire(import.meta.url);
const LEASE_ADDON_PATH = require.resolve(
  `../../native/dist/prebuilt/${process.platform}-${process.arch}/lease.node`,
);
const { tryLease } = require(LEASE_ADDON_PATH);
require.cache[LEASE_ADDON_PATH].exports = {
  tryLease: (path) => (system.hasLeases ? tryLease(path) : -constants.errno.EINVAL),
};
afterEach(() => {
  system.hasLeases = true;
});

const onLinux = describe.runIf(process.platform === 'linux');

async function open(options = {}) {
  const warnings = catchWarnings();
  const it = rig();
  const [remote, localDir] = [it.spy(), it.path('local')];
  const reopen = () => it.writer({ remote, localDir, ...options });
  return { it, remote, localDir, warnings, reopen, shard: await reopen() };
}

onLinux.each([
  ['leases', false],
  ['leases', true],
  ['/proc', false],
  ['/proc', true],
])('with %s (write-back: %s)', (means, writeBack) => {
  test('an open file is committed from a copy and stays, with one warning, until it is closed', async () => {
    system.hasLeases = means === 'leases';
    const { it, shard, localDir, warnings } = await open({ writeBack });
    writeFolder(localDir, { closed: 'C' });
    const [db, lock] = ['db', 'write.lock'].map((name) => openSync(`${localDir}/${name}`, 'w'));
    const reading = openSync(`${localDir}/closed`, 'r');
    for (const text of ['one', 'two']) {
      writeSync(db, text, 0);
      await shard.commit();
      writeSync(db, 'new', 0);
      await shard.flush();
      expect(await it.remoteContents()).toEqual({ closed: 'C', db: text, 'write.lock': '' });
      expect(folderContents(localDir)).toEqual({ db: 'new', 'write.lock': '' });
    }
    expect(warnings('TIERDIR_OPEN_FILE')).toEqual([expect.stringMatching(/: db, write.lock$/)]);
    for (const fd of [db, lock, reading]) closeSync(fd);
    rmSync(`${localDir}/write.lock`);
    await shard.commit();
    await shard.flush();
    expect([await it.remoteContents(), folderContents(localDir)]).toEqual([{ closed: 'C', db: 'new' }, {}]);
    await shard.close();
    expect(readdirSync(`${localDir}/.tierdir/links`)).toEqual([]);
  });

  test('a file that another process has open stays', async () => {
    system.hasLeases = means === 'leases';
    const { shard, localDir } = await open({ writeBack });
    const fd = openSync(`${localDir}/log`, 'w');
    const child = spawn('cat', { stdio: ['pipe', fd, 'ignore'] });
    closeSync(fd);
    await shard.commit();
    child.stdin.end('later');
    await once(child, 'exit');
    expect(folderContents(localDir)).toEqual({ log: 'later' });
  });
});

test("where nothing tells if a file is open, an engine's files stay until the caller vouches for them", async () => {
  system.hasLeases = false;
  const { it, shard, localDir, warnings } = await open();
  const { platform } = process;
  Object.defineProperty(process, 'platform', { value: 'darwin' });
  onTestFinished(() => Object.defineProperty(process, 'platform', { value: platform }));
  writeFolder(localDir, { named: 'N', other: 'O' });
  await commit(shard, { output: 'P' });
  expect(folderContents(localDir)).toEqual({ named: 'N', other: 'O' });
  expect(warnings('TIERDIR_OPEN_FILE')).toEqual([expect.stringMatching(/cannot tell.*: named, other$/)]);
  await shard.commit({ files: ['named'] });
  expect(folderContents(localDir)).toEqual({ other: 'O' });
  await shard.commit({ keepLocal: false });
  expect(folderContents(localDir)).toEqual({});
  expect(await it.remoteContents()).toEqual({ named: 'N', other: 'O', output: 'P' });
});

onLinux('an engine that is busy during a commit', () => {
  test('keeps a file that it opens while the upload is under way', async () => {
    const { it, remote, shard, localDir } = await open();
    let fd;
    remote.before = (call) => {
      if (isManifestPut(call)) fd ??= openSync(`${localDir}/a`, 'a');
    };
    await commit(shard, { a: 'A' });
    writeSync(fd, ' and more');
    closeSync(fd);
    await shard.commit();
    expect(await it.remoteContents()).toEqual({ a: 'A and more' });
  });

  test('keeps an uploaded file that is open, after afterUpload', async () => {
    const { it, shard, localDir } = await open();
    const fd = openSync(`${localDir}/a`, 'w');
    writeSync(fd, 'A');
    await it.store.put('a', Buffer.from('A'));
    await shard.afterUpload(['a']);
    writeSync(fd, 'B');
    closeSync(fd);
    expect(await contents(shard)).toEqual({ a: 'AB' });
  });

  const changes = {
    'by rename': (path) => {
      writeFileSync(`${path}.tmp`, 'new');
      renameSync(`${path}.tmp`, path);
    },
    'in place': (path) => writeFileSync(path, 'new!'),
  };
  test.each(Object.keys(changes).flatMap((how) => [false, true].map((writeBack) => [how, writeBack])))(
    'loses no file that it replaces %s, before any step of the commit (write-back: %s)',
    { tags: 'long' },
    async (how, writeBack) => {
      const { it, shard, localDir } = await open({ writeBack });
      const calls = watchCalls(localDir);
      for (let step = 0, left = -1; left < 0; step++) {
        const name = `f${step}`;
        writeFolder(localDir, { [name]: `old ${step}` });
        left = step;
        calls.before = () => left-- === 0 && changes[how](`${localDir}/${name}`);
        // Only a direct upload of a file that is overwritten in place may fail.
        await shard
          .commit()
          .catch((error) => expect([how, writeBack, error.code]).toEqual(['in place', false, 'LOCAL_IO']));
        calls.before = undefined;
        await shard.commit();
        await shard.flush();
        if (left < 0) expect(String(await read(shard, name))).toMatch(/^new/);
      }
      expect([await it.remoteContents(), folderContents(localDir)]).toEqual([await contents(shard), {}]);
    },
  );

  test('gets back a file that a crash left on its way out', async () => {
    const { shard, localDir, reopen } = await open();
    await shard.close();
    writeFolder(localDir, { 'sub/taken': 'newer', '.tierdir/removing/=sub%2Fa': 'A' });
    writeFolder(localDir, { '.tierdir/removing/=sub%2Ftaken': 'older' });
    const again = await reopen();
    expect(folderContents(localDir)).toEqual({ 'sub/a': 'A', 'sub/taken': 'newer' });
    expect(again.status().setAside.map((path) => readFileSync(path, 'utf8'))).toEqual(['older']);
  });

  test('puts no other bytes in the cache, and loses none, by a write that leaves the stamp alone', async () => {
    const { it, remote, shard, localDir } = await open();
    const bytes = seededBytes('mapped', 1_000_000);
    const writeUnseen = () => {
      flipByte(`${localDir}/a`, 500_000);
      utimesSync(`${localDir}/a`, 1, 1);
    };
    writeFolder(localDir, { a: bytes });
    utimesSync(`${localDir}/a`, 1, 1);
    remote.after = (call) => isManifestPut(call) && writeUnseen();
    await shard.commit();
    remote.after = undefined;
    const changed = readFileSync(`${localDir}/a`);
    expect(changed[500_000]).not.toBe(bytes[500_000]);
    await shard.commit();
    expectBytes(await read(await it.reader({ commit: 1 }), 'a'), bytes);
    expectBytes(await read(shard, 'a'), changed);
    expectBytes(await read(await it.reader(), 'a'), changed);
  });

  test('cannot change a block on its way into the cache', async () => {
    const { shard, localDir } = await open();
    const bytes = seededBytes('mapped', 1_000_000);
    await write(shard, { a: bytes });
    const link = `${localDir}/.tierdir/links/${readdirSync(`${localDir}/.tierdir/links`)[0]}`;
    watchCalls(localDir).before = (call, [path]) => {
      if (call === 'unlink' && path.includes('/removing/')) flipByte(link, 500_000);
    };
    await shard.commit();
    expectBytes(await read(shard, 'a'), bytes);
    expect(shard.stats().remote.bytes).toBeGreaterThan(0);
  });
});

describe('write-back', () => {
  test.each(['descriptor', 'second link', 'kept name'])('staged bytes cannot change by a %s', async (way) => {
    const { it, remote, shard, localDir, reopen } = await open({ writeBack: true });
    remote.before = (call) =>
      isDataPut(call) && new Promise((_, fail) => call.options.signal.addEventListener('abort', fail));
    writeFolder(localDir, { a: 'staged' });
    linkSync(`${localDir}/a`, it.path('outside'));
    const early = way === 'descriptor' && openSync(`${localDir}/a`, 'r+');
    await shard.commit({ keepLocal: way === 'kept name' });
    const fd = early || openSync(it.path('outside'), 'r+');
    writeSync(fd, 'CHANGE');
    closeSync(fd);
    await shard.close();
    remote.before = undefined;
    await (await reopen()).flush();
    expect(await it.remoteContents()).toEqual({ a: 'staged' });
  });

  test('no commit is acknowledged after a staged file is found damaged', async () => {
    const { it, remote, shard, localDir, reopen } = await open({ writeBack: true });
    remote.down = true;
    await commit(shard, { a: 'staged' });
    await shard.close();
    flipByte(`${localDir}/.tierdir/links/${readdirSync(`${localDir}/.tierdir/links`)[0]}`, 0);
    remote.down = false;
    const again = await reopen();
    await expectCode(again.flush(), 'CORRUPT_DATA');
    await write(again, { b: 'B' });
    for (remote.down of [false, true]) {
      await expectCode(again.commit(), 'CORRUPT_DATA', { message: expect.stringContaining('abandonStaged') });
    }
    expect([again.status().stagedCommits, folderContents(localDir)]).toEqual([1, { b: 'B' }]);
    expect(await listCommits(it.store)).toEqual([]);
  });

  test('no commit is acknowledged while the remote refuses uploads', async () => {
    const { it, remote, shard } = await open({ writeBack: true });
    remote.before = (call) => isDataPut(call) && Promise.reject(new AccessDeniedError('Refused'));
    await commit(shard, { a: 'A' });
    await expectCode(shard.flush(), 'ACCESS_DENIED');
    await expectCode(commit(shard, { b: 'B' }), 'ACCESS_DENIED');
    remote.before = undefined;
    await shard.commit();
    await shard.flush();
    expect(await it.remoteContents()).toEqual({ a: 'A', b: 'B' });
  });
});
