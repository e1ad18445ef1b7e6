import { createHash } from 'node:crypto';
import type { Account } from './account.js';
import type { Drive } from './disk/drive.js';
import type { Resident } from './memory/memory-tier.js';
import type { EvictionReason } from './stats/cache-stats.js';

/** A shard's interest in a file, under the name that it knows it by. */
export interface Claim {
  readonly account: Account;
  readonly name: string;
  /** How long the file's block at `index` is. Past the file's end, it is not positive. */
  blockLength(index: number): number;
}

/** The blocks from `first` up to, but not including, `end`. */
export interface BlockRun {
  readonly first: number;
  readonly end: number;
}

/**
 * Where one block is. A block exists for as long as some part holds it, so there is never a second
 * object for the same bytes while anyone can see the first.
 *
 * A node has millions of these: state that few blocks have lives in the part that needs it, not here.
 */
export class Block {
  /** Its place in Tier 1. */
  resident: Resident | undefined = undefined;
  /** Its place in Tier 2. */
  drive: Drive | undefined = undefined;
  /** Changes whenever it loses its block file, so that slow work can tell one file from the next. */
  copyNumber = 0;
  /** Reads, pins and loans that keep its block file from eviction. */
  refs = 0;
  /** Whether this process has checked its block file. */
  verified = false;
  /** Whether its drive's eviction policy knows it. */
  ranked = false;
  /** The latest scan of its drive that is sure of its block file. */
  seenInScan = 0;
  /** Fetched on a guess, and not read since. */
  prefetched = false;
  lastUsedMs = 0;
  /** Counters of `UseLog` and `PromotionRule`. */
  noted = false;
  usedAt = 0;
  creditedAt = 0;
  readFromDiskAt = 0;
  #holds = 0;

  constructor(
    readonly file: CachedFile,
    readonly index: number,
    readonly length: number,
  ) {}

  get fileId(): string {
    return this.file.id;
  }

  /** A hash of the block's identity that is the same in every process. */
  get fingerprint(): number {
    return mix32(this.file.hash + Math.imul(this.index, 0x9e3779b1));
  }

  hold(): this {
    this.#holds++;
    return this;
  }

  letGo(): void {
    if (--this.#holds === 0) this.file.forget(this);
  }
}

/** One version of one object, or one note. It exists while it is claimed or has blocks. */
export class CachedFile {
  /** Sparse. An array, because every hot read looks here. */
  readonly blocks: Array<Block | undefined> = [];
  readonly claims: Claim[] = [];
  readonly hash: number;
  /** Whose quota and statistics its blocks count towards. */
  owner: Account;
  /** Set once its blocks should go, as soon as it has no claims. */
  doom: EvictionReason | undefined = undefined;
  /** Whether the tiny store may have some of it. Saves most reads a look-up. */
  hasExcerpts = false;
  #blockCount = 0;
  readonly #onEmpty: (file: CachedFile) => void;

  constructor(
    readonly id: string,
    owner: Account,
    onEmpty: (file: CachedFile) => void = () => {},
  ) {
    this.hash = Number.parseInt(id.slice(-8), 16) | 0;
    this.owner = owner;
    this.#onEmpty = onEmpty;
  }

  get isNote(): boolean {
    return this.id.startsWith(NOTE_MARK);
  }

  get isUnwanted(): boolean {
    return this.doom !== undefined && this.claims.length === 0;
  }

  /** The block at `index`, made if need be. The caller lets go of it. */
  hold(index: number, length: number): Block {
    let block = this.blocks[index];
    if (!block) {
      block = new Block(this, index, length);
      this.blocks[index] = block;
      this.#blockCount++;
    }
    return block.hold();
  }

  /** A snapshot of the blocks that exist. */
  allBlocks(): Block[] {
    return Object.values(this.blocks) as Block[];
  }

  forget(block: Block): void {
    if (block.prefetched) this.owner.counters.wastedBytes += block.length;
    delete this.blocks[block.index];
    this.#blockCount--;
    this.dropIfEmpty();
  }

  dropIfEmpty(): void {
    if (this.#blockCount === 0 && this.claims.length === 0) this.#onEmpty(this);
  }
}

/** Which tier holds each block of each file. It does no I/O and makes no decisions. */
export class TierMap {
  readonly #files = new Map<string, CachedFile>();
  /** Work that outlives its shard may still use a file that has gone, and must not remove its successor. */
  readonly #remove = (file: CachedFile): void => {
    if (this.#files.get(file.id) === file) this.#files.delete(file.id);
  };

  /** @param unclaimed owns the files that no open shard has claimed */
  constructor(readonly unclaimed: Account) {}

  /** The file with this id, made if need be. The caller claims it or holds a block before yielding. */
  file(id: string): CachedFile {
    let file = this.#files.get(id);
    if (!file) {
      file = new CachedFile(id, this.unclaimed, this.#remove);
      this.#files.set(id, file);
    }
    return file;
  }

  find(fileId: string, index: number): Block | undefined {
    return this.#files.get(fileId)?.blocks[index];
  }

  /** Safe to pause: blocks that come or go meanwhile may or may not be met. */
  *blocks(): Generator<Block> {
    for (const file of this.#files.values()) yield* file.allBlocks();
  }
}

const ID_LENGTH = 32;
const NOTE_MARK = 'n';

/** A fixed-length name for `parts`, so that nothing a user chose ever reaches a path. */
export function fileIdOf(...parts: ReadonlyArray<string | number>): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, ID_LENGTH);
}

export function noteIdOf(key: string): string {
  return NOTE_MARK + fileIdOf(key).slice(NOTE_MARK.length);
}

/** Spreads every bit of `value` over a 32-bit result. */
export function mix32(value: number): number {
  let mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}
