import { renameSync, rmSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { catchWarnings, watchCalls } from './local-faults.js';
import {
  breakAt,
  contents,
  expectCode,
  folderContents,
  isDataPut,
  isManifestPut,
  rig,
  writeFolder,
} from './rig.js';

const FILES = { _0: 'zero', 'sub/_1': 'one', segments_1: 'first' };

async function open(writeBack) {
  catchWarnings();
  const it = rig();
  const [remote, localDir] = [it.spy(), it.path('local')];
  const reopen = () => it.writer({ remote, localDir, writeBack });
  const shard = await reopen();
  const keep = async (writer = shard) => {
    await writer.commit({ keepLocal: true });
    await writer.flush();
  };
  writeFolder(localDir, FILES);
  return { it, remote, localDir, shard, reopen, keep };
}

describe.each([false, true])('write-back: %s', (writeBack) => {
  test('the files stay, are read from there, and take no room in the cache', async () => {
    const { it, localDir, shard, keep } = await open(writeBack);
    await keep();
    for (const seen of [folderContents(localDir), await contents(shard), await it.remoteContents()]) {
      expect(seen).toEqual(FILES);
    }
    expect(shard.stats()).toMatchObject({ remote: { requests: 0 }, disk: { blocks: 0 } });
    expect(shard.status()).toMatchObject({ localBytes: 0, files: 3 });
  });

  test.each([false, true])(
    'the next commit reads and uploads only changes (reopened: %s)',
    async (reopens) => {
      const { it, remote, localDir, shard, reopen, keep } = await open(writeBack);
      writeFolder(localDir, { big: Buffer.alloc(5_000_000) });
      await keep();
      if (reopens) await shard.close();
      rmSync(`${localDir}/segments_1`);
      renameSync(`${localDir}/_0`, `${localDir}/moved`);
      writeFolder(localDir, { segments_2: 'second', 'sub/_1': 'one, changed' });
      remote.calls.length = 0;
      const read = [];
      watchCalls(localDir).before = (call, [path, flags]) => {
        if (call === 'copyFile' || flags === 'r') read.push(statSync(path).size);
      };
      await keep(reopens ? await reopen() : shard);
      expect(read).not.toContain(5_000_000);
      expect(remote.calls.filter(isDataPut)).toHaveLength(2);
      expect(await it.remoteContents()).toEqual(folderContents(localDir));
    },
  );

  test("the shard's own renames and deletes reach the kept files", async () => {
    const { it, localDir, shard, keep } = await open(writeBack);
    await keep();
    await shard.rename('_0', 'segments_1');
    await shard.deleteFile('sub/_1');
    await keep();
    const expected = { segments_1: 'zero' };
    expect([folderContents(localDir), await it.remoteContents()]).toEqual([expected, expected]);
  });

  test('a plain commit then moves them to the cache, with no upload and no download', async () => {
    const { it, remote, localDir, shard, reopen, keep } = await open(writeBack);
    await keep();
    remote.calls.length = 0;
    await shard.commit();
    await shard.flush();
    expect([folderContents(localDir), await contents(shard)]).toEqual([{}, FILES]);
    expect([remote.calls.filter(isDataPut), shard.stats().remote.requests]).toEqual([[], 0]);
    await shard.close();
    await keep(await reopen());
    expect(await it.remoteContents()).toEqual(FILES);
  });

  test('a stop just after the manifest landed leaves the files, and a later delete counts', async () => {
    const { it, remote, localDir, shard, reopen, keep } = await open(writeBack);
    breakAt(remote, 'after', isManifestPut);
    await expectCode(keep(), 'REMOTE_UNAVAILABLE');
    await shard.close();
    remote.down = false;
    rmSync(`${localDir}/_0`);
    await keep(await reopen());
    const { _0, ...rest } = FILES;
    expect([folderContents(localDir), await it.remoteContents()]).toEqual([rest, rest]);
  });
});

test('a commit holds one moment of an engine that moves on before any step', { tags: 'long' }, async () => {
  const { it, localDir, keep } = await open(false);
  const calls = watchCalls(localDir);
  let generation = 0;
  /** As Lucene does it: a merged segment, a new commit point by rename, and then the deletes. */
  const moveOn = () => {
    generation++;
    writeFolder(localDir, { [`m${generation}`]: 'merged', pending: `m${generation}` });
    renameSync(`${localDir}/pending`, `${localDir}/point${generation}`);
    for (const old of ['point', 'm']) rmSync(`${localDir}/${old}${generation - 1}`, { force: true });
  };
  for (let step = 0, left = -1; left < 0; step++) {
    moveOn();
    left = step;
    calls.before = () => left-- === 0 && moveOn();
    await keep();
    calls.before = undefined;
    const files = await it.remoteContents();
    const points = Object.keys(files).filter((name) => name.startsWith('point'));
    expect(points.map((name) => files[files[name]])).toEqual(['merged']);
  }
});
