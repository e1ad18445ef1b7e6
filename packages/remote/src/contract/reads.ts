import assert from 'node:assert/strict';
import { FileChangedError, FileNotFoundError, MiB, ReadPastEndError } from '@tierdir/base';
import { assertRecent, assertSameBytes, type Check, randomBytes, toArray } from './subject.js';

const AWKWARD_KEYS = [
  'a b',
  'a+b',
  '100%',
  '%2F',
  '%2e%2e/x',
  'книга/索引',
  'q?x=1#y',
  `<&>"'`,
  ' pad ',
  'x\ny',
  '007',
];

export const READ_CHECKS: readonly Check[] = [
  {
    name: 'describes an object alike from put, head and list',
    async check({ store, writer, traits }) {
      const written = await writer.put('a/b', Buffer.from('hello'));
      const found = await store.head('a/b');
      assert.ok(found, 'head does not find the object');
      assert.equal(typeof found.version, 'string');
      const listed = traits.lists ? await toArray(store.list('')) : [];
      for (const { key, length, version, modifiedMs } of [
        found,
        ...listed,
        ...(traits.writes ? [written] : []),
      ]) {
        assert.deepEqual({ key, length, version }, { key: 'a/b', length: 5, version: found.version });
        assertRecent(modifiedMs);
      }
    },
  },
  {
    name: 'reads any range exactly',
    async check({ read, write }) {
      const bytes = randomBytes('ranges', 2 * MiB + 17);
      const version = await write('f', bytes);
      const position = (index: number): number => bytes.readUInt32LE(4 * index) % (bytes.length + 1);
      const pairs = Array.from({ length: 20 }, (_, index) => [position(2 * index), position(2 * index + 1)]);
      for (const pair of [[0, bytes.length], [0, 1], [bytes.length - 1, bytes.length], ...pairs]) {
        const [from, to] = [Math.min(...pair), Math.max(...pair)];
        assertSameBytes(
          await read('f', from, to - from, version),
          bytes.subarray(from, to),
          `Reading ${from} to ${to}`,
        );
      }
    },
  },
  {
    name: 'gives chunks that the caller may change',
    async check({ store, read, write }) {
      await write('f', 'hello');
      for await (const chunk of store.read('f', { offset: 0, length: 5 })) chunk.fill(0);
      assert.equal(String(await read('f', 0, 5)), 'hello');
    },
  },
  {
    name: 'holds empty objects, and checks even an empty read',
    async check({ read, write }) {
      assert.equal((await read('empty', 0, 0, await write('empty', ''))).length, 0);
      await assert.rejects(read('empty', 0, 1), ReadPastEndError);
      await assert.rejects(read('empty', 1, 0), ReadPastEndError);
      await assert.rejects(read('other', 0, 0), FileNotFoundError);
    },
  },
  {
    name: 'refuses a range past the end before it yields any of it',
    async check({ store, write }) {
      await write('f', 'hello');
      for (const range of [
        { offset: 4, length: 2 },
        { offset: 5, length: 1 },
        { offset: 100, length: 1 },
      ])
        await assert.rejects(store.read('f', range)[Symbol.asyncIterator]().next(), ReadPastEndError);
    },
  },
  {
    name: 'tells a missing object from one that was replaced or deleted',
    async check({ store, writer, read, write }) {
      assert.equal(await store.head('f'), undefined);
      await assert.rejects(read('f', 0, 1), FileNotFoundError);
      const old = await write('f', 'one');
      const current = await write('f', 'two');
      await assert.rejects(read('f', 0, 3, old), FileChangedError);
      assert.equal(String(await read('f', 0, 3, current)), 'two');
      await write('f', '');
      await assert.rejects(read('f', 0, 3, current), FileChangedError);
      await writer.delete('f');
      await writer.delete('f');
      assert.equal(await store.head('f'), undefined);
      await assert.rejects(read('f', 0, 3, current), FileChangedError);
    },
  },
  {
    name: 'never mixes versions when an object is replaced in mid-read',
    async check({ store, write }) {
      const old = randomBytes('old', 4 * MiB);
      await write('f', old);
      const chunks: Uint8Array[] = [];
      try {
        for await (const chunk of store.read('f', { offset: 0, length: old.length }))
          if (chunks.push(chunk) === 1) await write('f', randomBytes('new', old.length));
        assert.equal(Buffer.concat(chunks).length, old.length);
      } catch (error) {
        if (!(error instanceof FileChangedError)) throw error;
      }
      const got = Buffer.concat(chunks);
      assertSameBytes(got, old.subarray(0, got.length), 'The read');
    },
  },
  {
    name: 'keeps awkward names as they are',
    async check({ read, write, keys, traits }) {
      for (const key of AWKWARD_KEYS) await write(key, key);
      for (const key of AWKWARD_KEYS) assert.equal(String(await read(key, 0, Buffer.byteLength(key))), key);
      if (!traits.lists) return;
      assert.deepEqual((await keys('')).sort(), AWKWARD_KEYS.toSorted());
      for (const key of AWKWARD_KEYS) assert.deepEqual(await keys(key), [key]);
    },
  },
  {
    name: 'takes no folder for an object',
    async check({ store, read, write }) {
      await write('a/b', 'x');
      assert.equal(await store.head('a'), undefined);
      await assert.rejects(read('a', 0, 1), FileNotFoundError);
    },
  },
  {
    name: 'has one id for each root, and keeps apart roots whose names start alike',
    async check({ store, write, openAt, keys, traits }) {
      const [same, neighbour] = [await openAt(), await openAt('0')];
      assert.equal(typeof store.location, 'string');
      assert.equal(same.id, store.id);
      assert.notEqual(neighbour.id, store.id);
      const version = await write('f', 'x');
      assert.equal((await same.head('f'))?.version, version);
      if (!traits.writes) return;
      await neighbour.createRoot?.();
      await neighbour.put('g', Buffer.from('x'));
      assert.equal(await store.head('g'), undefined);
      if (traits.lists) assert.deepEqual(await keys(''), ['f']);
    },
  },
];
