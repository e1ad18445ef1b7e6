import assert from 'node:assert/strict';
import { FileExistsError, KiB, MiB, ReadOnlyError } from '@tierdir/base';
import {
  assertRecent,
  assertSameBytes,
  type Check,
  LARGE,
  pausedSource,
  randomBytes,
  sourceOf,
  toArray,
} from './subject.js';

export const WRITE_CHECKS: readonly Check[] = [
  {
    name: 'lets exactly one of several conditional writers win',
    needs: ['writes'],
    async check({ store, read, openAt }) {
      const stores = [store, await openAt()];
      // A server can finish a tiny write before the next arrives, so the second race has bodies.
      for (const length of [1, 256 * KiB]) {
        const key = `race-${length}`;
        const writers = [...stores, ...stores, ...stores, ...stores];
        const results = await Promise.allSettled(
          writers.map((writer, index) => writer.put(key, Buffer.alloc(length, index), { ifAbsent: true })),
        );
        const winners = results.flatMap((result, index) => (result.status === 'fulfilled' ? [index] : []));
        for (const result of results)
          if (result.status === 'rejected' && !(result.reason instanceof FileExistsError))
            throw result.reason;
        assert.equal(winners.length, 1, `${winners.length} writers won`);
        assertSameBytes(
          await read(key, 0, length),
          Buffer.alloc(length, winners[0]),
          "Reading the winner's object",
        );
        await store.delete(key);
        await store.put(key, Buffer.from('free again'), { ifAbsent: true });
      }
    },
  },
  {
    name: 'streams a large upload, and honours ifAbsent for it',
    needs: ['writes'],
    async check({ store, read }) {
      const bytes = randomBytes('big', LARGE);
      const { version } = await store.put('big', sourceOf(bytes));
      await assert.rejects(
        store.put('big', sourceOf(Buffer.alloc(LARGE)), { ifAbsent: true }),
        FileExistsError,
      );
      const object = await store.head('big');
      assert.deepEqual([object?.length, object?.version], [LARGE, version]);
      assertSameBytes(await read('big', 0, LARGE, version), bytes, 'Reading the object');
      assert.deepEqual(await toArray(store.listUploads('')), []);
    },
  },
  {
    name: 'honours ifAbsent for an upload too large for one request',
    needs: ['writes'],
    async check({ store, write }) {
      const version = await write('f', 'first');
      await assert.rejects(
        store.put('f', sourceOf(Buffer.alloc(65 * MiB)), { ifAbsent: true }),
        FileExistsError,
      );
      assert.equal((await store.head('f'))?.version, version);
      assert.deepEqual(await toArray(store.listUploads('')), []);
    },
  },
  {
    name: "passes on the error of an upload's source, and leaves nothing behind",
    needs: ['writes'],
    async check({ store, assertAbsent }) {
      const failure = new Error('The disk is on fire');
      for (const length of [10, LARGE]) {
        async function* read(offset: number, count: number): AsyncGenerator<Uint8Array> {
          yield Buffer.alloc(count - 1);
          if (offset + count === length) throw failure;
          yield Buffer.alloc(1);
        }
        await assert.rejects(store.put('f', { length, read }), (error) => error === failure);
        await assertAbsent('f');
      }
    },
  },
  {
    name: 'shows an upload in progress as unfinished, and can abort it',
    needs: ['writes', 'lists', 'listsUploads'],
    async check({ store, keys, openAt, assertAbsent }) {
      const [key, source] = ['dir/a +%b', pausedSource()];
      const putting = (await openAt()).put(key, source);
      await Promise.race([source.arrived, putting]);
      assert.deepEqual(await keys(''), []);
      assert.deepEqual(await toArray(store.listUploads('other')), []);
      const uploads = await toArray(store.listUploads('dir/a'));
      assert.deepEqual(
        uploads.map((upload) => upload.key),
        [key],
      );
      for (const upload of [...uploads, ...uploads]) {
        assertRecent(upload.startedMs);
        await store.abortUpload(upload);
      }
      await assertAbsent(key);
      source.resume();
      // A store that retries may begin anew.
      if (await putting.catch(() => undefined)) assert.equal((await store.head(key))?.length, LARGE);
      else await assertAbsent(key);
    },
  },
  {
    name: 'refuses to write or delete',
    needs: ['isReadOnly'],
    async check({ store, read, write }) {
      await write('f', 'x');
      await assert.rejects(store.put('f', Buffer.from('y')), ReadOnlyError);
      await assert.rejects(store.delete('f'), ReadOnlyError);
      assert.equal(String(await read('f', 0, 1)), 'x');
    },
  },
];
