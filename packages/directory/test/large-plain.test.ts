import { setImmediate } from 'node:timers/promises';
import { pull } from '@tierdir/directory';
import { LoopbackS3, ManualClock, useEnv } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectCode, pause, read, rig, writeFolder } from './rig.js';

const put = (it, name, text) => it.store.put(name, Buffer.from(text));
const isHead = ({ op }) => op === 'head';

describe('a plain remote of many objects', () => {
  const names = Array.from({ length: 2500 }, (_, index) => `f${String(index).padStart(4, '0')}`);
  let s3;
  let env;
  beforeAll(async () => {
    s3 = await LoopbackS3.start();
    env = useEnv(s3.env);
    for (const name of names) s3.putObject(`many/${name}`, Buffer.from(name));
  });
  afterAll(async () => {
    env[Symbol.dispose]();
    await s3[Symbol.asyncDispose]();
  });
  const many = () => rig({ location: `s3://${s3.bucket}/many` });
  const listings = () => s3.counts().byOperation.ListObjects ?? 0;

  test.each([0, 'never'])('opens a known file after two listings (revalidate: %s)', async (revalidate) => {
    const before = listings();
    const shard = await many().reader({ revalidate });
    expect(String(await read(shard, 'f2400'))).toBe('f2400');
    expect(await shard.fileLength('f2401')).toBe(5);
    expect(await shard.blockTiers('f2402')).toEqual(['remote']);
    await expectCode(shard.openInput('absent'), 'FILE_NOT_FOUND');
    expect(listings() - before).toBe(2);
    expect(shard.status()).toMatchObject({ listed: false, files: 1003 });

    const lists = await Promise.all([shard.listAll(), shard.listAll()]);
    expect(lists).toEqual([names, names]);
    expect(listings() - before).toBe(5);
    expect(shard.status()).toMatchObject({ listed: true, files: 2500 });
  });

  test('is listed whole by whatever needs every name', { tags: 'long' }, async () => {
    const it = many();
    const [refreshed, warmed, looked] = [await it.reader(), await it.reader(), await it.reader()];
    await refreshed.refresh();
    expect(await warmed.warm({ files: ['f2400'] })).toMatchObject({ files: 1, fetchedBytes: 5 });
    for (const name of names.slice(2000, 2257)) await looked.fileLength(name);
    for (const shard of [refreshed, warmed, looked, await it.writer()])
      expect(shard.status()).toMatchObject({ listed: true, files: 2500 });
  });

  test('never passes off part of its names as all of them, offline', async () => {
    const it = many();
    const [cache, remote] = [await it.cache(), it.spy()];
    const first = await it.reader({ cache, remote });
    await read(first, 'f2400');
    await cache.idle();
    await first.close();
    await (await it.reader({ cache, remote })).close();

    remote.down = true;
    const offline = await it.reader({ cache, remote });
    expect(String(await read(offline, 'f2400'))).toBe('f2400');
    await expectCode(offline.listAll(), 'REMOTE_UNAVAILABLE');
    await expectCode(offline.openInput('f2401'), 'REMOTE_UNAVAILABLE');
    const folder = writeFolder(it.path('pulled'), { f2401: 'f2401' });
    await expectCode(pull(offline, folder, { delete: true }), 'REMOTE_UNAVAILABLE');
    await expectCode(it.writer({ cache, remote }), 'REMOTE_UNAVAILABLE');
  });

  test('keeps a whole listing for an offline start, and does not trust it online', async () => {
    const it = many();
    const [cache, remote] = [await it.cache(), it.spy()];
    await put(it, 'gone', 'G');
    const first = await it.reader({ cache, remote });
    await first.listAll();
    await first.close();
    await it.store.delete('gone');
    const second = await it.reader({ cache, remote, revalidate: 'never' });
    await expectCode(second.fileLength('gone'), 'FILE_NOT_FOUND');
    await second.close();
    remote.down = true;
    expect(await (await it.reader({ cache, remote })).listAll()).toEqual(names);
  });
});

describe('simultaneous opens of a plain object', () => {
  async function openShard() {
    const clock = new ManualClock();
    const it = rig({ clock });
    await put(it, 'a', 'old');
    const remote = it.spy();
    return { it, clock, remote, shard: await it.reader({ remote }) };
  }
  const times = (count, call) => Promise.all(Array.from({ length: count }, call));

  test('share one request, whether the file is cold, cached or absent', async () => {
    const { remote, shard } = await openShard();
    await times(200, () => read(shard, 'a'));
    expect([remote.count('head'), remote.count('read')]).toEqual([0, 1]);
    await times(200, () => read(shard, 'a'));
    expect([remote.count('head'), remote.count('read')]).toEqual([1, 1]);
    await times(200, () => expectCode(shard.openInput('b'), 'FILE_NOT_FOUND'));
    expect(remote.count('head')).toBe(2);
  });

  test('never share a request that was sent before they began, but share the next', async () => {
    const { it, remote, shard } = await openShard();
    const paused = pause(remote, 'after', isHead);
    const early = shard.fileLength('a');
    const resume = await paused;
    await put(it, 'a', 'newer');
    const late = [];
    for (let count = 0; count < 20; count++) await setImmediate(late.push(shard.fileLength('a')));
    resume();
    expect(await early).toBe(3);
    expect(await Promise.all(late)).toEqual(late.map(() => 5));
    expect(remote.count('head')).toBe(2);
  });

  test('do not wait long for an earlier request that hangs', async () => {
    const { clock, remote, shard } = await openShard();
    const paused = pause(remote, 'before', isHead);
    const stuck = shard.fileLength('a');
    await paused;
    const late = shard.fileLength('a');
    await setImmediate();
    await clock.advance(100);
    expect(await late).toBe(3);
    await Promise.all([expectCode(stuck, 'CLOSED'), shard.close()]);
  });

  test('survive the abort of the one that asked', async () => {
    const { remote, shard } = await openShard();
    const paused = pause(remote, 'before', isHead);
    const stop = new AbortController();
    const [quitter, stayer] = [shard.fileLength('a', stop), shard.fileLength('a')];
    const resume = await paused;
    stop.abort('enough');
    await expect(quitter).rejects.toBe('enough');
    resume();
    expect([await stayer, remote.count('head')]).toEqual([3, 1]);
  });
});
