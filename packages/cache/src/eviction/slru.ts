import { KeyQueues, type Slot } from './key-queues.js';
import type { EvictionPolicy } from './policy.js';

const PROBATION = 0;
const PROTECTED = 1;
const PROTECTED_SHARE = 0.8;

/** Segmented LRU: a key must be used again to be protected, so a scan displaces only other newcomers. */
export class Slru<Key extends object> implements EvictionPolicy<Key> {
  readonly #queues = new KeyQueues<Key>(2);

  add(key: Key, bytes: number): void {
    this.#queues.add(key, bytes, PROBATION);
  }

  touch(key: Key): void {
    this.#queues.moveToBack(this.#queues.slotOf(key), PROTECTED);
  }

  remove(key: Key): void {
    this.#queues.delete(this.#queues.slotOf(key));
  }

  evict(): Key | undefined {
    const queues = this.#queues;
    // Only now is the cache known to be full, so only now does what it holds stand for its capacity.
    const maxProtectedBytes = PROTECTED_SHARE * (queues.bytesIn(PROBATION) + queues.bytesIn(PROTECTED));
    while (queues.bytesIn(PROTECTED) > maxProtectedBytes) {
      queues.moveToBack(queues.front(PROTECTED) as Slot, PROBATION);
    }
    const slot = queues.front(PROBATION) ?? queues.front(PROTECTED);
    return slot === undefined ? undefined : queues.delete(slot);
  }
}
