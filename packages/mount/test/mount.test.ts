import { spawn } from 'node:child_process';
import { constants, mkdirSync, readFileSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { deferred, KiB } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory, push, ShardTree } from '@tierdir/directory';
import { FsStore } from '@tierdir/remote';
import { LoopbackS3, ManualClock, scratch, seededBytes, useEnv } from '@tierdir/testing';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { openNode } from '../../adapters/test/node.js';
import { mountShard } from '../dist/mount.js';
import { mountsOn, prepareMountPoint } from '../dist/mount-point.js';
import { isBeingEnded } from '../dist/pending-signals.js';
import { FakeKernel, fields, ROOT } from './fake-kernel.js';

const BIG = Buffer.from(seededBytes('big', 900 * KiB + 3));

/** A committed shard behind a stand-in for the kernel. `gate` sees each ranged read of the remote first. */
async function mounted(files, settings = {}) {
  const folder = scratch();
  const commit = async (files) => {
    rmSync(folder.path('source'), { recursive: true, force: true });
    for (const [name, bytes] of Object.entries(files)) {
      mkdirSync(dirname(folder.path('source', name)), { recursive: true });
      writeFileSync(folder.path('source', name), bytes);
    }
    await push(folder.path('source'), folder.path('remote'));
  };
  await commit(files);
  const clock = new ManualClock();
  const cache = await FileCache.open({ dirs: [], blockBytes: 16 * KiB, clock });
  const rig = { clock, commit, folder, gate: undefined };
  const remote = new FsStore(folder.path('remote'));
  const read = remote.read.bind(remote);
  remote.read = async function* (key, options) {
    await rig.gate?.(options);
    yield* read(key, options);
  };
  const shard = await CompositeDirectory.open({ cache, remote });
  const kernel = new FakeKernel(shard, settings);
  onTestFinished(async () => {
    await kernel.mount.close();
    await shard.close();
    await cache.close();
    folder[Symbol.dispose]();
  });
  return Object.assign(rig, { kernel, shard, cache });
}

const never = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
const outcomeOf = (request) =>
  request.then(
    () => 'answered',
    ({ message }) => message,
  );

describe('the handshake', () => {
  it('takes only features that the kernel offers, and leaves locks to it', async () => {
    const { kernel } = await mounted({ a: 'x' });
    const all = await kernel.ask(26, 0n, fields(7, 45, 4096, 0xffff_ffff));
    expect([all.length, all.readUInt32LE(0), all.readUInt32LE(4), all.readUInt32LE(8)]).toEqual([
      64, 7, 31, 4096,
    ]);
    expect(all.readUInt32LE(12) & (2 | 1024)).toBe(0);
    const few = await kernel.ask(26, 0n, fields(7, 26, 4096, 1));
    expect([few.readUInt32LE(4), few.readUInt32LE(12)]).toEqual([26, 1]);
    await expect(kernel.ask(26, 0n, fields(7, 22, 4096, 1))).rejects.toThrow('EPROTO');
  });
});

describe('names', () => {
  it('are a tree, in which listings and look-ups agree', async () => {
    const awkward = 'a b%20книга\n\\';
    const { kernel } = await mounted({ top: 'x', 'a/b/deep': 'four', [`a/${awkward}`]: '' });
    expect(await kernel.names()).toEqual(['.', '..', 'a', 'top']);
    const a = await kernel.lookUp('a');
    const entries = await (await kernel.openFolder(a.node)).rest();
    expect(entries).toEqual([
      { name: '.', inode: a.inode, isFolder: true },
      { name: '..', inode: (await kernel.stat(ROOT)).inode, isFolder: true },
      { name: awkward, inode: (await kernel.lookUp(awkward, a.node)).inode, isFolder: false },
      { name: 'b', inode: (await kernel.lookUp('b', a.node)).inode, isFolder: true },
    ]);
    expect(a.mode).toBe(0o40555);
    expect(await kernel.resolve('a/b/deep')).toMatchObject({ length: 4, mode: 0o100444 });
  });

  it.each([['none'], ['.tierdir'], ['x'.repeat(1025)], [Buffer.of(0xff)]])(
    '%# is not found',
    async (name) => {
      const { kernel } = await mounted({ '\ufffd': 'x' });
      expect((await kernel.lookUp(name)).node).toBe(0n);
      expect(kernel.errors).toEqual([]);
    },
  );

  it('show a file that has the name of a folder, and warn of it once', async () => {
    await using node = await openNode({}, {}, (folder) => ({ localDir: folder.path('local') }));
    const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warning.mockRestore());
    await (await node.shard.createOutput('x')).close();
    await node.shard.commit();
    await node.shard.link('x', 'x/y');
    await node.shard.commit();
    warning.mockClear();
    await using reader = await CompositeDirectory.open({
      cache: node.cache,
      remote: node.folder.path('remote'),
    });
    await using kernel = new FakeKernel(reader);
    expect([await kernel.names(), await kernel.names()]).toEqual(Array(2).fill(['.', '..', 'x']));
    expect((await kernel.lookUp('x')).mode).toBe(0o100444);
    expect(warning.mock.calls).toEqual([
      [expect.stringContaining('x is both'), { code: 'TIERDIR_NAME_CLASH' }],
    ]);
  });

  it('show shards whose folders have the names of empty objects', async () => {
    await using s3 = await LoopbackS3.start();
    using _env = useEnv(s3.env);
    const { cache, folder } = await mounted({ x: 'X' });
    for (const path of ['a', 'eu/b']) await push(folder.path('source'), `s3://${s3.bucket}/${path}`);
    for (const key of ['a', 'eu', 'plain']) s3.putObject(key, Buffer.alloc(0));
    await using tree = await ShardTree.open({ cache, remote: `s3://${s3.bucket}` });
    await using kernel = new FakeKernel(tree);
    expect(await kernel.names()).toEqual(['.', '..', 'a', 'eu', 'plain']);
    for (const name of ['a', 'eu']) expect((await kernel.lookUp(name)).mode).toBe(0o40555);
    expect((await kernel.lookUp('plain')).mode).toBe(0o100444);
  });

  it('keep their inode numbers and times across commits, and their numbers across mounts', async () => {
    const { kernel, shard, commit } = await mounted({ same: 'x', twin: 'x', changed: 'one' });
    const lookUpAll = (kernel) => Promise.all(['same', 'twin', 'changed'].map((name) => kernel.lookUp(name)));
    const [same, twin, changed] = await lookUpAll(kernel);
    expect(same.modifiedMs).toBe(Math.floor(shard.currentCommit.timeMs));
    expect(twin.inode).not.toBe(same.inode);
    await commit({ same: 'x', twin: 'x', changed: 'two' });
    await shard.refresh();
    const after = await lookUpAll(kernel);
    expect(after.slice(0, 2)).toEqual([same, twin]);
    for (const field of ['node', 'inode', 'modifiedMs']) expect(after[2][field]).not.toBe(changed[field]);
    await using other = new FakeKernel(shard);
    expect((await lookUpAll(other)).map(({ inode }) => inode)).toEqual(after.map(({ inode }) => inode));
  });

  it('of a plain remote that opens lazily are all there, each with its own time', async () => {
    const names = Array.from({ length: 1100 }, (_, index) => `a/${1000 + index}`);
    await using node = await openNode(Object.fromEntries([...names, 'z'].map((name) => [name, ''])));
    const remote = node.folder.path('remote');
    utimesSync(`${remote}/z`, 5000, 5000);
    // The second round starts from the cache's note of the first.
    for (let round = 0; round < 2; round++) {
      await using shard = await CompositeDirectory.open({ cache: node.cache, remote, revalidate: 'never' });
      await using kernel = new FakeKernel(shard);
      expect(shard.status().listed).toBe(false);
      expect((await kernel.lookUp('z')).modifiedMs).toBe(5_000_000);
      const listing = await kernel.openFolder((await kernel.lookUp('a')).node);
      expect((await listing.rest()).slice(2).map(({ name }) => `a/${name}`)).toEqual(names);
    }
  });

  it('come from one listing, which outlasts the requests that time out on it', async () => {
    const { kernel, shard, clock } = await mounted({ 'a/b': '' }, { timeoutMs: 5000 });
    const released = deferred();
    vi.spyOn(shard.shard.view, 'isListed', 'get').mockReturnValue(false);
    const listAll = vi.spyOn(shard, 'listAll').mockImplementation(() => released.promise);
    const early = ['a', 'none'].map((name) => outcomeOf(kernel.lookUp(name)));
    await setImmediate();
    await clock.advance(5000);
    expect(await Promise.all(early)).toEqual(['EIO', 'EIO']);
    const late = kernel.lookUp('a');
    await setImmediate();
    released.resolve();
    expect((await late).mode).toBe(0o40555);
    expect(listAll.mock.calls).toEqual([[]]);
  });

  it('are forgotten once the kernel has given back every look-up, and their number is not used again', async () => {
    const { kernel } = await mounted({ a: 'x', b: 'y' });
    const [a, , b] = [await kernel.lookUp('a'), await kernel.lookUp('a'), await kernel.lookUp('b')];
    kernel.tell(2, a.node, fields(1n));
    expect((await kernel.stat(a.node)).length).toBe(1);
    kernel.tell(42, 0n, fields(3, 0, a.node, 1n, b.node, 1n, ROOT, 5n));
    for (const { node } of [a, b]) await expect(kernel.stat(node)).rejects.toThrow('ESTALE');
    expect((await kernel.lookUp('a')).node).toBeGreaterThan(b.node);
  });
});

describe('reads', () => {
  it('give the right bytes, and are short only at the end', async () => {
    const { kernel } = await mounted({ big: BIG, empty: '' });
    const file = await kernel.open('big');
    expect(file.keepsCache).toBe(true);
    const range = fc.tuple(fc.nat(BIG.length + 5000), fc.integer({ min: 1, max: 200 * KiB }));
    await fc.assert(
      fc.asyncProperty(fc.array(range, { maxLength: 8 }), async (ranges) => {
        const replies = await Promise.all(ranges.map(([offset, length]) => file.read(offset, length)));
        return ranges.every(([offset, length], index) =>
          replies[index].equals(BIG.subarray(offset, offset + length)),
        );
      }),
      { seed: 1, numRuns: 40 },
    );
    expect((await file.read(0, 2048 * KiB)).equals(BIG)).toBe(true);
    expect(await file.read(2 ** 40, 4096)).toHaveLength(0);
    expect(await (await kernel.open('empty')).read(0, 4096)).toHaveLength(0);
  });

  it('are not held up by a cold one', async () => {
    const rig = await mounted({ big: BIG, small: 'tiny' });
    const released = deferred();
    rig.gate = () => released.promise;
    const cold = (await rig.kernel.open('big')).read(400 * KiB, 4096);
    expect(String(await (await rig.kernel.open('small')).read(0, 4096))).toBe('tiny');
    expect(await rig.kernel.names()).toContain('big');
    released.resolve();
    expect(await cold).toEqual(BIG.subarray(400 * KiB, 404 * KiB));
  });

  it('end with EINTR after a signal, unless they finish soon; others of the same block go on', async () => {
    const rig = await mounted({ big: BIG });
    const { kernel, clock } = rig;
    const released = deferred();
    rig.gate = () => released.promise;
    const file = await kernel.open('big');
    const interrupted = () => {
      const outcome = outcomeOf(file.read(400 * KiB, 4096));
      kernel.tell(36, 0n, fields(kernel.lastId));
      return outcome;
    };
    const first = interrupted();
    await clock.advance(1000);
    expect(await first).toBe('EINTR');
    const second = interrupted();
    await clock.advance(900);
    released.resolve();
    expect(await second).toBe('answered');
    kernel.tell(36, 0n, fields(kernel.lastId - 1n));
    await clock.advance(5000);
    expect(kernel.errors).toEqual([]);
  });

  it.runIf(process.platform === 'linux')(
    'of read-ahead end when their caller has a signal that ends it',
    async () => {
      const rig = await mounted({ big: BIG }, { timeoutMs: Infinity });
      rig.gate = never;
      // A stopped process keeps its signals pending.
      const caller = spawn('sleep', ['60']);
      onTestFinished(() => void caller.kill('SIGKILL'));
      caller.kill('SIGSTOP');
      await expect.poll(() => readFileSync(`/proc/${caller.pid}/status`, 'utf8')).toContain('(stopped)');
      expect(await isBeingEnded(caller.pid)).toBe(false);
      rig.kernel.caller = caller.pid;
      const outcome = outcomeOf((await rig.kernel.open('big')).read(400 * KiB, 4096));
      caller.kill('SIGQUIT');
      await rig.clock.advance(1000);
      expect(await outcome).toBe('EINTR');
    },
  );

  it.runIf(process.platform === 'linux')('go on when their caller is only being suspended', async () => {
    const rig = await mounted({ big: BIG }, { timeoutMs: Infinity });
    const released = deferred();
    rig.gate = () => released.promise;
    const caller = spawn('sleep', ['60']);
    onTestFinished(() => void caller.kill('SIGKILL'));
    caller.kill('SIGSTOP');
    await expect.poll(() => readFileSync(`/proc/${caller.pid}/status`, 'utf8')).toContain('(stopped)');
    caller.kill('SIGTSTP');
    caller.kill('SIGURG');
    expect(await isBeingEnded(caller.pid)).toBe(false);
    rig.kernel.caller = caller.pid;
    const outcome = outcomeOf((await rig.kernel.open('big')).read(400 * KiB, 4096));
    rig.kernel.tell(36, 0n, fields(rig.kernel.lastId));
    await rig.clock.advance(1000);
    released.resolve();
    expect(await outcome).toBe('answered');
  });

  it('go on after EINTR, and answer the next try', async () => {
    const rig = await mounted({ big: BIG });
    const { kernel, clock } = rig;
    const file = await kernel.open('big');
    await rig.cache.idle();
    const [released, signals] = [deferred(), []];
    rig.gate = ({ signal }) => signals.push(signal) && released.promise;
    for (let round = 0; round < 3; round++) {
      const outcome = outcomeOf(file.read(400 * KiB, 4096));
      kernel.tell(36, 0n, fields(kernel.lastId));
      await clock.advance(1000);
      expect(await outcome).toBe('EINTR');
    }
    const last = file.read(400 * KiB, 4096);
    expect(signals.filter(({ aborted }) => aborted)).toEqual([]);
    released.resolve();
    expect(await last).toEqual(BIG.subarray(400 * KiB, 404 * KiB));
  });

  it('give EIO and report the cause if the remote fails or hangs, and work again afterwards', async () => {
    const rig = await mounted({ big: BIG }, { timeoutMs: 5000 });
    const file = await rig.kernel.open('big');
    rig.gate = () => Promise.reject(new Error('no route'));
    await expect(file.read(400 * KiB, 4096)).rejects.toThrow('EIO');
    const released = deferred();
    rig.gate = () => released.promise;
    const hung = outcomeOf(file.read(400 * KiB, 4096));
    await rig.clock.advance(5000);
    expect(await hung).toBe('EIO');
    expect(rig.kernel.errors.map(String)).toEqual([
      expect.stringContaining('no route'),
      expect.stringContaining('no answer after 5000 ms'),
    ]);
    released.resolve();
    expect(await file.read(100 * KiB, 4096)).toEqual(BIG.subarray(100 * KiB, 104 * KiB));
  });
});

it('refuses every change with EROFS, and what it does not know with ENOSYS', async () => {
  const { kernel } = await mounted({ a: 'x' });
  const { node } = await kernel.lookUp('a');
  const changes = [4, 6, 8, 9, 10, 11, 12, 13, 16, 21, 24, 35, 43, 45, 51].map((opcode) =>
    kernel.ask(opcode, node),
  );
  changes.push(kernel.openNode(node, constants.O_RDWR), kernel.openNode(node, constants.O_WRONLY));
  expect(new Set(await Promise.all(changes.map(outcomeOf)))).toEqual(new Set(['EROFS']));
  await expect(kernel.ask(999, node)).rejects.toThrow('ENOSYS');
});

describe('a new commit', () => {
  it('leaves open files their version, and opens the old one only for a caller that has no name to retry with', async () => {
    const { kernel, shard, commit } = await mounted({ gone: BIG, changed: 'one' });
    const [gone, changed] = [await kernel.open('gone'), await kernel.open('changed')];
    await commit({ changed: 'second', 'new/file': 'x' });
    await shard.refresh();
    expect(await gone.read(500 * KiB, 4096)).toEqual(BIG.subarray(500 * KiB, 504 * KiB));
    expect(String(await changed.read(0, 4096))).toBe('one');
    expect((await kernel.stat(changed.node)).length).toBe(3);
    for (const { node } of [gone, changed]) await expect(kernel.openNode(node)).rejects.toThrow('ESTALE');
    expect(String(await (await kernel.openNode(changed.node)).read(0, 4096))).toBe('one');
    expect(String(await (await kernel.open('changed')).read(0, 4096))).toBe('second');
    expect(await kernel.names()).toEqual(['.', '..', 'changed', 'new']);
    await gone.close();
    await expect(gone.read(0, 1)).rejects.toThrow('ESTALE');
  });

  it('does not change a listing that has begun, until it is rewound', async () => {
    const { kernel, shard, commit } = await mounted({ a: '', b: '', c: '' });
    const listing = await kernel.openFolder();
    expect(await listing.next(96)).toHaveLength(3);
    await commit({ z: '' });
    await shard.refresh();
    expect((await listing.rest()).map(({ name }) => name)).toEqual(['b', 'c']);
    listing.rewind();
    expect((await listing.rest()).map(({ name }) => name)).toEqual(['.', '..', 'z']);
  });

  it('shows only after every name that the kernel may cache has expired', async () => {
    const { kernel, clock, commit, shard } = await mounted({ a: 'one' }, { refreshMs: 10_000 });
    const validity = async () => [(await kernel.lookUp('a')).validMs, (await kernel.lookUp('b')).validMs];
    await commit({ b: 'two' });
    expect(await validity()).toEqual([9750, 9750]);
    await clock.advance(9900);
    expect(await validity()).toEqual([0, 0]);
    expect(shard.currentCommit.number).toBe(1);
    await clock.advance(100);
    await expect.poll(validity).toEqual([9750, 9750]);
    expect(await kernel.names()).toEqual(['.', '..', 'b']);
  });

  it('can come at any time if the mount does not refresh, so no name is cached', async () => {
    const { kernel } = await mounted({ a: 'one' });
    expect([(await kernel.lookUp('a')).validMs, (await kernel.lookUp('b')).validMs]).toEqual([0, 0]);
  });

  it('is looked for again after a failure, which is reported once', async () => {
    const { kernel, clock, shard } = await mounted({ a: 'one' }, { refreshMs: 1000 });
    const refresh = vi.spyOn(shard, 'refresh').mockRejectedValue(new Error('down'));
    await clock.advance(3000);
    expect([refresh.mock.calls.length, kernel.errors.map(String)]).toEqual([3, ['Error: down']]);
  });

  it('of plain objects is followed too', async () => {
    await using node = await openNode({ a: 'one' }, {}, () => ({ revalidate: 'never' }));
    await using kernel = new FakeKernel(node.shard);
    const before = await kernel.lookUp('a');
    expect((await kernel.lookUp('b')).node).toBe(0n);
    node.put('a', 'second');
    node.put('b/c', 'x');
    await node.shard.refresh();
    expect((await kernel.lookUp('a')).node).not.toBe(before.node);
    expect(String(await (await kernel.open('b/c')).read(0, 9))).toBe('x');
  });
});

describe('the end', () => {
  it('unmounts once, ends the reads that wait, and leaves the shard open', async () => {
    const rig = await mounted({ big: BIG, small: 'x' }, { refreshMs: 1000 });
    rig.gate = never;
    const waiting = outcomeOf((await rig.kernel.open('big')).read(400 * KiB, 4096));
    await Promise.all([rig.kernel.mount.close(), rig.kernel.mount.close(), rig.kernel.mount.closed]);
    expect([await waiting, rig.kernel.unmounts, rig.kernel.errors]).toEqual(['ECONNABORTED', 1, []]);
    expect(await rig.shard.fileLength('small')).toBe(1);
  });

  it.each([
    ['not after someone else has', undefined, 0],
    ['if the device fails', new Error('broken'), 1],
  ])('unmounts %s', async (_, error, unmounts) => {
    const { kernel } = await mounted({ a: 'x' });
    kernel.end(error);
    await kernel.mount.closed;
    await kernel.mount.close();
    expect([kernel.unmounts, kernel.errors.length]).toEqual([unmounts, unmounts]);
  });
});

describe('before mounting', () => {
  async function prepared(folder, remote = 's3://bucket/shard') {
    using point = await prepareMountPoint(folder, { remote });
    return point.path;
  }

  it.each([
    [/refresh must be longer than 0/, 'mnt', { refresh: 0 }],
    [/timeout.*unit/, 'mnt', { timeout: '5' }],
    [/did you mean allowOther/, 'mnt', { allow_other: true }],
    [/allowOther/, 'mnt', { allowOther: 'yes' }],
    [/commitOn needs a shard with a localDir/, 'mnt', { commitOn: ['HEAD'] }],
    [/scratch must be a list of globs/, 'mnt', { scratch: '*.lock' }],
    [/folder/, '', {}],
  ])('bad input is refused: %s', async (message, folder, options) => {
    await using node = await openNode({});
    await expect(mountShard(node.shard, folder, options)).rejects.toThrow(message);
  });

  it('a writer takes no refresh', async () => {
    await using node = await openNode({}, {}, (folder) => ({ localDir: folder.path('local') }));
    const mounting = mountShard(node.shard, node.folder.path('mnt'), { refresh: '1s' });
    await expect(mounting).rejects.toThrow(/must not follow/);
  });

  it.runIf(process.platform === 'linux')(
    'the folder is made, found through links, and must be empty',
    async () => {
      using folder = scratch();
      symlinkSync('made/here', folder.path('link'));
      expect(await prepared(`${folder.path('link')}/`)).toBe(folder.path('made', 'here'));
      await expect(prepared(folder.path('made'))).rejects.toThrow(/made is not empty/);
      writeFileSync(folder.path('file'), '');
      symlinkSync('loop', folder.path('loop'));
      for (const [name, message] of Object.entries({
        file: /not a directory/,
        'file/x': /not a directory/,
        loop: /symbolic links/,
      }))
        await expect(prepared(folder.path(name))).rejects.toMatchObject({
          code: 'MOUNT',
          message: expect.stringMatching(message),
        });
    },
  );

  it.runIf(process.platform === 'linux')('the folder must lie outside the remote', async () => {
    using folder = scratch();
    mkdirSync(folder.path('remote'));
    symlinkSync('remote', folder.path('link'));
    for (const name of ['remote', 'remote/mnt', 'link/mnt'])
      await expect(prepared(folder.path(name), folder.path('link'))).rejects.toThrow(
        /lies in the shard's remote/,
      );
    expect(await prepared(folder.path('remote2'), folder.path('link'))).toBe(folder.path('remote2'));
  });

  it.runIf(process.platform === 'linux')('one mount at a time has the folder', async () => {
    using folder = scratch();
    const prepare = (signal) => prepareMountPoint(folder.path('mnt'), { remote: 's3://bucket', signal });
    const first = await prepare();
    const second = prepared(folder.path('mnt'));
    await expect(prepare(AbortSignal.timeout(200))).rejects.toMatchObject({ name: 'TimeoutError' });
    first[Symbol.dispose]();
    expect(await second).toBe(first.path);
  });

  it("the kernel's list of mounts is read with its escapes", () => {
    const info = [
      '30 1 0:5 / /a\\040b\\134 rw shared:1 master:2 - ext4 /dev/x rw',
      '31 30 0:6 / /a\\040b\\134 ro - fuse.tierdir tierdir ro',
      '32 1 0:7 / /a ro - tmpfs - rw',
    ].join('\n');
    expect(mountsOn('/a b\\', info)).toEqual([
      { type: 'ext4', device: '0:5' },
      { type: 'fuse.tierdir', device: '0:6' },
    ]);
  });
});
