import type { EvictionPolicy } from './policy.js';

/** Of two keys picked at random, evicts the one unused for longer. Unlike LRU, it survives a loop. */
export class TwoRandom<Key extends object> implements EvictionPolicy<Key> {
  readonly #indexes = new Map<Key, number>();
  readonly #keys: Key[] = [];
  readonly #lastUses: number[] = [];
  #uses = 0;
  /** A fixed seed, so that a run can be replayed. */
  #randomState = 0x2545f491;

  add(key: Key): void {
    this.#place(key, this.#keys.length, this.#uses++);
  }

  touch(key: Key): void {
    this.#lastUses[this.#indexes.get(key) as number] = this.#uses++;
  }

  remove(key: Key): void {
    const lastKey = this.#keys.pop() as Key;
    const lastUse = this.#lastUses.pop() as number;
    if (lastKey !== key) this.#place(lastKey, this.#indexes.get(key) as number, lastUse);
    this.#indexes.delete(key);
  }

  evict(): Key | undefined {
    const count = this.#keys.length;
    if (count === 0) return undefined;
    const first = this.#randomBelow(count);
    const second = (first + 1 + this.#randomBelow(count - 1)) % count;
    const older = (this.#lastUses[first] as number) < (this.#lastUses[second] as number) ? first : second;
    const key = this.#keys[older] as Key;
    this.remove(key);
    return key;
  }

  #place(key: Key, index: number, lastUse: number): void {
    this.#indexes.set(key, index);
    this.#keys[index] = key;
    this.#lastUses[index] = lastUse;
  }

  /** Marsaglia's xorshift32. */
  #randomBelow(limit: number): number {
    this.#randomState ^= this.#randomState << 13;
    this.#randomState ^= this.#randomState >>> 17;
    this.#randomState ^= this.#randomState << 5;
    return Math.floor(((this.#randomState >>> 0) / 2 ** 32) * limit);
  }
}
