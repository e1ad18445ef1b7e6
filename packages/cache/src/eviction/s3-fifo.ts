import { GhostQueue } from './ghost-queue.js';
import { KeyQueues, type Slot } from './key-queues.js';
import type { EvictionPolicy } from './policy.js';

const SMALL = 0;
const MAIN = 1;
const SMALL_SHARE = 0.1;

/** A key's note is its hash, with the count of its uses in these low bits. */
const USES = 0b11;

/**
 * S3-FIFO (Yang et al., SOSP 2023). Newcomers pass through a small queue, which most leave unused. Those
 * used there, or back soon after leaving, enter the main queue, where each use earns another round.
 */
export class S3Fifo<Key extends object> implements EvictionPolicy<Key> {
  readonly #queues = new KeyQueues<Key>(2);
  readonly #ghosts = new GhostQueue();

  add(key: Key, bytes: number, fingerprint: number): void {
    const note = Math.imul(fingerprint, 0x9e3779b1) & ~USES;
    const queue = this.#ghosts.take(ghostOf(note)) ? MAIN : SMALL;
    this.#queues.setNote(this.#queues.add(key, bytes, queue), note);
  }

  touch(key: Key): void {
    const slot = this.#queues.slotOf(key);
    const note = this.#queues.noteOf(slot);
    if ((note & USES) < USES) this.#queues.setNote(slot, note + 1);
  }

  remove(key: Key): void {
    this.#queues.delete(this.#queues.slotOf(key));
  }

  evict(): Key | undefined {
    const queues = this.#queues;
    for (let slot = this.#candidate(); slot !== undefined; slot = this.#candidate()) {
      const note = queues.noteOf(slot);
      const isNewcomer = queues.queueOf(slot) === SMALL;
      if ((note & USES) === 0) {
        if (isNewcomer) this.#ghosts.put(ghostOf(note), queues.size * (1 - SMALL_SHARE));
        return queues.delete(slot);
      }
      queues.setNote(slot, isNewcomer ? note & ~USES : note - 1);
      queues.moveToBack(slot, MAIN);
    }
    return undefined;
  }

  #candidate(): Slot | undefined {
    const queues = this.#queues;
    const smallBytes = queues.bytesIn(SMALL);
    const smallIsFull = smallBytes >= SMALL_SHARE * (smallBytes + queues.bytesIn(MAIN));
    return (smallIsFull ? queues.front(SMALL) : undefined) ?? queues.front(MAIN);
  }
}

/** The same whatever the uses, and never zero. */
function ghostOf(note: number): number {
  return (note | USES) >>> 0;
}
