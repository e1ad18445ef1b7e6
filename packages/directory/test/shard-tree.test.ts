import { rmSync } from 'node:fs';
import { AccessDeniedError } from '@tierdir/base';
import { deleteShard, keyOf, matchFiles, positionsOf, push, ShardTree } from '@tierdir/directory';
import { PrefixStore } from '@tierdir/remote';
import { LoopbackS3, ManualClock, seededBytes, useEnv } from '@tierdir/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { countRoundTrips, expectBytes, expectCode, flipByte, pause, read, rig, writeFolder } from './rig.js';

const BIG = seededBytes('big', 600_000);

/** A tree over the rig's remote, which holds `shards`. */
async function treeOf(shards, { location = undefined, ...options } = {}) {
  const clock = new ManualClock();
  const it = rig({ clock, location });
  let pushes = 0;
  const put = (path, files) =>
    push(writeFolder(it.path(`source-${pushes++}`), files), new PrefixStore(it.store, path));
  for (const [path, files] of Object.entries(shards)) await put(path, files);
  const [cache, remote] = [await it.cache('node'), it.spy()];
  const open = async (more = {}) => {
    const tree = await ShardTree.open({ cache, remote, ...options, ...more });
    onTestFinished(() => tree.close());
    return tree;
  };
  const tree = await open();
  const events = [];
  tree.onEvent(({ type, path }) => events.push(`${type} ${path}`));
  return {
    it,
    clock,
    cache,
    remote,
    tree,
    events,
    put,
    open,
    remove: (path) => deleteShard(new PrefixStore(it.store, path)),
  };
}

async function bytesOf(tree, path) {
  await using input = (await tree.open(path)).input;
  return Buffer.from(await input.read(0, input.length));
}
const textOf = async (tree, path) => String(await bytesOf(tree, path));
const keys = async (tree, prefix, options) => (await tree.list(prefix, options)).map(keyOf);
const openPaths = (tree) => tree.health().shards.map(({ path }) => path);

describe.each(['a folder', 'S3', 'a store that lists no folders'])('on %s', (kind) => {
  test('shards at any depth, shards in shards and plain objects are one tree', async () => {
    await using s3 = await LoopbackS3.start();
    using _env = useEnv(s3.env);
    const shards = {
      a: { x: '1', 'sub/y': '2' },
      'a/in/ner': { x: '3' },
      'a-b': { x: '4' },
      'eu/c d+%/ü': { x: '5' },
    };
    const { it, remote, open } = await treeOf(shards, {
      location: kind === 'S3' ? `s3://${s3.bucket}/tenants` : undefined,
    });
    const plain = { README: '6', 'eu/plain/x': '7', 'a/hidden/x': 'by the commit' };
    for (const [key, text] of Object.entries(plain)) await it.store.put(key, Buffer.from(text));
    const list = (prefix, options) => remote.list(prefix, { ...options, onFolder: undefined });
    const given = kind.includes('no folders') ? { remote: { ...remote, list } } : {};
    const files = {
      README: '6',
      'a-b/x': '4',
      'a/in/ner/x': '3',
      'a/sub/y': '2',
      'a/x': '1',
      'eu/c d+%/ü/x': '5',
      'eu/plain/x': '7',
    };
    const paths = Object.keys(files);

    // Each way in starts from a tree that knows nothing.
    const reader = await open(given);
    for (const path of paths) expect(await textOf(reader, path), path).toBe(files[path]);
    const finder = await open(given);
    for (const path of ['eu', 'a', 'a/in', 'a/in/ner', 'a/sub', 'eu/plain'])
      expect((await finder.lookUp(path))?.kind, path).toBe('folder');
    for (const path of paths)
      expect(await finder.lookUp(path)).toMatchObject({ kind: 'file', path, length: 1 });
    for (const path of [
      'none',
      'none/x',
      'a/none',
      'a/hidden',
      'a/hidden/x',
      'a/.tierdir',
      'eu/.tierdir',
      'README/x',
      '..',
      'a//x',
    ])
      expect(await finder.lookUp(path), path).toBeUndefined();
    for (const path of ['a', 'eu', 'none/x', 'a/hidden/x', 'a/.tierdir/probe'])
      await expect(finder.open(path)).rejects.toThrow(/no such file|reserved/);
    const lister = await open(given);
    expect(await keys(lister, '')).toEqual(['README', 'a-b/', 'a/', 'eu/']);
    expect(await keys(lister, 'a/')).toEqual(['a/in/', 'a/sub/', 'a/x']);
    expect(await keys(lister, 'a', { after: 'a-b/' })).toEqual(['a/']);
    for (const prefix of ['none/', '/', 'a//', '../']) expect(await keys(lister, prefix)).toEqual([]);
    for (const [at, after] of ['', ...paths].entries())
      expect(await keys(lister, '', { deep: true, after, limit: 2 })).toEqual(paths.slice(at, at + 2));
  });
});

test('nothing is asked about a shard that is only listed, and an idle tree asks nothing', async () => {
  const { tree, remote, clock, cache } = await treeOf({ a: { x: 'A' }, b: { x: 'B' } });
  for (const { path } of await tree.list('')) await tree.lookUp(path);
  expect(remote.count('list', /^[ab]/) + remote.count('read')).toBe(0);
  const { input } = await tree.open('a/x');
  await textOf(tree, 'b/x');
  const calls = remote.calls.length;
  await clock.advance(3_600_000);
  expect([openPaths(tree), remote.calls.length]).toEqual([['a'], calls]);
  expect(await input.read(0, 1)).toHaveLength(1);
  await input.close();
  await clock.advance(70_000);
  await expect.poll(() => cache.stats().shards).toEqual([]);
  expect(await textOf(tree, 'a/x')).toBe('A');
});

test("a closed shard's first read takes three round trips, as the kernel asks for it", async () => {
  const { tree, remote } = await treeOf({ a: { x: seededBytes('x', 100_000) } });
  const trips = countRoundTrips(remote);
  await tree.lookUp('a');
  await tree.lookUp('a/x');
  await bytesOf(tree, 'a/x');
  expect(trips.longest).toBe(3);
});

test('a shard in use is checked once for each refresh, and its names are stable until then', async () => {
  const { tree, remote, clock, put, events } = await treeOf({ a: { x: 'one' } });
  await textOf(tree, 'a/x');
  await put('a', { x: 'two' });
  await put('new', { x: 'N' });
  remote.calls.length = 0;
  await clock.advance(9000);
  expect([await textOf(tree, 'a/x'), tree.stableForMs('a/x'), remote.calls]).toEqual(['one', 1000, []]);
  await clock.advance(1000);
  expect(await Promise.all([textOf(tree, 'a/x'), textOf(tree, 'a/x')])).toEqual(['two', 'two']);
  expect([remote.count('list'), events]).toEqual([1, ['change a']]);
  expect([await textOf(tree, 'new/x'), await keys(tree, '')]).toEqual(['N', ['a/', 'new/']]);
});

test('without refreshing, a shard keeps its commit even after it has closed', async () => {
  const { tree, clock, put } = await treeOf({ a: { x: 'one' } }, { refresh: 'never' });
  await textOf(tree, 'a/x');
  await put('a', { x: 'two' });
  await clock.advance(600_000);
  expect([openPaths(tree), await textOf(tree, 'a/x')]).toEqual([[], 'one']);
});

test.each([
  ['open', 10_000, (tree) => tree.lookUp('a')],
  ['closed', 600_000, (tree) => tree.lookUp('a')],
  ['closed and only listed', 600_000, (tree) => tree.list('')],
])('a deleted shard that is %s disappears with its blocks, and can come back', async (_, waitMs, use) => {
  const { tree, clock, cache, remove, put } = await treeOf({ a: { x: BIG }, b: { x: BIG } });
  await tree.list('');
  for (const path of ['a/x', 'b/x']) await bytesOf(tree, path);
  await cache.idle();
  expect(cache.stats().disk.blocks).toBe(6);
  await remove('a');
  await clock.advance(waitMs);
  await use(tree);
  await expect.poll(() => cache.stats().disk.blocks).toBe(3);
  expect([await tree.lookUp('a'), await tree.lookUp('a/x'), await keys(tree, '')]).toEqual([
    undefined,
    undefined,
    ['b/'],
  ]);
  await put('a', { y: 'again' });
  await clock.advance(10_000);
  expect([await keys(tree, 'a/'), await textOf(tree, 'a/y')]).toEqual([['a/y'], 'again']);
});

test('a shard that is damaged, denied or slow affects no other', async () => {
  const names = ['damaged', 'denied', 'slow', 'good'];
  const { it, tree, remote, clock, events, put } = await treeOf(
    Object.fromEntries(names.map((name) => [name, { x: name }])),
  );
  flipByte(`${it.location}/${(await it.keys('damaged/.tierdir/commits/'))[0]}`, 30);
  remote.before = ({ key }) => key.startsWith('denied/') && Promise.reject(new AccessDeniedError('Refused'));
  const reached = pause(remote, 'after', ({ key }) => key.startsWith('slow/.tierdir'));
  const slow = textOf(tree, 'slow/x');
  const resume = await reached;
  for (let round = 0; round < 2; round++) {
    await expectCode(tree.open('damaged/x'), 'CORRUPT_DATA');
    await expectCode(tree.open('denied/x'), 'ACCESS_DENIED');
  }
  expect([await textOf(tree, 'good/x'), (await keys(tree, '')).length]).toEqual(['good', 4]);
  // The damaged manifest is fetched twice, in the first round.
  expect([events, remote.count('read', /^damaged/)]).toEqual([['error damaged', 'error denied'], 2]);
  expect(
    tree
      .health()
      .shards.filter(({ commit }) => !commit)
      .map(({ path }) => path),
  ).toEqual(['damaged', 'denied']);
  resume();
  expect(await slow).toBe('slow');

  remote.before = undefined;
  await remove(it, 'damaged');
  await put('damaged', { x: 'mended' });
  await clock.advance(10_000);
  expect([await textOf(tree, 'damaged/x'), await textOf(tree, 'denied/x')]).toEqual(['mended', 'denied']);
});

const remove = (it, path) => rmSync(`${it.location}/${path}`, { recursive: true });

test('a slow check holds up a shard that is open only briefly', async () => {
  const { tree, remote, clock } = await treeOf({ a: { x: 'A' } });
  await textOf(tree, 'a/x');
  await clock.advance(10_000);
  const reached = pause(remote, 'before', () => true);
  const reading = textOf(tree, 'a/x');
  await reached;
  await clock.advance(2000);
  expect([await reading, await textOf(tree, 'a/x'), tree.stableForMs('a/x')]).toEqual(['A', 'A', 0]);
});

test('with the remote down, it starts with what the cache has seen', async () => {
  const { it, tree, remote, cache, open } = await treeOf({ 'eu/a': { x: BIG }, 'eu/b': { x: 'B' } });
  await it.store.put('eu/notes', Buffer.from('plain'));
  await tree.list('eu/');
  await Promise.all(['eu/a/x', 'eu/notes'].map((path) => bytesOf(tree, path)));
  await cache.idle();
  await tree.close();
  remote.down = true;
  const offline = await open();
  expect((await offline.lookUp('eu')).kind).toBe('folder');
  expectBytes(await bytesOf(offline, 'eu/a/x'), BIG);
  expect([await keys(offline, 'eu/'), offline.health().status]).toEqual([
    ['eu/a/', 'eu/b/', 'eu/notes'],
    'offline',
  ]);
  await expectCode(offline.open('eu/b/x'), 'REMOTE_UNAVAILABLE');
});

test('a shard has the same blocks in a tree and by itself', async () => {
  const { it, tree, cache } = await treeOf({ 'a b': { x: BIG } });
  await bytesOf(tree, 'a b/x');
  await cache.idle();
  const alone = await it.reader({ cache, remote: `${it.location}/a b` });
  await read(alone, 'x');
  expect(alone.stats().remote.requests).toBe(0);
});

test('an identity opens in another tree, even after its shard was deleted', async () => {
  const { tree, cache, open, remove } = await treeOf({ 'eu/a': { x: BIG } });
  const { entry, input } = await tree.open('eu/a/x');
  await input.read(0, input.length);
  await cache.idle();
  await remove('eu/a');
  const reopened = await (await open()).reopen(entry.identity());
  expect(reopened.entry).toEqual(entry);
  expectBytes(await reopened.input.read(0, BIG.length), BIG);
});

test('bad options and a closed tree are refused', async () => {
  const { it, tree, open } = await treeOf({});
  await expect(open({ refresh: 0 })).rejects.toThrow(/refresh must be longer than 0/);
  await expect(open({ closeafter: '1m' })).rejects.toThrow(/did you mean closeAfter/);
  await expectCode(open({ remote: it.path('none') }), 'BUCKET_NOT_FOUND');
  await tree.close();
  await expectCode(tree.list(''), 'CLOSED');
});

test('shards whose reads stall leave fetches for the others', async () => {
  const huge = seededBytes('huge', 100 * 16_384);
  const { it, remote, open } = await treeOf({ slow: { x: huge }, slower: { x: huge }, good: { x: BIG } });
  const cache = await it.cache('small blocks', {
    blockBytes: 16_384,
    fetch: { maxRequests: 16, prefetch: false },
  });
  const tree = await open({ cache });
  remote.before = ({ key, options: { signal } }) =>
    /^slow.*data/.test(key) &&
    new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
  for (const path of ['slow/x', 'slower/x']) {
    const { input } = await tree.open(path);
    for (let block = 0; block < 100; block += 2) input.read(block * 16_384, 1).catch(() => {});
  }
  await expect.poll(() => remote.count('read', /^slow.*data/)).toBe(15);
  expectBytes(await bytesOf(tree, 'good/x'), BIG);
});

test.each([
  ['eu/a', ['eu/a/s/y.tip', 'eu/a/x.tip'], ['eu/a']],
  ['./*/a/*.tip', ['eu/a/x.tip', 'us/a/x.doc.tip'], ['eu/a', 'us/a']],
  ['eu/**/y.*', ['eu/a/s/y.tip'], ['eu/a', 'eu/b']],
  ['{eu/b,us}/', ['eu/b/x.doc', 'us/a/x.doc.tip'], ['eu/a', 'eu/b', 'us/a']],
  ['none*', [], []],
])('the glob %s names files, and opens only the shards that can match', async (glob, paths, opened) => {
  const { tree } = await treeOf({
    'eu/a': { 'x.tip': '', 's/y.tip': '' },
    'eu/b': { 'x.doc': '' },
    'us/a': { 'x.doc.tip': '' },
  });
  expect([(await matchFiles(tree, glob, {})).map(keyOf), openPaths(tree).sort()]).toEqual([paths, opened]);
});

test.each(['damaged', 'denied', 'newer'])(
  'two takeovers keep the commit of an unread shard that is now %s',
  async (state) => {
    const { it, tree, remote, clock, put, open } = await treeOf(
      { a: { x: 'one' } },
      { refresh: state === 'newer' ? 'never' : '10s' },
    );
    const { entry } = await tree.open('a/x');
    await put('a', { x: 'two' });
    if (state === 'damaged') flipByte(`${it.location}/${(await it.keys('a/.tierdir/commits/'))[0]}`, 30);
    if (state === 'denied')
      remote.before = ({ key }) => key.startsWith('a/') && Promise.reject(new AccessDeniedError('No'));
    await clock.advance(10_000);
    let last = tree;
    for (let count = 0; count < 2; count++) {
      const positions = positionsOf(last, 60_000);
      await last.close();
      last = await open();
      last.resume(positions);
    }
    const { input } = await last.reopen(entry.identity());
    expect([String(Buffer.from(await input.read(0, 3))), await textOf(last, 'a/x')]).toEqual(['one', 'one']);
  },
);

test('the look-up of a stalled shard that was listed before waits only briefly', async () => {
  const { tree, remote, clock } = await treeOf({ a: { x: 'A' } });
  await tree.list('');
  await clock.advance(10_000);
  const reached = pause(remote, 'before', ({ key }) => key.startsWith('a/.tierdir'));
  const lookUp = tree.lookUp('a');
  await reached;
  await clock.advance(2000);
  expect((await lookUp).kind).toBe('folder');
});

test('a damaged shard does not fail the shard nested in it', async () => {
  const { it, tree } = await treeOf({ a: { x: 'A' }, 'a/in/ner': { x: 'N' } });
  flipByte(`${it.location}/${(await it.keys('a/.tierdir/commits/'))[0]}`, 30);
  for (const path of ['a', 'a/in', 'a/in/ner']) expect((await tree.lookUp(path)).kind).toBe('folder');
  expect([await textOf(tree, 'a/in/ner/x'), await keys(tree, 'a/in/ner/')]).toEqual(['N', ['a/in/ner/x']]);
  expect(await tree.lookUp('a/in/ner/none')).toBeUndefined();
  await expectCode(tree.open('a/in/ner/none'), 'FILE_NOT_FOUND');
  await expectCode(tree.open('a/x'), 'CORRUPT_DATA');
  await expectCode(tree.lookUp('a/x'), 'CORRUPT_DATA');
  await expectCode(tree.list('a/'), 'CORRUPT_DATA');
});

test.each([
  ['a listing', false, (tree) => tree.list('')],
  ['a look-up', false, (tree) => tree.lookUp('eu')],
  ['a listing after a restart', true, (tree) => tree.list('')],
  ['a listing after a restart, though none was made before', 'unlisted', (tree) => tree.list('')],
  ['a look-up after a restart, though nothing was listed', 'unlisted', (tree) => tree.lookUp('eu')],
])('the blocks of a deleted folder of shards go at %s', async (_, restarts, use) => {
  const { it, tree, clock, cache, open } = await treeOf({ 'eu/de/a': { x: BIG }, b: { x: BIG } });
  if (restarts === true) await tree.list('', { deep: true });
  for (const path of ['eu/de/a/x', 'b/x']) await bytesOf(tree, path);
  await cache.idle();
  expect(cache.stats().disk.blocks).toBe(6);
  await clock.advance(600_000);
  if (restarts) await tree.close();
  remove(it, 'eu');
  await use(restarts ? await open() : tree);
  await expect.poll(() => cache.stats().disk.blocks).toBe(3);
});

test("a shard's own folder has one time on every node that has opened it", async () => {
  const { tree, clock, put, open } = await treeOf({ a: { x: 'one' } });
  const timeIn = async (node) => {
    await textOf(node, 'a/x');
    return (await node.lookUp('a')).modifiedMs;
  };
  const first = await timeIn(tree);
  await put('a', { x: 'one', y: 'new' });
  await clock.advance(10_000);
  const second = await timeIn(tree);
  expect([first > 0, second > first, await timeIn(await open())]).toEqual([true, true, second]);
  await clock.advance(600_000);
  expect([openPaths(tree), (await tree.lookUp('a')).modifiedMs]).toEqual([[], second]);
});

test("a shard's folder has its commit's time on a node that has read nothing, and after a restart", async () => {
  const { it, tree, remote, open } = await treeOf({ 'eu/a': { x: 'one' } });
  await textOf(tree, 'eu/a/x');
  const { modifiedMs } = await tree.lookUp('eu/a');
  const other = await open({ cache: await it.cache() });
  expect([modifiedMs > 0, (await other.lookUp('eu/a')).modifiedMs]).toEqual([true, modifiedMs]);
  await tree.close();
  remote.calls.length = 0;
  const restarted = await open();
  await restarted.list('eu/');
  expect([(await restarted.lookUp('eu/a')).modifiedMs, remote.count('list', /^eu\/a/)]).toEqual([
    modifiedMs,
    0,
  ]);
});

test('a listing that expires during `ls -l` still spares the shards in it', async () => {
  const { tree, remote, clock } = await treeOf({ a: { x: 'A' }, b: { x: 'B' } });
  await tree.list('');
  await clock.advance(9900);
  const entries = await tree.list('');
  await clock.advance(200);
  for (const { path } of entries) await tree.lookUp(path);
  expect(remote.count('list', /^[ab]/) + remote.count('read')).toBe(0);
});

const stall = ({ options: { signal } }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

test('the look-up of a stalled shard that was never listed is answered by the folder above', async () => {
  const { tree, remote, clock } = await treeOf({ slow: { x: 'S' } });
  remote.before = (call) => call.key.startsWith('slow/') && stall(call);
  const lookUp = tree.lookUp('slow');
  await clock.advance(500);
  expect((await lookUp).kind).toBe('folder');
});

test('calls for many folders in a stalled shard that was never checked make few requests', async () => {
  const { tree, remote } = await treeOf({ 'eu/slow': { x: 'S' }, 'eu/good': { x: 'G' } });
  remote.before = (call) => call.key.startsWith('eu/slow/') && stall(call);
  for (let at = 0; at < 300; at++) tree.open(`eu/slow/${at}/deep/x`).catch(() => {});
  expect(await textOf(tree, 'eu/good/x')).toBe('G');
  expect(remote.count('list', /^eu\/slow/)).toBeLessThanOrEqual(18);
});

test('many shards open at once under a folder that may not be listed', async () => {
  const paths = Array.from({ length: 12 }, (_, at) => `eu/${at}`);
  const { tree, remote } = await treeOf(Object.fromEntries(paths.map((path) => [path, { x: path }])));
  remote.before = ({ key }) => /^eu\/($|\.tierdir)/.test(key) && Promise.reject(new AccessDeniedError('No'));
  expect(await Promise.all(paths.map((path) => textOf(tree, `${path}/x`)))).toEqual(paths);
});

test('an idle tree asks nothing in an outage, and its first read afterwards waits for a slow remote', async () => {
  const { it, remote, clock, open } = await treeOf({ a: { x: BIG }, b: { x: BIG } });
  const tree = await open({ cache: await it.cache('no guesses', { fetch: { prefetch: false } }) });
  const inputs = [(await tree.open('a/x')).input, (await tree.open('b/x')).input];
  remote.down = true;
  for (const input of inputs) await expectCode(input.read(300_000, 1), 'REMOTE_UNAVAILABLE');
  remote.calls.length = 0;
  await clock.advance(600_000);
  expect([remote.calls, tree.health().status]).toEqual([[], 'offline']);

  remote.down = false;
  const reached = pause(remote, 'before', () => true);
  const reading = inputs[0].read(300_000, 1);
  const resume = await reached;
  await clock.advance(1000);
  resume();
  expect([...(await reading)]).toEqual([BIG[300_000]]);
  await expect.poll(() => tree.health().status).toBe('ok');
});
