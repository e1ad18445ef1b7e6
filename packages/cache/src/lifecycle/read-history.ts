import type { Block } from '../files/block.js';
import { BlockSet } from '../files/block-map.js';
import type { CachedFile } from '../files/cached-file.js';
import type { ShardUsage } from '../files/shard-usage.js';

/** Of the blocks on the node, which have been read by this process, and which were prefetched and never read. */
export class ReadHistory {
  readonly #unread = new BlockSet();
  readonly #read = new BlockSet();
  readonly #unreadBytes = new Map<CachedFile, number>();
  readonly #unreadBytesByOwner = new WeakMap<ShardUsage, number>();

  /** Whether the block was prefetched, and has not been read since. */
  isUnread(file: CachedFile, index: number): boolean {
    return this.#unread.has(file, index);
  }

  /** One-off reads do not count. */
  wasRead(file: CachedFile, index: number): boolean {
    return this.#read.has(file, index);
  }

  unreadBytesOf(owner: ShardUsage): number {
    return this.#unreadBytesByOwner.get(owner) ?? 0;
  }

  prefetched({ file, index, length }: Block): void {
    if (!this.#unread.has(file, index)) this.#count(file, length);
    this.#unread.add(file, index);
  }

  /** Returns whether this is the first read of a prefetched block. */
  takeUnread({ file, index, length }: Block): boolean {
    if (!this.#unread.has(file, index)) return false;
    this.#count(file, -length);
    return this.#unread.delete(file, index);
  }

  /** For a block that is on the node. */
  markRead({ file, index }: Block): void {
    this.#read.add(file, index);
  }

  leftNode(block: Block): void {
    const { file, index, length } = block;
    if (this.takeUnread(block)) file.owner.counters.wastedBytes += length;
    this.#read.delete(file, index);
  }

  /** The file has a new owner. */
  reassign(file: CachedFile, from: ShardUsage): void {
    const bytes = this.#unreadBytes.get(file) ?? 0;
    this.#charge(from, -bytes);
    this.#charge(file.owner, bytes);
  }

  #count(file: CachedFile, bytes: number): void {
    const total = (this.#unreadBytes.get(file) ?? 0) + bytes;
    if (total > 0) this.#unreadBytes.set(file, total);
    else this.#unreadBytes.delete(file);
    this.#charge(file.owner, bytes);
  }

  #charge(owner: ShardUsage, bytes: number): void {
    this.#unreadBytesByOwner.set(owner, this.unreadBytesOf(owner) + bytes);
  }
}
