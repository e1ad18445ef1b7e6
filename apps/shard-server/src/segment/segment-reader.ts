import type { Tier } from 'tierdir';
import { loadSqlite, type SyncDatabase } from 'tierdir/sqlite';
import { type InputHandle, openSharedInput, type SyncInput } from 'tierdir/worker';
import type { StoredDocument } from '../documents/document.js';
import { ID_FIELD } from '../documents/fields.js';
import type { Term } from '../search/query.js';
import type { NameHashes } from '../text/names.js';
import { isCancelled } from '../workers/cancellation.js';
import { type Deletions, isDeleted } from './deletions.js';
import type { SegmentFormat } from './format.js';
import { Format1Index } from './format-1-index.js';
import { Format2Index } from './format-2-index.js';
import type { Postings, TextIndex } from './text-index.js';
import { PREFIX_END, selectJson } from './text-index.js';

/** A segment as one snapshot has it, in a form that can be sent to a worker. */
export interface SegmentView {
  readonly handle: InputHandle;
  readonly format: SegmentFormat;
  /** Both include deleted documents. */
  readonly documents: number;
  readonly tokens: number;
  readonly deletions: Deletions;
}

/** This thread's connections. Each lasts until the main thread closes its input. */
const connections = new WeakMap<SyncInput, SyncDatabase>();

/** The live documents of one segment, for one task on a worker thread. */
export class SegmentReader {
  readonly index: TextIndex;

  private constructor(
    readonly view: SegmentView,
    private readonly input: SyncInput,
    private readonly readsBefore: SyncInput['reads'],
    private readonly database: SyncDatabase,
  ) {
    this.index =
      view.format === 1 ? new Format1Index(database, view) : new Format2Index(database, view.documents);
  }

  static async open(view: SegmentView): Promise<SegmentReader> {
    const sqlite = await loadSqlite();
    const input = await openSharedInput(view.handle);
    // Count from before the connection opens, because opening reads too.
    const { reads } = input;
    const database =
      connections.get(input) ?? cacheConnection(input, sqlite.open(input, { shouldInterrupt: isCancelled }));
    return new SegmentReader(view, input, reads, database);
  }

  /** A worker runs one task at a time, so whatever the input has counted since is this reader's. */
  readsFrom(tier: Tier): number {
    return this.input.reads[tier] - this.readsBefore[tier];
  }

  postings(term: Term): Postings {
    const { ordinals, frequenciesOf } =
      term.field === ID_FIELD ? this.#idPostings(term) : this.index.postings(term);
    return { ordinals: ordinals.filter((ordinal) => this.#isLive(ordinal)), frequenciesOf };
  }

  /** The documents that have one of these ids, and their summed length. */
  locate(ids: readonly string[]): { ordinals: number[]; tokens: number } {
    const ordinals = selectJson<number[]>(
      this.database,
      `SELECT json_group_array(ordinal) FROM json_each(?) AS wanted
       CROSS JOIN documents ON documents.id = wanted.value`,
      JSON.stringify(ids),
    ).filter((ordinal) => this.#isLive(ordinal));
    return { ordinals, tokens: this.index.lengthsOf(ordinals).reduce((sum, length) => sum + length, 0) };
  }

  /**
   * By ordinal, the weights of the documents that have this name: 1 if only the stems agree, and more if it is exact.
   * Formats 1 and 2 store no names.
   */
  named({ exact, stemmed }: NameHashes): Map<number, number> {
    if (this.view.format < 3) return new Map();
    const rows = this.database.values(
      'SELECT ordinal, 1 + max(iif(hash = ?, weight, 0)) FROM names WHERE hash IN (?, ?) GROUP BY ordinal',
      [exact, exact, stemmed],
    );
    return new Map(rows.map(([ordinal, weight]) => [Number(ordinal), Number(weight)]));
  }

  idAt(ordinal: number): string {
    return this.#text('SELECT id FROM documents WHERE ordinal = ?', ordinal);
  }

  sourceAt(ordinal: number): string {
    return this.#text('SELECT source FROM documents WHERE ordinal = ?', ordinal);
  }

  /** Every document, in the order of the file. */
  *scan(): Generator<StoredDocument & { ordinal: number }> {
    const sql = 'SELECT ordinal, id, source FROM documents';
    for (const row of this.database.iterate<StoredDocument & { ordinal: number }>(sql)) {
      if (this.#isLive(row.ordinal)) yield row;
    }
  }

  /** Empties SQLite's page cache, which would grow with segments times threads, outside every budget. */
  releasePages(): void {
    if (!this.input.closed) this.database.exec('PRAGMA shrink_memory');
  }

  #isLive(ordinal: number): boolean {
    return !isDeleted(this.view.deletions, ordinal);
  }

  #text(sql: string, ...parameters: Array<string | number>): string {
    return String(this.database.values(sql, parameters)[0]?.[0]);
  }

  /** An id is compared exactly, and is not split into words. */
  #idPostings({ text, isPrefix }: Term): Postings {
    const ordinals = selectJson<number[]>(
      this.database,
      'SELECT json_group_array(ordinal) FROM documents WHERE id BETWEEN ? AND ?',
      text,
      isPrefix ? text + PREFIX_END : text,
    );
    const found = new Set(ordinals);
    return { ordinals, frequenciesOf: (wanted) => wanted.map((ordinal) => Number(found.has(ordinal))) };
  }
}

function cacheConnection(input: SyncInput, database: SyncDatabase): SyncDatabase {
  connections.set(input, database);
  input.onClose(() => database.close());
  return database;
}

/** Runs `task` on readers of the segments. */
export async function withReaders<Result>(
  views: readonly SegmentView[],
  task: (readers: SegmentReader[]) => Result | Promise<Result>,
): Promise<Result> {
  const readers = await Promise.all(views.map((view) => SegmentReader.open(view)));
  try {
    return await task(readers);
  } finally {
    for (const reader of readers) reader.releasePages();
  }
}
