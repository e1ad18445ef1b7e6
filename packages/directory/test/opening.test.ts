import { existsSync, symlinkSync, writeFileSync } from 'node:fs';
import { ManualClock } from '@tierdir/testing';
import { expect, test } from 'vitest';
import { commit, contents, expectCode, rig, write } from './rig.js';

test.each([
  [{ localdir: 'x' }, /localdir is unknown \(did you mean localDir\?\)/],
  [{ remote: 5 }, /remote must be a URL/],
  [{ cache: {} }, /cache must be an open FileCache/],
  [{ pollInterval: 0 }, /pollInterval must be longer than 0/],
  [{ revalidate: 'often' }, /revalidate/],
  [{ commit: 0 }, /commit must be a commit's number/],
  [{ commit: 1, pollInterval: '1s' }, /cannot go with pollInterval/],
  [{ commit: 1, localDir: 'x' }, /cannot go with localDir/],
  [{ writeBack: true }, /writeBack needs a localDir/],
  [{ writeBack: { maxStaged: 1 } }, /writeBack.maxStaged is unknown/],
  [{ quota: { disk: 1 } }, /quota.disk is unknown/],
])('%j is refused by name', async (options, message) => {
  await expectCode(rig().reader(options), 'INVALID_OPTION', { message: expect.stringMatching(message) });
});

test('wrong options of a call are named too', async () => {
  const shard = await rig().writer();
  await expect(shard.commit({ data: { n: 1 } })).rejects.toThrow(
    /data must be an object whose values are all text/,
  );
  await expect(shard.commit({ date: {} })).rejects.toThrow(/did you mean data/);
  await expect(shard.warm({ files: 'a' })).rejects.toThrow(/files must be a list/);
});

test('a mistyped folder is no empty shard to a reader, and a writer makes it', async () => {
  const it = rig();
  const remote = it.path('typo');
  await expectCode(it.reader({ remote }), 'BUCKET_NOT_FOUND', { shard: remote });
  expect(existsSync(remote)).toBe(false);
  await it.writer({ remote });
  expect(await (await it.reader({ remote })).listAll()).toEqual([]);
});

test('localDir has one opener at a time, and is free again after a failed open', async () => {
  const it = rig();
  const localDir = it.path('local');
  const remote = it.spy();
  remote.down = true;
  await expectCode(it.writer({ localDir, remote }), 'REMOTE_UNAVAILABLE');
  const first = await it.writer({ localDir });
  await expectCode(it.writer({ localDir }), 'FOLDER_LOCKED');
  await first.close();
  await it.writer({ localDir });
});

test.each(['file', 'file/below'])('a localDir of %s, which is no folder, is named', async (path) => {
  const it = rig();
  writeFileSync(it.path('file'), '');
  await expect(it.writer({ localDir: it.path(path) })).rejects.toMatchObject({
    code: 'LOCAL_IO',
    message: expect.stringMatching(/localDir .* cannot be used as a folder/),
  });
});

test('localDir and a folder remote must not overlap, even through a link', async () => {
  const it = rig();
  symlinkSync(it.location, it.path('alias'));
  for (const localDir of [it.location, it.path('remote', 'sub'), it.path(), it.path('alias', 'new')]) {
    await expect(it.writer({ localDir })).rejects.toThrow(/must not contain each other/);
  }
});

test("localDir cannot swallow the cache, or another shard's files", async () => {
  const it = rig();
  const cache = await it.cache('data/cache');
  await expect(it.writer({ cache, localDir: it.path('data') })).rejects.toThrow(/must not contain the cache/);
  await write(await it.writer({ localDir: it.path('outer', 'inner') }), { a: 'A' });
  expect(await (await it.writer({ localDir: it.path('outer') })).listAll()).toEqual([]);
});

test("closing leaves the caller's store open, and no timer behind", async () => {
  const clock = new ManualClock();
  const it = rig({ clock });
  const cache = await it.cache();
  const remote = it.spy();
  const shard = await it.writer({ cache, remote, pollInterval: '1s', writeBack: true, neverEvict: true });
  remote.down = true;
  await commit(shard, { a: 'A' });
  await expectCode(shard.flush(), 'REMOTE_UNAVAILABLE');
  await shard.close();
  await cache.close();
  expect(clock.pendingTimers).toBe(0);
  await (await it.reader()).close();
  expect(await contents(await it.reader())).toEqual({});
});
