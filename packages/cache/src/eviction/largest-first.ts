import { KeyQueues } from './key-queues.js';
import type { EvictionPolicy } from './policy.js';

const CLASSES_PER_DOUBLING = 16;
const CLASS_COUNT = 32 * CLASSES_PER_DOUBLING + 1;

/**
 * Evicts the largest block, which keeps the most blocks and so favours small files. Sizes within about 4%
 * of each other count as equal, which spares a heap, and among equals the least recently used goes.
 */
export class LargestFirst<Key extends object> implements EvictionPolicy<Key> {
  readonly #classes = new KeyQueues<Key>(CLASS_COUNT);
  /** No class above this one holds a key. */
  #topClass = 0;

  add(key: Key, bytes: number): void {
    const sizeClass = Math.min(Math.floor(Math.log2(bytes + 1) * CLASSES_PER_DOUBLING), CLASS_COUNT - 1);
    this.#classes.add(key, bytes, sizeClass);
    this.#topClass = Math.max(this.#topClass, sizeClass);
  }

  touch(key: Key): void {
    const slot = this.#classes.slotOf(key);
    this.#classes.moveToBack(slot, this.#classes.queueOf(slot));
  }

  remove(key: Key): void {
    this.#classes.delete(this.#classes.slotOf(key));
  }

  evict(): Key | undefined {
    for (; this.#classes.size > 0; this.#topClass--) {
      const slot = this.#classes.front(this.#topClass);
      if (slot !== undefined) return this.#classes.delete(slot);
    }
    return undefined;
  }
}
