import { crc32 } from '@tierdir/base';
import { seededBytes } from '@tierdir/testing';
import { describe, expect, test } from 'vitest';
import { checkIndex } from '../src/recognisers/check-index.js';
import { luceneCommitFiles } from '../src/recognisers/lucene-commit.js';
import { isSqliteDatabase, logNamesOf } from '../src/recognisers/sqlite-logs.js';
import { LUCENE_VERSIONS, luceneIndex } from './lucene-fixtures.js';

const ROOT = 'segments_4';

/** A name whose bytes are `undefined` is left out. */
function setOf(files, read = new Set()) {
  const contentOf = (name, bytes) => ({
    length: bytes.length,
    async *read({ offset, length }) {
      if (offset + length > bytes.length) throw new Error(`Read past the end of ${name}`);
      read.add(name);
      yield bytes.subarray(offset, offset + length);
    },
  });
  return {
    names: () => Object.keys(files).filter((name) => files[name]),
    get: (name) => files[name] && contentOf(name, files[name]),
  };
}

async function faultsOf(files, changed = undefined) {
  const faults = await checkIndex(setOf(files), { changed: changed && new Set(changed) });
  return faults.map(({ kind, file }) => `${kind} ${file}`);
}

/** With the byte at `at` changed, and a footer that matches. */
function edited(original, at, byte) {
  const bytes = Buffer.from(original);
  bytes[at] = byte;
  bytes.writeUInt32BE(crc32(bytes.subarray(0, -8)), bytes.length - 4);
  return bytes;
}

describe.each(LUCENE_VERSIONS)('Lucene %s', (version) => {
  const index = luceneIndex(version);
  const parts = Object.keys(index).filter((name) => name !== ROOT);

  test('a commit needs the files that Lucene says it does', async () => {
    expect((await luceneCommitFiles(setOf(index), ROOT)).sort()).toEqual(Object.keys(index));
    expect(await faultsOf(index)).toEqual([]);
  });

  test('each file is named if it is missing, foreign or cut short', async () => {
    for (const name of parts) {
      const foreign = index[name.startsWith('_0') ? '_1.si' : '_0.si'];
      const cases = [
        ['missing', undefined],
        ['foreign', foreign],
        ['unreadable', index[name].subarray(0, -1)],
        ['unreadable', Buffer.alloc(0)],
        ['unreadable', Buffer.alloc(index[name].length)],
        ['unreadable', index[name].subarray(0, 30)],
      ];
      for (const [kind, bytes] of cases) {
        for (const changed of [undefined, [name]]) {
          expect(await faultsOf({ ...index, [name]: bytes }, changed)).toEqual([`${kind} ${name}`]);
        }
      }
    }
  });
});

describe('Lucene', () => {
  const index = luceneIndex();

  test('each folder has its own index, and only the newest commit counts', async () => {
    const older = edited(luceneIndex('8.7.0')[ROOT], 34, '3'.charCodeAt(0));
    const files = { ...index, segments_3: older, ...luceneIndex('9.12.1', 'a/b/'), 'a/b/_0.cfs': undefined };
    expect(await checkIndex(setOf(files))).toEqual([
      {
        kind: 'missing',
        file: 'a/b/_0.cfs',
        root: `a/b/${ROOT}`,
        message: `The Lucene commit a/b/${ROOT} needs a/b/_0.cfs, which is missing`,
      },
    ]);
    expect(await faultsOf({ ...files, [ROOT]: undefined }, [ROOT])).toContain('foreign _0.si');
  });

  test('a change is not blamed for older faults, and costs few reads', async () => {
    const broken = { ...index, '_0.cfs': undefined };
    expect(await faultsOf(broken, ['_1.fdt', '_notes'])).toEqual([]);
    expect(await faultsOf(broken, [ROOT])).toEqual(['missing _0.cfs']);
    const readFor = async (...changed) => {
      const read = new Set();
      await checkIndex(setOf(index, read), { changed: new Set(changed) });
      return [...read].sort();
    };
    expect(await readFor('notes.json', 'other/_0.si')).toEqual([]);
    expect(await readFor(ROOT, '_0_1.liv')).toEqual(['_0.si', '_0_1.liv', '_1.si', '_2.si', ROOT]);
  });

  test('a name alone, or an unknown format, is not blamed', async () => {
    const text = Buffer.from('one line for each segment of the market');
    expect(await faultsOf({ segments_1: text, segments_2: Buffer.alloc(0), '_0.si': text })).toEqual([]);
    expect(await faultsOf({ ...index, segments_list: text, '_0.cfs': undefined })).toEqual([
      'missing _0.cfs',
    ]);
    expect(await faultsOf({ [ROOT]: edited(index[ROOT], 16, 11) })).toEqual([]);
  });

  test('a damaged commit is named, and no bytes make the check throw', async () => {
    expect(await faultsOf({ ...index, [ROOT]: index[ROOT].subarray(0, 100) })).toEqual([
      `unreadable ${ROOT}`,
    ]);
    for (const bytes of [Buffer.alloc(0), Buffer.alloc(300), index[ROOT].subarray(0, 20)]) {
      expect(await faultsOf({ ...index, segments_5: bytes })).toEqual(['unreadable segments_5']);
    }
    for (const name of [ROOT, '_1.si']) {
      for (const [at, byte] of seededBytes(name, index[name].length).entries()) {
        await faultsOf({ ...index, [name]: edited(index[name], at, byte | 0x80) }, [name]);
      }
    }
  });
});

test('a SQLite database is told by its bytes, and its log is looked at if either changed', async () => {
  const db = Buffer.concat([Buffer.from('SQLite format 3\0')], 512);
  const files = { db, 'db-journal': Buffer.from('d9d505f920a163d7', 'hex'), other: Buffer.alloc(512) };
  expect(await isSqliteDatabase(setOf(files).get('db'), {})).toBe(true);
  expect(logNamesOf('db')).toEqual(['db-wal', 'db-shm', 'db-journal']);
  expect(await isSqliteDatabase(setOf(files).get('other'), {})).toBe(false);
  for (const changed of [undefined, ['db'], ['db-journal']]) {
    expect(await faultsOf(files, changed)).toEqual(['log db-journal']);
  }
  expect(await faultsOf(files, ['other'])).toEqual([]);
});
