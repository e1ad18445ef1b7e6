import type { Tier } from 'tierdir';
import { loadSqlite, type SyncDatabase } from 'tierdir/sqlite';
import { type InputHandle, openSharedInput, type SyncInput } from 'tierdir/worker';
import type { StoredDocument } from '../documents/document.js';
import { recoverFrequency, SATURATION_SQL } from '../search/bm25.js';
import { type Deletions, isDeleted } from './deletions.js';
import { countTokens } from './format.js';

/** A segment as one snapshot has it, in a form that can be sent to a worker. */
export interface SegmentView {
  readonly handle: InputHandle;
  /** Both count what has been deleted since. */
  readonly documents: number;
  readonly tokens: number;
  readonly deletions: Deletions;
}

export interface Posting {
  readonly ordinal: number;
  readonly frequency: number;
  readonly length: number;
}

/** This thread's connections. Each lasts until the main thread closes its input. */
const connections = new WeakMap<SyncInput, SyncDatabase>();

/** The live documents of one segment, for one task on a worker thread. */
export class SegmentReader {
  private constructor(
    readonly view: SegmentView,
    private readonly input: SyncInput,
    private readonly readsBefore: SyncInput['reads'],
    private readonly database: SyncDatabase,
  ) {}

  static async open(view: SegmentView): Promise<SegmentReader> {
    const sqlite = await loadSqlite();
    const input = await openSharedInput(view.handle);
    // Taken before connecting, which reads too.
    const { reads } = input;
    return new SegmentReader(view, input, reads, connections.get(input) ?? keep(input, sqlite.open(input)));
  }

  /** A worker runs one task at a time, so whatever the input has counted since is this reader's. */
  readsFrom(tier: Tier): number {
    return this.input.reads[tier] - this.readsBefore[tier];
  }

  /** The ordinals that match an FTS5 expression. */
  matching(expression: string): number[] {
    const ordinals = this.#list<number>('SELECT json_group_array(rowid) FROM text(?)', expression);
    return ordinals.filter((ordinal) => this.#isLive(ordinal));
  }

  /** How `term` occurs in those of `ordinals` that have it. */
  postings(term: string, ordinals: readonly number[]): Posting[] {
    if (ordinals.length === 0) return [];
    // The plus keeps FTS5 from starting afresh for each ordinal, and counting the term's rows each time.
    const rows = this.#list<[number, number, string]>(
      `WITH found AS MATERIALIZED (
         SELECT rowid AS ordinal, ${SATURATION_SQL} AS saturation FROM text(?)
         WHERE +rowid IN (SELECT value FROM json_each(?)))
       SELECT json_group_array(json_array(ordinal, saturation, hex(sz)))
       FROM found CROSS JOIN text_docsize ON id = ordinal`,
      term,
      JSON.stringify(ordinals),
    );
    return rows.map(([ordinal, saturation, sizes]) => {
      const length = countTokens(sizes);
      return { ordinal, length, frequency: recoverFrequency(saturation, length, this.view) };
    });
  }

  /** The documents that have one of these ids, and their summed length. */
  locate(ids: readonly string[]): { ordinals: number[]; tokens: number } {
    const found = this.#list<[number, string]>(
      `SELECT json_group_array(json_array(ordinal, hex(sz))) FROM json_each(?) AS wanted
       CROSS JOIN documents ON documents.id = wanted.value
       CROSS JOIN text_docsize ON text_docsize.id = ordinal`,
      JSON.stringify(ids),
    ).filter(([ordinal]) => this.#isLive(ordinal));
    return {
      ordinals: found.map(([ordinal]) => ordinal),
      tokens: found.reduce((sum, [, sizes]) => sum + countTokens(sizes), 0),
    };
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

  /** Many rows leave WebAssembly far faster as one JSON array than one by one. */
  #list<Item>(sql: string, ...parameters: string[]): Item[] {
    return JSON.parse(this.#text(sql, ...parameters));
  }
}

function keep(input: SyncInput, database: SyncDatabase): SyncDatabase {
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
