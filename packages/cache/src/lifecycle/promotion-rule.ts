import type { Block } from '../tier-map.js';

/** Swapping one mapping for another costs about as much as ten reads of a block file. */
const SAMPLE_EVERY = 64;
const MIN_HORIZON = 4;

/**
 * Decides whether a Tier 2 hit is worth a mapping when Tier 1 is full. Mapping on every hit would make
 * random reads several times slower, for blocks that are unmapped again before their next read.
 */
export class PromotionRule {
  /** Counts Tier 2 hits. It wraps, to stay a small integer. */
  #hits = 0;

  /** @param residents how many blocks Tier 1 holds */
  wants(block: Pick<Block, 'readFromDiskAt'>, residents: number): boolean {
    const previous = block.readFromDiskAt;
    this.#hits = (this.#hits + 1) | 0;
    block.readFromDiskAt = this.#hits;
    const horizon = Math.max(MIN_HORIZON, residents / 64);
    // Read again so soon, it is hot.
    if (previous !== 0 && (this.#hits - previous) >>> 0 <= horizon) return true;
    // The sample lets a working set that is read in long cycles take over from a stale one.
    return this.#hits % SAMPLE_EVERY === 0;
  }
}
