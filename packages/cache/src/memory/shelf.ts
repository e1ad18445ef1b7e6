import { Lru } from '../eviction/lru.js';
import type { Resident } from './memory-tier.js';

interface ShelfLimits {
  readonly maxBytes: number;
  readonly maxCount: number;
}

/** One memory budget, the node's or a shard's, with the order in which its residents leave. */
export class Shelf {
  bytes = 0;
  count = 0;
  pinnedBytes = 0;
  /** Loans that were recalled: still charged, but there is no need to evict anything in their stead. */
  #leavingBytes = 0;
  #leavingCount = 0;
  /** The residents that may be evicted. A shelf without limits never has to choose. */
  readonly #order: Lru<Resident> | undefined;

  constructor(public limits: ShelfLimits) {
    this.#order = Number.isFinite(limits.maxBytes) ? new Lru() : undefined;
  }

  fits(bytes: number): boolean {
    return this.bytes + bytes <= this.limits.maxBytes && this.count < this.limits.maxCount;
  }

  /** The next resident to evict so that `count` more, of `bytes` in all, will fit. */
  nextVictim(bytes: number, count: number): Resident | undefined {
    const isOver =
      this.bytes - this.#leavingBytes + bytes > this.limits.maxBytes ||
      this.count - this.#leavingCount + count > this.limits.maxCount;
    if (!isOver) return undefined;
    const [oldest] = this.#order?.oldestFirst() ?? [];
    return oldest;
  }

  /** Enters a resident as it is now. Remove it before changing its state, and add it again after. */
  add(resident: Resident): void {
    this.#charge(resident, 1);
    if (isEvictable(resident)) this.#order?.add(resident);
  }

  remove(resident: Resident): void {
    this.#charge(resident, -1);
    if (isEvictable(resident)) this.#order?.remove(resident);
  }

  touch(resident: Resident): void {
    if (isEvictable(resident)) this.#order?.touch(resident);
  }

  #charge({ block, pins, recall, evictedFor }: Resident, sign: 1 | -1): void {
    this.bytes += sign * block.length;
    this.count += sign;
    if (pins > 0 || recall) this.pinnedBytes += sign * block.length;
    if (recall && evictedFor) {
      this.#leavingBytes += sign * block.length;
      this.#leavingCount += sign;
    }
  }
}

function isEvictable({ pins, evictedFor }: Resident): boolean {
  return pins === 0 && evictedFor === undefined;
}
