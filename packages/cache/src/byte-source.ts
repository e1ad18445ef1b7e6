import type { Abortable } from '@tierdir/base';
import type { MapperName } from '@tierdir/native';
import type { Tier } from './stats/cache-stats.js';

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

export interface ReadIntoOptions extends Abortable {
  /** Counts this read's blocks, by the tier that served them. */
  readonly reads?: Record<Tier, number> | undefined;
}

/** An array to fill, and where in the file its bytes start. */
export interface RangeTarget {
  readonly target: Uint8Array;
  readonly position: number;
}

/** Bytes that stay readable until released. */
export interface PinnedBytes {
  /** The range, in order, with no empty part. Read-only: they may be mapped pages. */
  readonly parts: readonly Uint8Array[];
  /**
   * Calls `listener` synchronously after the elements of `parts` were replaced by copies with the same lengths.
   * The earlier parts must not be touched again.
   */
  onMove?(listener: () => void): void;
  /** Call once. The parts must not be touched afterwards. */
  release(): void;
}

/**
 * A verified block that another thread may map, with room reserved in Tier 1. Its slot is not reused until
 * `release`, unless the cache gives up its folder. It recalls the loan first, so a borrower that checks for a
 * recall after each copy never returns other bytes.
 */
export interface BlockLoan {
  readonly path: string;
  /** Where the block starts in that file. Default: 0. */
  readonly offset?: number | undefined;
  /** If given, a file at `path` with another inode is not the one meant. */
  readonly inode?: number | undefined;
  /** The cache's mapper, which the borrower should use too. */
  readonly mapper: MapperName;
  /** The block's length. */
  readonly fileBytes: number;
  /** Reports reads served from the mapping, for the statistics and the eviction order. */
  recordHits(count: number): void;
  /** Says that the mapping is gone. A second call does nothing. */
  release(): void;
}

/**
 * One version of one file, for one input and its slices: what an `IndexInput` is built on.
 * It trusts its caller, who has checked that ranges lie in the file and that it is still open.
 */
export interface ByteSource {
  readonly length: number;
  /** Fills `target`, or returns false if that means waiting. `target` may then be partly written. */
  tryReadInto(target: Uint8Array, position: number): boolean;
  /** Fills `target`. Nothing is written to it once the promise has settled. */
  readInto(target: Uint8Array, position: number, options?: ReadIntoOptions): Promise<void>;
  /** As `readInto` for each, with near ranges joined. A source that gains nothing by that leaves it out. */
  readRangesInto?(ranges: readonly RangeTarget[], options?: ReadIntoOptions): Promise<void>;
  pin(position: number, length: number, options?: Abortable): Promise<PinnedBytes>;
  /** Whether reading the range now would wait for the remote. Without this method, no read does. */
  lacks?(position: number, length: number): boolean;
  /** Says that the range is being read through, until disposed of, so that read-ahead stops at its end. */
  declareScan?(position: number, length: number): Disposable | undefined;
  /**
   * A hint that returns immediately and never fails.
   * @param isInferred the reader did not give it, so it is not worth evicting anything for
   */
  prefetch(position: number, length: number, isInferred?: boolean): void;
  /**
   * Lends block `index` to another thread, if it is on disk, verified, and has room in Tier 1 right now.
   * `onRecall` asks, at most once, for the loan to be released soon.
   */
  tryLend(index: number, onRecall: () => void): BlockLoan | undefined;
  /** The size of the blocks that `tryLend` counts in. */
  readonly blockBytes: number;
  /** Rejects the reads that wait, with `ClosedError`, and recalls its loans. Pins stay valid until released. */
  close(): void;
}
