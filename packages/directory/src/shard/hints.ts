import { ClosedError, KiB, MiB } from '@tierdir/base';
import type { ByteRange, ByteSource, ReadPolicy } from '@tierdir/cache';
import { LRUCache } from 'lru-cache';
import { mergeRanges } from '../content.js';
import { type HintTable, wantedAfter } from '../formats/hints.js';
import type { Manifest } from '../formats/manifest.js';
import type { WorkingSet } from '../formats/working-set.js';
import type { FileTable } from './file-table.js';
import type { ShardFile } from './shard-file.js';
import { type ReadKind, watchReads } from './watch-reads.js';

/** A longer read is no look-up. */
const MAX_LOOKUP_BYTES = 128 * KiB;
const PAGE_BYTES = 4 * KiB;
/** Enough for a few queries on every segment of an index. */
const MAX_CREDIT = 128;
/** A kind of hint is followed for as long as one in this many proves right. */
const CREDIT_FOR_A_READ = 8;
const MAX_UNREAD_BLOCKS = 4096;
// No recogniser makes more than these, but a stored table may say anything.
const MAX_KINDS = 8;
const MAX_TABLES_OF_A_FILE = 256;
/** What one read may announce, with each range counting as no less than a default block. */
const MAX_ANNOUNCED_BYTES = 16 * MiB;
const MIN_RANGE_BYTES = 256 * KiB;
/** The kernel reads one margin past a page fault, and two more once the reader moves on. */
const MARGINS_AFTER = 3;

/** The hints that named a block which the node lacked, since that block was last read. */
interface Unread {
  readonly kind: number;
  readonly offsets: Set<number>;
}

/**
 * Follows a commit's hints: when an input reads a place that a table lists, the range that it names is prefetched.
 *
 * A wrong hint costs a request, so two rules limit them. A hint that was wrong is not followed again until its block is
 * read. And each kind of table has credit, which a prefetch spends and a read of a hinted block earns, whether or not
 * that block was fetched. So positions are not fetched for an engine that runs no phrase queries.
 */
export class Hints {
  /** By the SHA-256 of the file that is read. */
  #tables = new Map<string, readonly HintTable[]>();
  /** A name of each target, by its SHA-256. */
  #targets = new Map<string, string>();
  readonly #credit = new Map<number, number>();
  /** By SHA-256 and block. Most shards never need it. */
  #unread: LRUCache<string, Unread> | undefined;

  constructor(private readonly table: FileTable) {}

  load({ files }: Manifest, workingSet: WorkingSet): void {
    this.#tables = new Map();
    this.#targets = new Map();
    for (const [id, { hints = [] }] of workingSet) {
      const tables = hints
        .filter(({ kind, stride }) => kind < MAX_KINDS && stride >= PAGE_BYTES)
        .slice(0, MAX_TABLES_OF_A_FILE)
        // Copied, as the rows are views of the whole commit.
        .map((it) => ({ ...it, rows: new Uint8Array(it.rows) }));
      if (tables.length > 0) this.#tables.set(id, tables);
    }
    const wanted = new Set([...this.#tables.values()].flat().map(({ target }) => target));
    if (wanted.size === 0) return;
    files.forEach(({ sha256 }, name) => {
      if (wanted.has(sha256)) this.#targets.set(sha256, name);
    });
  }

  /** Whether the file has a table, or is the target of one. */
  covers({ id }: ShardFile): boolean {
    return id !== undefined && (this.#tables.has(id) || this.#targets.has(id));
  }

  /**
   * Only the files that tables list are watched, so the others have no extra cost.
   * @param marginBytes how far the reader widens each read on both sides
   */
  watch(file: ShardFile, source: ByteSource, policy: ReadPolicy, marginBytes = 0): ByteSource {
    const looksUp = (policy.context ?? 'random') === 'random' && policy.useCache !== false;
    if (!looksUp || !this.covers(file)) return source;
    const id = file.id as string;
    const tables = this.#tables.get(id) ?? [];
    const sources = new Map<string, ByteSource | undefined>([[id, source]]);
    let [lastPage, lastEnd] = [-1, -1];
    const onRead = (offset: number, length: number, kind: ReadKind): void => {
      if (kind === 'ranges' || kind === 'pin') return;
      const page = Math.floor(offset / PAGE_BYTES);
      const isJump = page !== lastPage && offset !== lastEnd;
      [lastPage, lastEnd] = [page, offset + length];
      if (!isJump || length > MAX_LOOKUP_BYTES || sources.size === 0) return;
      this.#earn(id, { offset, length }, source.blockBytes);
      let announcedBytes = 0;
      for (const table of tables) {
        for (const range of mergeRanges(wantedAfter(table, { offset, length }))) {
          announcedBytes += Math.max(range.length, MIN_RANGE_BYTES);
          if (announcedBytes > MAX_ANNOUNCED_BYTES) return;
          if (!sources.has(table.target)) sources.set(table.target, this.#open(table.target, policy));
          const target = sources.get(table.target);
          if (target) this.#follow(table, range, target, marginBytes);
        }
      }
    };
    return {
      ...watchReads(source, onRead),
      close() {
        for (const opened of sources.values()) opened?.close();
        sources.clear();
      },
    };
  }

  /** `undefined` if the file has gone, or is local. */
  #open(id: string, policy: ReadPolicy): ByteSource | undefined {
    const name = this.#targets.get(id);
    const file = name === undefined ? undefined : this.table.files.get(name);
    try {
      return file?.id === id ? file.entry?.open({ ...policy, context: 'random' }) : undefined;
    } catch (error) {
      // The read itself reports that.
      if (error instanceof ClosedError) return undefined;
      throw error;
    }
  }

  #follow({ kind, target: id }: HintTable, range: ByteRange, target: ByteSource, marginBytes: number): void {
    const { offset } = range;
    const length = Math.min(range.length, target.length - offset);
    // A read that only touches a missing block waits for it all the same.
    const start = Math.max(0, offset - marginBytes);
    const end = Math.min(target.length, offset + length + MARGINS_AFTER * marginBytes);
    if (length <= 0 || !target.lacks?.(start, end - start)) return;
    this.#unread ??= new LRUCache({ max: MAX_UNREAD_BLOCKS });
    const keys = blockKeys(id, { offset, length }, target.blockBytes);
    if (keys.every((key) => this.#unread?.get(key)?.offsets.has(offset))) return;
    const credit = this.#credit.get(kind) ?? MAX_CREDIT;
    for (const key of keys) {
      const unread = this.#unread.get(key) ?? { kind, offsets: new Set() };
      this.#unread.set(key, unread);
      if (credit > 0) unread.offsets.add(offset);
    }
    if (credit === 0) return;
    this.#credit.set(kind, credit - 1);
    target.prefetch(start, end - start, true);
  }

  #earn(id: string, read: ByteRange, blockBytes: number): void {
    if (!this.#unread?.size) return;
    for (const key of blockKeys(id, read, blockBytes)) {
      const kind = this.#unread.get(key)?.kind;
      if (kind === undefined) continue;
      this.#unread.delete(key);
      this.#credit.set(kind, Math.min(MAX_CREDIT, (this.#credit.get(kind) ?? 0) + CREDIT_FOR_A_READ));
    }
  }
}

function blockKeys(id: string, { offset, length }: ByteRange, blockBytes: number): string[] {
  const keys: string[] = [];
  for (let index = Math.floor(offset / blockBytes); index * blockBytes < offset + length; index++)
    keys.push(`${id} ${index}`);
  return keys;
}
