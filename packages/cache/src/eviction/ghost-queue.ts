const WAYS = 8;
const EMPTY = 0;

/**
 * Remembers roughly the last so many hashes put in, at four bytes each: every bucket is a short queue of
 * its own, newest first. Hashes must be well mixed and not zero.
 */
export class GhostQueue {
  #hashes = new Uint32Array(WAYS);

  /** Adds a hash, to be forgotten after about `capacity` more. */
  put(hash: number, capacity: number): void {
    const length = Math.max(1, Math.ceil(capacity / WAYS)) * WAYS;
    // The slack keeps resizing rare enough to cost constant time, amortised.
    if (length > this.#hashes.length * 1.25 || length < this.#hashes.length / 2) this.#resize(length);
    this.#push(hash);
  }

  /** Forgets a hash, and tells whether it was remembered. */
  take(hash: number): boolean {
    const start = this.#bucketStart(hash);
    const end = start + WAYS;
    for (let at = start; at < end; at++) {
      if (this.#hashes[at] !== hash) continue;
      this.#hashes.copyWithin(at, at + 1, end);
      this.#hashes[end - 1] = EMPTY;
      return true;
    }
    return false;
  }

  #push(hash: number): void {
    const start = this.#bucketStart(hash);
    this.#hashes.copyWithin(start + 1, start, start + WAYS - 1);
    this.#hashes[start] = hash;
  }

  #resize(length: number): void {
    const oldestFirst = this.#hashes.reverse();
    this.#hashes = new Uint32Array(length);
    for (const hash of oldestFirst) if (hash !== EMPTY) this.#push(hash);
  }

  #bucketStart(hash: number): number {
    return Math.floor((hash / 2 ** 32) * (this.#hashes.length / WAYS)) * WAYS;
  }
}
