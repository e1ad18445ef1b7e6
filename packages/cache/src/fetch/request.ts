import type { Block } from '../files/block.js';
import type { OpenFile } from '../files/open-file.js';
import type { BlockBuffer } from '../memory/buffer-pool.js';

/**
 * Why a block is fetched: a read wants it, a sequential read will, the reader has announced a read of it, or it lies
 * near something that was read. A `gap` only joins two wanted ranges into one request, and is not kept.
 */
export type FetchReason = 'demand' | 'readahead' | 'announced' | 'nearby' | 'gap';

export interface Waiter {
  /** With no buffer, the block will not come from this request after all, and may be asked for again. */
  resolve(buffer: BlockBuffer | undefined): void;
  reject(error: unknown): void;
}

/** One block that is on its way. */
export interface PendingBlock {
  readonly block: Block;
  readonly open: OpenFile;
  readonly reason: FetchReason;
  readonly request: Request;
  readonly waiters: Set<Waiter>;
}

/** One ranged read of the remote. */
export class Request {
  /** The adjacent blocks that have yet to arrive, in order. */
  readonly pending: PendingBlock[] = [];
  readonly stop = new AbortController();

  constructor(readonly open: OpenFile) {}

  get bytes(): number {
    return this.pending.reduce((total, { block }) => total + block.length, 0);
  }

  get hasWaiters(): boolean {
    return this.pending.some(({ waiters }) => waiters.size > 0);
  }

  get hasDemand(): boolean {
    return this.pending.some(({ reason }) => reason === 'demand');
  }
}
