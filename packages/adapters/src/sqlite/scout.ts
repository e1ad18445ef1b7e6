// SQLite reads one page at a time, so ten rows in ten blocks cost ten round trips. To learn of them all early, the
// scout runs the same statement on a connection of its own. Where the node lacks a leaf, the scout prefetches
// it, and reads on through a stand-in with made-up rows. Its results and errors are thrown away.
// A cold ranked FTS5 query waits for about 4 round trips with it and 23 without, for a fifth more CPU.
//
// It runs in an instance of SQLite of its own, so no made-up page shares memory with a real connection.

import { MiB } from '@tierdir/base';
import { Page, PageKind, type PageSizes } from '@tierdir/directory/io';
import { SqlError } from './sql-error.js';
import {
  EMPTY_ROW,
  fts5LengthsRow,
  fts5SegmentRow,
  indexLeaf,
  type RecordMaker,
  tableLeaf,
} from './stand-in.js';
import type { Sqlite, SqlParams, SyncDatabase } from './sync-database.js';
import type { PagedFile } from './tiered-reader.js';
import type { TreeMap } from './tree-map.js';

/** Of one run. More could evict from a small cache what was fetched first. */
const MAX_PREFETCH_BYTES = 16 * MiB;
/** Of reads and of SQLite's progress reports, in one run. That is tens of milliseconds. */
const MAX_STEPS = 4000;
/** So many leaves in a row are a scan. Only the real rows tell where that ends, so it is left to `Scan`. */
const NEIGHBOURS_THAT_MAKE_A_SCAN = 3;
/** No real tree is as deep, and a damaged one may have a cycle. */
const MAX_DEPTH = 20;

/** FTS5's tables that need more than empty rows: the root, the name of the index, and whether it holds segments. */
const FTS5_TABLES = `
  SELECT shadow.rootpage, fts.name, shadow.name = fts.name || '_data'
  FROM sqlite_schema fts JOIN sqlite_schema shadow ON shadow.name IN (fts.name || '_data', fts.name || '_docsize')
  WHERE fts.rootpage = 0 AND fts.sql LIKE '%fts5%'`;

export interface Query {
  readonly sql: string;
  readonly params: SqlParams;
  /** Whether the caller takes no more than one row. */
  readonly isFirstOnly: boolean;
}

export interface ScoutParts {
  /** Not the instance that runs the real statement. */
  readonly sqlite: Sqlite;
  readonly file: PagedFile;
  readonly sizes: PageSizes;
  readonly tree: TreeMap;
  /** The made-up record for the tree at each root, where an empty row will not do. Runs add to it. */
  readonly records: Map<number, RecordMaker>;
  /** A real page, if the node has it. */
  read(page: number): Buffer | undefined;
  /** Told of each page that the node lacks. */
  prefetch(page: number): void;
  shouldInterrupt(): boolean;
}

/** Throws only to interrupt the real statement, which meets every other real error itself. */
export function scout(parts: ScoutParts, query: Query): void {
  const it = new Scout(parts);
  try {
    it.run(query);
  } catch {}
  if (it.interruption) throw it.interruption.error;
}

class Scout {
  /** A user's `shouldInterrupt` may say so only once. */
  interruption: { readonly error: unknown } | undefined;
  readonly #parts: ScoutParts;
  readonly #blocks = new Set<number>();
  #root: number | undefined;
  #last: { readonly siblings: Uint32Array; readonly index: number; readonly neighbours: number } | undefined;
  #steps = 0;
  #isRunning = false;

  constructor(parts: ScoutParts) {
    this.#parts = parts;
  }

  run({ sql, params, isFirstOnly }: Query): void {
    const { sqlite, file } = this.#parts;
    using database = sqlite.open(
      { length: file.reader.length, readInto: (target, position) => this.#read(target, position) },
      { shouldInterrupt: () => ++this.#steps > MAX_STEPS || this.#isInterrupted() },
    );
    if (this.#parts.records.size === 0) this.#learnRecords(database);
    this.#isRunning = true;
    for (const _row of database.iterate(sql, params)) if (isFirstOnly) return;
  }

  #isInterrupted(): boolean {
    const { shouldInterrupt, file } = this.#parts;
    try {
      if (shouldInterrupt()) throw new SqlError('SQLite: interrupted', { file: file.reader.name });
    } catch (error) {
      this.interruption ??= { error };
    }
    return this.interruption !== undefined;
  }

  #learnRecords(database: SyncDatabase): void {
    for (const [root, name, isData] of database.values(FTS5_TABLES) as Array<[number, string, number]>) {
      try {
        const columns = database.values('SELECT 1 FROM pragma_table_info(?)', [name]).length;
        const maker: RecordMaker = isData
          ? { kind: 'segments', make: fts5SegmentRow }
          : { kind: 'lengths', make: () => fts5LengthsRow(columns) };
        this.#parts.records.set(root, maker);
      } catch {
        // The node lacks this index's settings, so the statement has not used it.
      }
    }
  }

  #read(target: Uint8Array, position: number): void {
    const { sizes, tree, read } = this.#parts;
    if (target.length === 0) return;
    const page = Math.floor(position / sizes.pageBytes) + 1;
    const bytes = read(page);
    const offset = position % sizes.pageBytes;
    target.set((bytes ?? this.#standIn(page)).subarray(offset, offset + target.length));
    if (bytes) tree.see(page, bytes);
  }

  /** @throws to end the run */
  #standIn(page: number): Buffer {
    const { file, sizes, prefetch } = this.#parts;
    if (!this.#isRunning) throw new Error('Not a page of the statement');
    const position = this.#parts.tree.positionOf(page);
    const { root, low, high, hasRowids } = this.#placeOf(page);
    // A read in another tree may follow from a made-up row, so that the real statement never makes it.
    if (this.#root !== undefined && root !== this.#root) throw new Error('Another tree');
    this.#root = root;
    prefetch(page);
    this.#blocks.add(file.blockOf(page));
    if (!position) throw new Error('A root or an overflow page');
    const { siblings, index } = position;
    const last = this.#last;
    const isNext = last?.siblings === siblings && Math.abs(last.index - index) === 1;
    this.#last = { siblings, index, neighbours: isNext ? last.neighbours + 1 : 1 };
    const maker = this.#parts.records.get(root);
    // A look-up for each match may well visit neighbours, and skip the many after them.
    const isScan = this.#last.neighbours >= NEIGHBOURS_THAT_MAKE_A_SCAN && maker?.kind !== 'lengths';
    if (isScan || this.#blocks.size * file.reader.blockBytes >= MAX_PREFETCH_BYTES) throw new Error('Enough');
    return hasRowids ? tableLeaf(sizes, low, high, maker?.make(page) ?? EMPTY_ROW) : indexLeaf(sizes);
  }

  /** The page holds the rowids above `low` and up to `high`. Negative ones are not foreseen. */
  #placeOf(page: number): { root: number; low: number; high: number; hasRowids: boolean } {
    let [root, low, high, hasRowids] = [page, -1, Infinity, true];
    for (let depth = 0; depth < MAX_DEPTH; depth++) {
      const position = this.#parts.tree.positionOf(root);
      if (!position) break;
      const bytes = this.#parts.read(position.parent);
      const parent = bytes?.[0] === PageKind.tableInterior ? new Page(position.parent, bytes) : undefined;
      hasRowids &&= parent !== undefined;
      low = Math.max(low, parent?.key(position.index - 1) ?? low);
      high = Math.min(high, parent?.key(position.index) ?? high);
      root = position.parent;
    }
    return { root, low, high, hasRowids };
  }
}
