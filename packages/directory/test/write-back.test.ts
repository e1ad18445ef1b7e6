import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { gc, listCommits, verify } from '@tierdir/directory';
import { ManualClock, seededBytes } from '@tierdir/testing';
import { expect, test, vi } from 'vitest';
import {
  breakAt,
  commit,
  contents,
  expectCode,
  flipByte,
  isDataPut,
  isManifestPut,
  pause,
  rig,
  write,
  writeFolder,
} from './rig.js';

vi.spyOn(process, 'emitWarning').mockImplementation(() => {});

async function open(writeBack = true) {
  const clock = new ManualClock();
  const it = rig({ clock });
  const remote = it.spy();
  const options = { remote, localDir: it.path('local'), writeBack, cache: await it.cache() };
  const reopen = (more = {}) => it.writer({ ...options, ...more });
  return {
    it,
    clock,
    remote,
    reopen,
    shard: await reopen(),
    own: (...parts) => it.path('local', '.tierdir', ...parts),
  };
}

test('commits return before they are uploaded, and are published in order', async () => {
  const { it, remote, shard, own } = await open();
  const paused = pause(remote, 'before', isDataPut);
  await commit(shard, { a: 'A', b: 'BB' }, { data: { step: 'one' } });
  await shard.rename('a', 'c');
  await shard.deleteFile('b');
  expect(await commit(shard, { d: 'D' })).toMatchObject({ number: 2, data: { step: 'one' } });
  const resume = await paused;
  expect(shard.status()).toMatchObject({ stagedCommits: 2, stagedBytes: 4, publishedCommit: undefined });
  expect([shard.currentCommit.number, await shard.refresh()]).toEqual([2, false]);
  expect(await contents(shard)).toEqual({ c: 'A', d: 'D' });
  expect(await listCommits(it.store)).toEqual([]);
  resume();
  await shard.flush();
  expect(shard.status()).toMatchObject({ stagedCommits: 0, stagedBytes: 0, publishedCommit: 2 });
  expect(await it.remoteContents({ commit: 1 })).toEqual({ a: 'A', b: 'BB' });
  expect(await it.remoteContents()).toEqual({ c: 'A', d: 'D' });
  await shard.close();
  expect([readdirSync(own('links')), readdirSync(own('journal'))]).toEqual([[], []]);
});

test('staged bytes push back on the writer, through an outage too', async () => {
  const { clock, remote, shard } = await open({ maxStagedBytes: 10 });
  remote.down = true;
  await commit(shard, { larger: 'than the bound' });
  await write(shard, { next: 'N' });
  await expect(shard.commit({ signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  const waiting = shard.commit();
  await expectCode(shard.flush(), 'REMOTE_UNAVAILABLE');
  expect(shard.status()).toMatchObject({
    stagedCommits: 1,
    offline: true,
    error: { code: 'REMOTE_UNAVAILABLE' },
  });
  remote.down = false;
  await expect.poll(() => clock.advance(1000).then(() => shard.status().publishedCommit)).toBe(2);
  expect((await waiting).number).toBe(2);
  expect(shard.status()).toMatchObject({ offline: false, error: undefined });
});

test.each([
  ['before', isDataPut],
  ['before', isManifestPut],
  ['after', isManifestPut],
])('staged commits outlast a stop %s %o, an offline start and a gc', async (when, matches) => {
  const { it, remote, shard, reopen } = await open();
  await commit(shard, { old: 'O' });
  await shard.flush();
  breakAt(remote, when, matches);
  await commit(shard, { a: 'A' });
  await shard.rename('a', 'b');
  await commit(shard, { c: 'C' });
  await write(shard, { uncommitted: 'U' });
  await expectCode(shard.flush(), 'REMOTE_UNAVAILABLE');
  await shard.close();

  const offline = await reopen();
  expect(await contents(offline)).toEqual({ b: 'A', c: 'C', old: 'O', uncommitted: 'U' });
  expect((await offline.commit()).number).toBe(4);
  await offline.close();
  await gc(it.store, { keepLast: 1, grace: 0 });
  remote.down = false;
  const direct = await reopen({ writeBack: false, cache: await it.cache() });
  expect((await direct.commit()).number).toBe(5);
  expect(await it.remoteContents()).toEqual({ b: 'A', c: 'C', old: 'O', uncommitted: 'U' });
  expect((await verify(it.store)).problems).toEqual([]);
});

test('an engine that writes a name again does not touch the staged file', async () => {
  const { it, remote, shard } = await open();
  remote.down = true;
  for (const text of ['first', 'second']) {
    writeFolder(it.path('local'), { a: text });
    await shard.commit();
  }
  remote.down = false;
  await shard.flush().catch(() => shard.flush());
  expect([await it.remoteContents({ commit: 1 }), await it.remoteContents()]).toEqual([
    { a: 'first' },
    { a: 'second' },
  ]);
});

test('staged commits that another writer has overtaken are reported, and given up only on request', async () => {
  const { it, remote, shard, reopen } = await open();
  const paused = pause(remote, 'before', isManifestPut);
  await commit(shard, { mine: 'M' });
  const resume = await paused;
  await commit(await it.writer(), { theirs: 'T' });
  resume();
  for (const call of ['flush', 'commit', 'refresh']) await expectCode(shard[call](), 'COMMIT_CONFLICT');
  await shard.close();
  await expect(reopen()).rejects.toThrow(/abandonStaged/);
  const again = await reopen({ abandonStaged: true });
  expect(await contents(again)).toEqual({ theirs: 'T' });
  expect(again.status().setAside.map((path) => readFileSync(path, 'utf8'))).toEqual(['M']);
});

test('a staged file that has decayed or gone is never published', async () => {
  const { it, remote, shard, reopen, own } = await open();
  remote.down = true;
  await commit(shard, { a: seededBytes(1, 100_000) });
  await shard.close();
  remote.down = false;
  const link = own('links', readdirSync(own('links'))[0]);
  flipByte(link, 50_000);
  const again = await reopen();
  await expectCode(again.flush(), 'CORRUPT_DATA', { file: 'a' });
  await again.close();
  rmSync(link);
  await expectCode(reopen(), 'CORRUPT_DATA', { file: 'a' });
  expect(await listCommits(it.store)).toEqual([]);
  expect(await (await reopen({ abandonStaged: true })).listAll()).toEqual([]);
});
