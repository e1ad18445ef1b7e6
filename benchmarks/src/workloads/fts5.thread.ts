import { deepStrictEqual } from 'node:assert';
import { fstatSync, openSync, readSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { loadSqlite, type SyncDatabase } from 'tierdir/sqlite';
import { type InputHandle, openSharedInput } from 'tierdir/worker';
import { answer } from '../harness/thread.js';

export interface Fts5Data {
  readonly handle: InputHandle;
  /** The same database, on the local disk. */
  readonly path: string;
  readonly queries: readonly string[];
}

export type Source = 'tierdir' | 'file';

const SEARCH = 'SELECT rowid, body FROM glosses WHERE glosses MATCH ? ORDER BY rank LIMIT 10';

const { handle, path, queries }: Fts5Data = workerData;
const sqlite = await loadSqlite();
const descriptor = openSync(path, 'r');
const databases: Record<Source, SyncDatabase> = {
  tierdir: sqlite.open(await openSharedInput(handle)),
  file: sqlite.open({
    length: fstatSync(descriptor).size,
    readInto: (target, position) => void readSync(descriptor, target, 0, target.length, position),
  }),
};

const searchAll = (source: Source): unknown[][] =>
  queries.map((query) => databases[source].values(SEARCH, [query]));

const expected = searchAll('file');
if (expected.some((hits) => hits.length === 0)) throw new Error('a query found nothing');

answer<Source>((source) => {
  const startMs = performance.now();
  const hits = searchAll(source);
  const elapsed = (performance.now() - startMs) / 1000;
  deepStrictEqual(hits, expected);
  return elapsed / queries.length;
});
