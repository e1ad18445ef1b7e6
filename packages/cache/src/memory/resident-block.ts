import assert from 'node:assert';
import type { View } from '@tierdir/native';
import type { Block } from '../files/block.js';
import type { CachedFile } from '../files/cached-file.js';

export type Backing =
  /** Pages of a block file in the cache folder `drive`. */
  | { readonly kind: 'mapping'; readonly drive: string; readonly view: View }
  /**
   * - `copy`: of a block on a drive, which cannot be mapped.
   * - `memory-only`: of a block that no drive can store.
   * - `pin-only`: of a block that is not on a drive yet. It leaves with its last pin.
   */
  | { readonly kind: 'copy' | 'memory-only' | 'pin-only'; readonly view: View }
  /** A mapping that a worker thread makes. Tier 1 pays for it, and cannot read it. */
  | { readonly kind: 'loan'; readonly drive: string; readonly recall: () => void };

/** A block in Tier 1. */
export class ResidentBlock implements Block {
  /** Prefetched, and not read since. Its first read must be seen by read-ahead. Only `MemoryTier` writes it. */
  isUnread = false;
  /** Only `AccessLog` writes these three. */
  isLogged = false;
  usedAt = 0;
  lastUsedMs: number;
  readonly file: CachedFile;
  readonly index: number;
  readonly length: number;

  constructor(
    { file, index, length }: Block,
    readonly backing: Backing,
    nowMs: number,
  ) {
    this.lastUsedMs = nowMs;
    this.file = file;
    this.index = index;
    this.length = length;
  }

  /** The cache folder whose file it maps, if it does. */
  get drive(): string | undefined {
    return 'drive' in this.backing ? this.backing.drive : undefined;
  }

  /** Valid until the block leaves Tier 1. */
  bytes(offset = 0, length = this.length): Uint8Array {
    assert(this.backing.kind !== 'loan', 'A loan was read');
    const { buffer, byteOffset } = this.backing.view;
    return new Uint8Array(buffer, byteOffset + offset, length);
  }

  isUnusedSince(cutoffMs: number): boolean {
    return !this.isLogged && this.lastUsedMs <= cutoffMs;
  }
}
