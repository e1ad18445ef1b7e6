import type { Abortable } from '@tierdir/base';
import type { ByteRange, ByteSource } from './byte-source.js';

import type { ReadPolicy } from './read-policy.js';
import type { ShardStats, Tier } from './stats/cache-stats.js';

/** One version of one remote object. Blocks are keyed by store, key, version and length, not by name. */
export interface RemoteFile {
  readonly storeId: string;
  readonly key: string;
  readonly version: string;
  readonly length: number;
  /** Exactly these bytes of this version, or an error. It does its own retries. */
  read(
    range: ByteRange,
    options: { readonly signal: AbortSignal; readonly onRetry: () => void; readonly onHedge?: () => void },
  ): AsyncIterable<Uint8Array>;
}

/** Some bytes of a file, with their place in it. */
export interface Excerpt {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

/** What one warm-up may still store. Only the cache looks inside. */
export type WarmBudget = object;

/**
 * - `warm`: a user asked for it, so it also displaces earlier guesses. It fetches only what it can store.
 * - `open`: an engine is about to read it. Its start is fetched even without room, and kept if it is read soon.
 */
export type WarmPurpose = 'warm' | 'open';

export interface WarmOptions extends Abortable {
  readonly ranges?: readonly ByteRange[] | undefined;
  /** Share one among the files of one warm-up. Default: a budget for this file alone. */
  readonly budget?: WarmBudget | undefined;
}

/** A shard's reference to one remote file. It is cheap, and holds no block. */
export interface CacheEntry {
  /** For exclusion globs, events and errors. Assign to it on a rename. */
  name: string;
  /** Opens the file for reading, and prefetches its first and last blocks unless excerpts cover them. */
  open(policy?: ReadPolicy): ByteSource;
  /**
   * Makes the prefetch that `open` would, and waits for the first block. True if that took a new request, whose
   * success shows that the remote still has this version; false if nothing was learnt.
   */
  confirm(policy: ReadPolicy, options: Abortable): Promise<boolean>;
  /**
   * Stores blocks from a local copy, if admission allows. Failing to is no error. `read` must give this
   * version's bytes or throw, as the remote's does: the cache cannot check them.
   */
  adopt(read: RemoteFile['read'], options?: Abortable): Promise<void>;
  /** Serves these bytes from the tiny store while they last there. They are copied. */
  seed(excerpts: readonly Excerpt[]): void;
  /** Puts the ranges, or the whole file, on disk as far as they fit. Returns the bytes fetched. */
  warm(options?: WarmOptions): Promise<number>;
  /** The highest tier that holds each block. */
  locate(): Tier[];
  /** How much of the ranges is in no local tier. They must be in order, and not overlap. */
  missingBytes(ranges: readonly ByteRange[]): Promise<number>;
  /** The cached blocks that have been read, with the time of the last read. */
  usedRanges(): Array<ByteRange & { readonly lastUsedMs: number }>;
  /** Ends the reference. The blocks stay cached, and open sources carry on. */
  release(): void;
  /** Ends the reference to a deleted or replaced file: its blocks go once no reference or open source is left. */
  discard(): void;
}

/** One shard's view of the node's cache. */
export interface ShardCache {
  readonly blockBytes: number;
  /** Takes a reference to a file, and with it any blocks that an earlier run left. */
  entry(name: string, file: RemoteFile): CacheEntry;
  /**
   * Notes are small records that outlive the process, such as the last manifest seen. They count against
   * the disk budget and are the last to go, but like all of the cache they may: `undefined` is normal.
   */
  readNote(key: string): Promise<Uint8Array | undefined>;
  /** Replaces a note. If the new one cannot be stored, the old one is removed. Never rejects. */
  writeNote(key: string, bytes: Uint8Array): Promise<void>;
  deleteNote(key: string): Promise<void>;
  /** @param sinceMs when the warm-up began, if it goes on from another shard's. Default: now. */
  warmBudget(purpose?: WarmPurpose, sinceMs?: number): WarmBudget;
  stats(): ShardStats;
  /** Closes the shard's sources, ends its fetches and releases its entries. */
  close(): void;
}
