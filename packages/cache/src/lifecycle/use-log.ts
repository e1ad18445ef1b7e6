import type { Clock } from '@tierdir/base';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { Block } from '../tier-map.js';

/** Above the most blocks that Tier 1 holds, so that a hot set of any size is applied once a tick. */
const MAX_NOTED = 65_536;
/** Sorting more would pause the event loop, for an order that hardly matters among so many. */
const MAX_SORTED = 4096;
/** Reads of a block with no more than this many other blocks between them are one use of it. */
const BURST_SWITCHES = 32;

/**
 * Records reads in a few instructions, and tells the eviction orders later. Whoever is about to evict
 * calls `flush` first, so the orders are the same as if they had been told at once.
 */
export class UseLog {
  #noted: Block[] = [];
  #last: Block | undefined;
  /** Counts moves from one block to another. It wraps, to stay a small integer. */
  #switches = 0;

  constructor(
    private readonly memory: MemoryTier,
    private readonly clock: Clock,
  ) {}

  note(block: Block): void {
    if (block !== this.#last) {
      this.#last = block;
      this.#switches = (this.#switches + 1) | 0;
      block.usedAt = this.#switches;
    }
    if (block.noted) return;
    block.noted = true;
    if (this.#noted.push(block) >= MAX_NOTED) this.flush();
  }

  /** Notes the read that a block was fetched for. It earns nothing: a policy must not take it for a second. */
  noteFirst(block: Block): void {
    this.note(block);
    block.creditedAt = block.usedAt;
    // A prefetched block has waited in its policy since it was stored, but its life begins now.
    if (!block.ranked) return;
    block.drive?.ranking.remove(block);
    block.drive?.ranking.add(block);
  }

  flush(): void {
    const noted = this.#noted;
    if (noted.length === 0) return;
    this.#noted = [];
    if (noted.length <= MAX_SORTED) noted.sort((a, b) => (a.usedAt - b.usedAt) | 0);
    const nowMs = this.clock.now();
    for (const block of noted) {
      block.noted = false;
      block.lastUsedMs = nowMs;
      this.memory.touch(block);
      this.#credit(block);
    }
  }

  /** An engine reads one block in many small pieces, which says nothing of whether it will come back. */
  #credit(block: Block): void {
    const { drive, file, usedAt, creditedAt } = block;
    if (!drive) return;
    file.owner.diskOrder?.touch(block);
    const burst = Math.min(BURST_SWITCHES, Math.floor(drive.ranking.blocks / 16));
    if (creditedAt !== 0 && (usedAt - creditedAt) >>> 0 <= burst) return;
    block.creditedAt = usedAt;
    drive.ranking.touch(block);
  }
}
