import type { Reading } from '../reading.js';
import type { Block } from '../tier-map.js';

/** Why a block is fetched: a read wants it, a scan will, or it lies near something that was read. */
export type Motive = 'demand' | 'ahead' | 'nearby';

export interface Waiter {
  /** With no bytes, the block will not come from this request after all, and may be asked for again. */
  resolve(bytes: Uint8Array | undefined): void;
  reject(error: unknown): void;
}

/** One block that is on its way. */
export interface Slot {
  readonly block: Block;
  readonly reading: Reading;
  readonly motive: Motive;
  readonly request: Request;
  readonly waiters: Set<Waiter>;
}

/** One ranged read of the remote. */
export class Request {
  /** The adjacent blocks that have yet to arrive, in order. */
  readonly slots: Slot[] = [];
  readonly stop = new AbortController();

  constructor(readonly reading: Reading) {}

  get bytes(): number {
    return this.slots.reduce((total, { block }) => total + block.length, 0);
  }

  get hasWaiters(): boolean {
    return this.slots.some(({ waiters }) => waiters.size > 0);
  }

  get hasDemand(): boolean {
    return this.slots.some(({ motive }) => motive === 'demand');
  }
}
