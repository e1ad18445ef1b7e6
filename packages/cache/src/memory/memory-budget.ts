import { LRUCache } from 'lru-cache';
import type { ResidentBlock } from './resident-block.js';

/**
 * - `evictable`
 * - `held`: by a pin.
 * - `recalled`: a loan that is on its way back, so nothing needs to be evicted in its place.
 */
export type Standing = 'evictable' | 'held' | 'recalled';

/** One limit on Tier 1, with what counts towards it and the order in which that leaves. */
export class MemoryBudget {
  #maxBytes: number;
  #bytes = 0;
  #count = 0;
  #pinnedBytes = 0;
  readonly #recalled = { bytes: 0, count: 0 };
  /** A budget without limits never has to choose. */
  readonly #order: LruSet<ResidentBlock> | undefined;

  constructor(
    maxBytes: number,
    readonly maxCount = Infinity,
  ) {
    this.#maxBytes = maxBytes;
    this.#order = Number.isFinite(maxBytes) ? new LruSet() : undefined;
  }

  get maxBytes(): number {
    return this.#maxBytes;
  }

  get bytes(): number {
    return this.#bytes;
  }

  get count(): number {
    return this.#count;
  }

  /** Under pins or on loan. */
  get pinnedBytes(): number {
    return this.#pinnedBytes;
  }

  resize(maxBytes: number): void {
    this.#maxBytes = maxBytes;
  }

  fits(bytes: number): boolean {
    return this.#bytes + bytes <= this.#maxBytes && this.#count < this.maxCount;
  }

  /** The blocks to evict so that `count` more, of `bytes` in all, will fit. The caller evicts each before the next. */
  *victims(bytes = 0, count = 0): Generator<ResidentBlock> {
    const isOver = (): boolean =>
      this.#bytes - this.#recalled.bytes + bytes > this.#maxBytes ||
      this.#count - this.#recalled.count + count > this.maxCount;
    for (let oldest = this.#order?.oldest; oldest && isOver(); oldest = this.#order?.oldest) yield oldest;
  }

  add(resident: ResidentBlock, standing: Standing): void {
    this.#charge(resident, standing, 1);
    if (standing === 'evictable') this.#order?.add(resident);
  }

  remove(resident: ResidentBlock, standing: Standing): void {
    this.#charge(resident, standing, -1);
    if (standing === 'evictable') this.#order?.remove(resident);
  }

  touch(resident: ResidentBlock): void {
    this.#order?.touch(resident);
  }

  #charge({ length, backing }: ResidentBlock, standing: Standing, sign: 1 | -1): void {
    this.#bytes += sign * length;
    this.#count += sign;
    if (standing !== 'evictable' || backing.kind === 'loan') this.#pinnedBytes += sign * length;
    if (standing !== 'recalled') return;
    this.#recalled.bytes += sign * length;
    this.#recalled.count += sign;
  }
}

/** Objects in the order of their last use. */
class LruSet<Item extends object> {
  // `max` would allocate its arrays up front. A size limit that is never reached lets them grow.
  readonly #order = new LRUCache<Item, Item>({ maxSize: Number.MAX_SAFE_INTEGER, sizeCalculation: () => 1 });

  get oldest(): Item | undefined {
    const [item] = this.#order.rkeys();
    return item;
  }

  add(item: Item): void {
    this.#order.set(item, item);
  }

  touch(item: Item): void {
    this.#order.get(item);
  }

  remove(item: Item): void {
    // Deleting its last key makes lru-cache wipe arrays as long as it has ever been; popping does not.
    if (this.#order.size === 1 && this.#order.has(item)) this.#order.pop();
    else this.#order.delete(item);
  }
}
