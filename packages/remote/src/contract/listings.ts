import assert from 'node:assert/strict';
import { inParallel, TierdirError } from '@tierdir/base';
import type { Check } from './subject.js';

const KEYS = ['a-1', 'a/b/c', 'a/bc', 'a0', 'b', '\uff5e', '\u{1f600}'];

export const LISTING_CHECKS: readonly Check[] = [
  {
    name: 'lists by prefix at any depth, up to a limit',
    needs: ['lists'],
    async check({ write, keys, isSorted }) {
      for (const key of KEYS.toReversed()) await write(key, key);
      assert.deepEqual(await keys(''), KEYS);
      assert.deepEqual(await keys('a'), KEYS.slice(0, 4));
      assert.deepEqual(await keys('a/b'), ['a/b/c', 'a/bc']);
      assert.deepEqual(await keys('a/b/'), ['a/b/c']);
      assert.deepEqual(await keys('b/'), []);
      assert.deepEqual(await keys('', { limit: 0 }), []);
      const first = await keys('', { limit: 2 });
      assert.equal(first.length, 2);
      if (isSorted) assert.deepEqual(first, KEYS.slice(0, 2));
    },
  },
  {
    name: 'reports each folder whose objects it leaves out',
    needs: ['lists'],
    async check({ write, keys }) {
      for (const key of KEYS) await write(key, key);
      for (const prefix of ['', 'a/']) {
        const folders: string[] = [];
        const listed = await keys(prefix, { onFolder: (folder) => folders.push(folder) });
        for (const folder of folders) assert.equal(folder, prefix ? 'a/b/' : 'a/');
        const isReported = (key: string): boolean => folders.some((folder) => key.startsWith(folder));
        assert.deepEqual(
          listed.filter((key) => !isReported(key)),
          KEYS.filter((key) => key.startsWith(prefix) && !isReported(key)),
        );
      }
    },
  },
  {
    name: 'lists more objects than one page holds',
    needs: ['lists'],
    async check({ writer, keys, pageSize, isSorted }) {
      const all = Array.from(
        { length: pageSize + 20 },
        (_, index) => `ä +%${String(index).padStart(7, '0')}`,
      );
      await inParallel(
        all,
        { concurrency: 16 },
        async (key) => void (await writer.put(key, Uint8Array.of(1))),
      );
      assert.deepEqual(await keys(''), all);
      const first = await keys('', { limit: pageSize + 10 });
      assert.equal(first.length, pageSize + 10);
      if (isSorted) assert.deepEqual(first, all.slice(0, first.length));
    },
  },
  {
    name: 'refuses to list, and does not pass for empty',
    needs: ['hasNoListing'],
    async check({ write, keys }) {
      await write('f', 'x');
      await assert.rejects(keys(''), TierdirError);
    },
  },
];
