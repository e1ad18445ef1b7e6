import { setTimeout } from 'node:timers/promises';
import { FileExistsError, KiB } from '@tierdir/base';
import { copy, deleteShard, gc, listCommits, push, verify } from '@tierdir/directory';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, test } from 'vitest';
import { luceneIndex } from './lucene-fixtures.js';
import { all, commit, expectBytes, expectCode, read, rig, writeFolder } from './rig.js';

const BYTES = seededBytes('f', 900 * KiB);

async function pushed() {
  const it = rig();
  writeFolder(it.path('source'), { f: BYTES });
  await push(it.path('source'), it.store);
  return it;
}

describe("a store's own exception", () => {
  const cause = new TypeError('fetch failed');
  const fail = () => {
    throw cause;
  };

  test.each([
    ['list', (it, remote) => it.reader({ remote })],
    ['list', (_, remote) => listCommits(remote)],
    ['list', (it, remote) => copy(remote, it.path('copy'))],
    ['read', (it, remote) => it.reader({ remote })],
    ['head', (_, remote) => verify(remote)],
    ['put', async (it, remote) => commit(await it.writer({ remote }), { g: 'G' })],
    ['createRoot', (it, remote) => push(it.path('source'), remote)],
    ['listUploads', (_, remote) => gc(remote)],
    ['delete', (_, remote) => deleteShard(remote)],
  ])('in %s is the cause of a TierdirError', async (method, use) => {
    const it = await pushed();
    const message = expect.stringContaining(`failed in ${method}: fetch failed`);
    await expectCode(use(it, { ...it.spy(), [method]: fail }), 'REMOTE_PROTOCOL', { cause, message });
  });

  test('in the read of a file names the file, and the next read works', async () => {
    const it = await pushed();
    const remote = it.spy();
    const shard = await it.reader({ remote });
    remote.before = fail;
    await expectCode(read(shard, 'f'), 'REMOTE_PROTOCOL', { cause, file: 'f' });
    remote.before = undefined;
    expectBytes(await read(shard, 'f'), BYTES);
  });

  test("after an abort is the signal's reason", async () => {
    const [it, stop] = [await pushed(), new AbortController()];
    const remote = { ...it.spy(), list: () => fail(stop.abort('stopped')) };
    await expect(listCommits(remote, { signal: stop.signal })).rejects.toBe('stopped');
  });
});

test('a store that checks a condition and then writes is refused', async () => {
  const it = await pushed();
  async function put(key, source, { ifAbsent }) {
    if (ifAbsent && (await it.store.head(key))) throw new FileExistsError('It exists');
    await setTimeout(20);
    return it.store.put(key, source);
  }
  const refused = commit(await it.writer({ remote: { ...it.spy(), put } }), { g: 'G' });
  await expectCode(refused, 'UNSAFE_REMOTE', { message: expect.stringContaining('several simultaneous') });
});

describe('a reply that is damaged on its way', () => {
  /** Flips one bit in the first reply for each key that matches. */
  function damaging(it, keys, place) {
    const damaged = new Set();
    async function* read(key, options) {
      const bytes = Buffer.concat(await all(it.store.read(key, options)));
      if (keys.test(key) && !damaged.has(key)) bytes[Math.floor(place(bytes.length))] ^= 1;
      if (keys.test(key)) damaged.add(key);
      yield bytes;
    }
    return { ...it.spy(), read, damaged };
  }
  const places = [() => 0, () => 8, () => 13, (length) => length / 2, (length) => length - 1];

  test.each(places)('at %s is fetched again', async (place) => {
    const it = await pushed();
    const [remote, other] = [damaging(it, /./, place), damaging(it, /./, place)];
    expectBytes(await read(await it.reader({ remote }), 'f'), BYTES);
    expect(remote.damaged.size).toBe(2);
    expect((await verify(other)).problems).toEqual([]);
    expect(await listCommits(damaging(it, /./, place))).toEqual(await listCommits(it.store));
  });

  test('is not what copy stores', async () => {
    const it = await pushed();
    await copy(damaging(it, /./, places[4]), it.path('copy'));
    expect((await verify(it.path('copy'))).problems).toEqual([]);
  });

  test('does not make verify blame a plain object', async () => {
    const it = rig();
    writeFolder(it.location, luceneIndex());
    expect((await verify(damaging(it, /\.(tim|cfs)$/, places[3]))).problems).toEqual([]);
  });
});
