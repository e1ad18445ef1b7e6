import { LRUCache } from 'lru-cache';
import type { EvictionPolicy } from './policy.js';

/** Evicts the key that has gone unused for longest. */
export class Lru<Key extends object> implements EvictionPolicy<Key> {
  // `max` would allocate its arrays up front. A size limit that is never reached lets them grow.
  readonly #order = new LRUCache<Key, Key>({ maxSize: Number.MAX_SAFE_INTEGER, sizeCalculation: () => 1 });

  get size(): number {
    return this.#order.size;
  }

  add(key: Key): void {
    this.#order.set(key, key);
  }

  touch(key: Key): void {
    this.#order.get(key);
  }

  remove(key: Key): void {
    // Deleting its last key makes lru-cache wipe arrays as long as it has ever been; popping does not.
    if (this.#order.size === 1 && this.#order.has(key)) this.#order.pop();
    else this.#order.delete(key);
  }

  evict(): Key | undefined {
    return this.#order.pop();
  }

  /** The keys in the order in which they would be evicted. Copy those you want before changing any. */
  oldestFirst(): Iterable<Key> {
    return this.#order.rkeys();
  }
}
