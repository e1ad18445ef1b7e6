// Reads a connection's pages, and overlaps the round trips of a cold statement. A page that the node has costs a few
// comparisons. For one that it lacks, there are two ways to tell which come next:
//
//   Scan    follows a walk along the leaves of a B-tree
//   scout   runs the statement ahead, for look-ups of rows that are far apart

import { MiB } from '@tierdir/base';
import { type PageSizes, pageSizesOf } from '@tierdir/directory/io';
import { Scan } from './scan.js';
import { type Query, scout } from './scout.js';
import type { RecordMaker } from './stand-in.js';
import type { Sqlite, SyncDatabaseOptions, SyncReader } from './sync-database.js';
import { PagedFile, type TieredReader } from './tiered-reader.js';
import { TreeMap } from './tree-map.js';

/** Several times SQLite's own cache, whose hits cannot be seen from here. */
const REMEMBERED_BYTES = 16 * MiB;
/** For the pages of one cold statement. */
const MAX_KEPT_BYTES = 4 * MiB;
/** A statement that reads many pages may be ranking, which reads most leaves of a tree that the working set holds. */
const READS_PER_BATCH = 16;
/**
 * So many misses fetch only their own block. A connection with more is here to stay, so the cache may then fetch
 * around each miss, which fills it sooner.
 */
const EXACT_MISSES = 32;
/** Each run repeats the work of the one before. */
const MAX_SCOUT_RUNS = 16;
/** Runs in a row that foresee nothing. A ranked search takes three steps, and any of them may read only one block. */
const MAX_IDLE_SCOUT_RUNS = 3;
/** In each direction, for the tables of a join. */
const MAX_SCANS = 8;

interface Paged {
  readonly file: PagedFile;
  readonly sizes: PageSizes;
  /** Read or foreseen. SQLite may hold these after the node has evicted them, so the scout does not fetch them again. */
  readonly recent: RecentPages;
}

/** What has been done for one statement. */
export class Foresight {
  readonly blocks = new Set<number>();
  readonly records = new Map<number, RecordMaker>();
  /** From the scout's first run on. */
  pages: KeptPages | undefined;
  scans: Scan[] = [];
  runs = 0;
  idleRuns = 0;

  /** @param query none if the statement is not to be run ahead */
  constructor(readonly query?: Query) {}
}

export class Prefetcher implements SyncReader {
  readonly name: string | undefined;
  readonly length: number;
  /** Of the statement that is running. */
  foresight = new Foresight();
  readonly #tree = new TreeMap();
  #paged: Paged | undefined;
  #misses = 0;

  constructor(
    private readonly reader: TieredReader,
    private readonly scoutSqlite: Sqlite,
    private readonly options: SyncDatabaseOptions,
  ) {
    this.name = reader.name;
    this.length = reader.length;
  }

  readInto(target: Uint8Array, position: number): void {
    const { reader } = this;
    const paged = this.#paged;
    if (target.length !== paged?.sizes.pageBytes || position % target.length !== 0) {
      reader.readInto(target, position);
      const sizes = position === 0 && !paged && pageSizesOf(Buffer.from(target));
      if (sizes)
        this.#paged = {
          file: new PagedFile(reader, sizes.pageBytes),
          sizes,
          recent: new RecentPages(sizes.pageBytes),
        };
      return;
    }
    const page = position / target.length + 1;
    const scan = this.foresight.scans.find((it) => it.advance(page));
    const kept = this.foresight.pages?.get(page);
    if (kept) target.set(kept);
    else if (!reader.tryReadInto(target, position)) {
      const isExact = !scan?.isPrefetching && this.#onMiss(paged, page, scan);
      if (isExact)
        target.set(reader.readRanges([{ offset: position, length: target.length }])[0] as Uint8Array);
      else reader.readInto(target, position);
    }
    paged.recent.add(page);
    this.#tree.see(page, target);
    this.foresight.pages?.add(page, target);
  }

  /** Starts what prefetch it can. Returns whether the page's own block is all that its read should fetch. */
  #onMiss(paged: Paged, page: number, scan: Scan | undefined): boolean {
    const { foresight } = this;
    const { file } = paged;
    if (!scan) {
      const started = ([1, -1] as const).map((step) => new Scan(file, this.#tree, page, step));
      // Those that prefetch stay, however many look-ups a join makes between two of their leaves.
      const older = foresight.scans.toSorted((a, b) => Number(b.isPrefetching) - Number(a.isPrefetching));
      foresight.scans = [...started, ...older].slice(0, MAX_SCANS);
    }
    const { blocks } = foresight;
    const block = file.blockOf(page);
    if (blocks.has(block)) return true;
    blocks.add(block);
    // Nothing can stand in for a root or an overflow page.
    const hasParent = this.#tree.positionOf(page) !== undefined;
    // Only each overflow page names the next, but they mostly lie in order, so the cache can read ahead of them.
    const isLongValue = !hasParent && blocks.has(block - 1) && blocks.has(block - 2);
    if (isLongValue) this.#misses = EXACT_MISSES;
    const isExact = ++this.#misses <= EXACT_MISSES;
    if (isExact) file.prefetch(page);
    if (hasParent) this.#scout(paged);
    return isExact;
  }

  #scout({ file, sizes, recent }: Paged): void {
    const { foresight } = this;
    const { blocks, records, query } = foresight;
    if (!query || foresight.runs === MAX_SCOUT_RUNS || foresight.idleRuns === MAX_IDLE_SCOUT_RUNS) return;
    foresight.pages ??= new KeptPages(file, this.#tree);
    const { pages } = foresight;
    const read = (page: number): Buffer | undefined => {
      const bytes = pages.get(page) ?? file.tryRead(page);
      if (bytes) pages.add(page, bytes);
      return bytes;
    };
    const prefetch = (page: number): void => {
      if (recent.has(page)) return;
      recent.add(page);
      if (!blocks.has(file.blockOf(page))) file.prefetch(page);
      blocks.add(file.blockOf(page));
    };
    const known = blocks.size;
    const shouldInterrupt = this.options.shouldInterrupt ?? (() => false);
    const parts = { sqlite: this.scoutSqlite, file, sizes, tree: this.#tree, records, read, prefetch };
    scout({ ...parts, shouldInterrupt }, query);
    foresight.runs++;
    foresight.idleRuns = blocks.size === known ? foresight.idleRuns + 1 : 0;
  }
}

/** The numbers of the pages that were added lately. Each takes the place of at most one other. */
class RecentPages {
  readonly #slots: Uint32Array;

  constructor(pageBytes: number) {
    this.#slots = new Uint32Array(REMEMBERED_BYTES / pageBytes);
  }

  add(page: number): void {
    this.#slots[page % this.#slots.length] = page;
  }

  has(page: number): boolean {
    return this.#slots[page % this.#slots.length] === page;
  }
}

/** The real pages of one cold statement. Each would otherwise cost a call to the host in every run of the scout. */
class KeptPages {
  readonly #pages = new Map<number, Buffer>();
  /** The interior pages whose children have been looked for in the working set. */
  readonly #batched = new Set<number>();
  #reads = 0;

  constructor(
    private readonly file: PagedFile,
    private readonly tree: TreeMap,
  ) {}

  get(page: number): Buffer | undefined {
    return this.#pages.get(page);
  }

  /** Copies a page in, if there is room. Now and then it also takes the page's siblings from the working set. */
  add(page: number, bytes: Uint8Array): void {
    const pages = this.#pages;
    const room = MAX_KEPT_BYTES / this.file.pageBytes - pages.size;
    if (room <= 0 || pages.has(page)) return;
    pages.set(page, Buffer.from(bytes));
    const position = ++this.#reads % READS_PER_BATCH === 0 && this.tree.positionOf(page);
    if (!position || this.#batched.has(position.parent)) return;
    this.#batched.add(position.parent);
    const siblings = [...position.siblings].filter((it) => !pages.has(it)).slice(0, room - 1);
    for (const [sibling, packed] of this.file.readPacked(siblings)) pages.set(sibling, packed);
  }
}
