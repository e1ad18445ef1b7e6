import { setImmediate } from 'node:timers/promises';
import { visitGently } from '../background.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { Catalog } from './drive/catalog.js';
import type { Drive } from './drive/drive.js';
import type { BlockUsers, EvictionOutcome, PickVictim } from './drive/evictor.js';
import { IN_USE_MS } from './drive/use-order.js';

const anyVictim: PickVictim = (order) => order.victim;

/** Holds each shard to its quota over all drives, by evicting its guesses and its least recently used blocks. */
export class DiskQuotas {
  /** Of the blocks being written. */
  readonly #reservedBytes = new WeakMap<ShardUsage, number>();

  constructor(
    private readonly drives: readonly Drive[],
    private readonly keepsAll: boolean,
    private readonly users: Pick<BlockUsers, 'isPinned' | 'flushAccesses'>,
  ) {}

  usageOf(shard: ShardUsage): { bytes: number; blocks: number } {
    const total = { bytes: 0, blocks: 0 };
    for (const { catalog } of this.drives) {
      total.bytes += catalog.usageOf(shard).bytes;
      total.blocks += catalog.usageOf(shard).blocks;
    }
    return total;
  }

  /** Evicts one of the shard's blocks, if `bytes` more would take it past its quota. */
  evictFor(shard: ShardUsage, bytes: number, pick = anyVictim): EvictionOutcome {
    if (!this.#isOver(shard, bytes)) return 'fits';
    const mayEvict = !shard.settings.neverEvict && !this.keepsAll && bytes <= shard.settings.quota.diskBytes;
    return mayEvict && this.#evictOldest(shard, pick) ? 'evicted' : 'stuck';
  }

  /** Counts bytes that are being written towards the quota, until the returned function is called. */
  reserve(shard: ShardUsage, bytes: number): () => void {
    const add = (more: number): void =>
      void this.#reservedBytes.set(shard, (this.#reservedBytes.get(shard) ?? 0) + more);
    add(bytes);
    return () => add(-bytes);
  }

  /** For a shard that has come to own blocks which were stored without it. */
  async enforce(shard: ShardUsage): Promise<void> {
    // Its files come one by one, and an eviction after each would sort all its blocks anew.
    if (this.#isOver(shard, 0)) await setImmediate();
    await visitGently(this.#evictions(shard), () => {});
  }

  *#evictions(shard: ShardUsage): Generator<void> {
    while (this.#isOver(shard, 0) && this.#evictOldest(shard)) yield;
  }

  #isOver(shard: ShardUsage, moreBytes: number): boolean {
    const { diskBytes } = shard.settings.quota;
    if (diskBytes === Infinity) return false;
    return this.usageOf(shard).bytes + (this.#reservedBytes.get(shard) ?? 0) + moreBytes > diskBytes;
  }

  #evictOldest(shard: ShardUsage, pick = anyVictim): boolean {
    this.users.flushAccesses();
    let oldest: { catalog: Catalog; entry: number; usedMs: number } | undefined;
    for (const { catalog } of this.drives) {
      const entry = this.#firstUnpinned(catalog, shard, pick);
      if (entry === undefined) continue;
      // A guess counts as older than any block in use.
      const usedMs = catalog.index.usedMsOf(entry) - (catalog.ranking.isGuess(entry) ? IN_USE_MS : 0);
      if (!oldest || usedMs < oldest.usedMs) oldest = { catalog, entry, usedMs };
    }
    oldest?.catalog.remove(oldest.entry, 'quota');
    return oldest !== undefined;
  }

  #firstUnpinned(catalog: Catalog, shard: ShardUsage, pick: PickVictim): number | undefined {
    const order = catalog.ranking.useOrder(shard);
    for (;;) {
      const entry = order && pick(order, catalog);
      if (entry === undefined || !this.users.isPinned(catalog.blockOf(entry))) return entry;
      // It is ranked again when it is released.
      catalog.unrank(entry);
    }
  }
}
