import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { push } from '@tierdir/directory';
import { ManualClock, seededBytes } from '@tierdir/testing';
import { expect, test } from 'vitest';
import { commit, contents, expectBytes, expectCode, flipByte, read, rig, writeFolder } from './rig.js';

/** A shard of many names for one file, which is quick to push. */
async function open(count, options = {}) {
  const it = rig();
  const names = Array.from({ length: count }, (_, index) => `file-${index}`);
  await push(writeFolder(it.path('source'), Object.fromEntries(names.map((name) => [name, 'F']))), it.store);
  const [remote, localDir, cache] = [it.spy(), it.path('local'), await it.cache()];
  const reopen = () => it.writer({ remote, localDir, cache, ...options });
  return { it, names, remote, localDir, reopen, shard: await reopen(), edits: `${localDir}/.tierdir/edits` };
}

/** The file that has the current list, and how far it is used. The other is marked as the spare. */
function currentList(edits) {
  const path = [edits, `${edits}-2`].find((it) => !readFileSync(it).includes('"generation":0'));
  const bytes = readFileSync(path);
  return { path, bytes, usedBytes: bytes.indexOf(Buffer.alloc(64, 0xff)) };
}

test('each delete appends a few bytes, and the list is not written anew', async () => {
  const { names, shard, reopen, edits } = await open(300);
  for (const name of names) await shard.deleteFile(name);
  const { bytes, usedBytes } = currentList(edits);
  expect([bytes.includes('"generation":1,"base"'), usedBytes < 250 * names.length]).toEqual([true, true]);
  await shard.close();
  expect(await (await reopen()).listAll()).toEqual([]);
});

test('the edit list does not grow with changes that undo each other', async () => {
  const { shard, edits } = await open(1);
  for (let round = 0; round < 150; round++) {
    await shard.rename('file-0', 'away');
    await shard.rename('away', 'file-0');
  }
  expect(currentList(edits).usedBytes).toBeLessThan(30_000);
});

test('the reserved room grows with the list, and is given back', async () => {
  const { names, shard, edits } = await open(1000);
  const reserved = () => [edits, `${edits}-2`].map((path) => Math.round(statSync(path).size / 2 ** 17));
  expect(reserved()).toEqual([2, 2]);
  for (const name of names) await shard.deleteFile(name);
  expect(reserved()).toEqual([5, 5]);
  await shard.commit();
  await shard.commit();
  expect(reserved()).toEqual([2, 2]);
});

test('half a change at the end of the edit list never happened, and damage before the end is named', async () => {
  const { shard, reopen, edits } = await open(4);
  for (const name of ['file-0', 'file-1']) await shard.deleteFile(name);
  await shard.close();
  const torn = currentList(edits);
  writeFileSync(torn.path, torn.bytes.fill(0xff, torn.usedBytes - 5));
  const again = await reopen();
  for (const name of ['file-2', 'file-3']) await again.deleteFile(name);
  await again.link('file-1', 'last');
  await again.close();
  const { path, bytes } = currentList(edits);
  appendFileSync(path, Buffer.alloc(100));
  await using third = await reopen();
  expect(await third.listAll()).toEqual(['file-1', 'last']);
  await third.close();
  for (const at of [bytes.lastIndexOf('file-3'), 30]) {
    writeFileSync(path, bytes);
    flipByte(path, at);
    await expectCode(reopen(), 'CORRUPT_DATA', { file: path });
  }
});

test('a new list that a crash has torn never happened', async () => {
  const { shard, reopen, edits } = await open(2);
  await shard.deleteFile('file-0');
  await shard.close();
  writeFileSync(`${edits}-2`, readFileSync(edits).subarray(0, 40));
  expect(await (await reopen()).listAll()).toEqual(['file-1']);
});

test('a staged commit holds its changes, and not the shard', async () => {
  const { it, remote, localDir, shard, reopen } = await open(500, { writeBack: true });
  remote.down = true;
  for (let index = 0; index < 5; index++) {
    await shard.rename(`file-${index}`, `moved-${index}`);
    await commit(shard, { [`new-${index}`]: `${index}` });
  }
  const journal = `${localDir}/.tierdir/journal`;
  expect(readdirSync(journal).map((name) => statSync(`${journal}/${name}`).size < 1500)).toEqual(
    Array(5).fill(true),
  );
  const expected = await contents(shard);
  await shard.close();
  remote.down = false;
  await (await reopen()).flush();
  expect(await it.remoteContents()).toEqual(expected);
});

test('a writer whose cache keeps no note carries the working set over from the remote', async () => {
  const it = rig();
  await push(writeFolder(it.path('source'), { a: 'A' }), it.store);
  await commit(await it.writer({ cache: await it.cache('none', { dirs: [] }) }), { b: 'B' });
  const reader = await it.reader();
  expect([await contents(reader), reader.stats().remote.requests]).toEqual([{ a: 'A', b: 'B' }, 0]);
});

test('a large shard can change and read any file before the background has loaded them all', {
  tags: 'long',
}, async () => {
  const clock = new ManualClock();
  const it = rig({ clock });
  const small = Object.fromEntries(Array.from({ length: 8000 }, (_, index) => [`f${index}`, 'F']));
  const large = seededBytes(1, 100_000);
  await push(writeFolder(it.path('source'), { ...small, y: 'Y', z: large }), it.store);
  const [cache, localDir, remote] = [await it.cache(), it.path('local'), it.spy()];
  const first = await it.writer({ cache, localDir });
  expectBytes(await read(first, 'z'), large);
  await first.deleteFile('f7999');
  await first.rename('y', 'f7998');
  await commit(first, { added: 'A' });
  await first.rename('f7997', 'pending');
  await cache.idle();
  await first.close();

  // Its note is too large to be written during the commit, and must be there all the same.
  remote.down = true;
  const shard = await it.writer({ cache, localDir, remote, name: 'second' });
  const names = [...Object.keys(small).slice(0, 7997), 'f7998', 'pending', 'added', 'z'].sort();
  for (const waitMs of [0, 5000]) {
    await clock.advance(waitMs);
    expect(await shard.listAll()).toEqual(names);
    expect(shard.status()).toMatchObject({ files: 8001, bytes: 108_000, publishedCommit: 2 });
    expect(String(await read(shard, 'f7998'))).toBe('Y');
  }
  await shard.deleteFile('z');
  await cache.idle();
  expect(shard.stats().disk.evictions.deleted).toBe(1);
});
