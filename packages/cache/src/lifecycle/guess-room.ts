import type { DiskTier, StoredBlock } from '../disk/disk-tier.js';
import type { Drive } from '../disk/drive/drive.js';
import type { PickVictim } from '../disk/drive/evictor.js';
import type { Amount } from '../disk/drive/space-tracker.js';
import type { Block } from '../files/block.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { CacheSettings } from '../options/settings.js';
import type { KernelHits } from './kernel-hits.js';

/**
 * A guess never pushes out what is in use. A guess is any block that no read has asked for: prefetch, read-ahead, a
 * hint, warming, or a file that was just uploaded. It goes to a drive only if this finds room for it there, and
 * until it is read the drive's `Ranking` evicts it before any block in use.
 *
 * The neighbours of a miss, hints and read-ahead take only free room. `prefetch()`, a recording and an upload also take
 * that of idle blocks. Warming also takes that of earlier guesses.
 */
export class GuessRoom {
  constructor(
    private readonly disk: Pick<DiskTier, 'drives' | 'quotas'>,
    private readonly settings: Pick<CacheSettings, 'disk' | 'clock'>,
    private readonly kernel: Pick<KernelHits, 'mayServe'>,
  ) {}

  /**
   * Whether a block can be stored without evicting anything, then or later.
   * @param coming the blocks that have yet to enter the write queue, `block` among them
   * @param sinceMs if given, room is made by evicting idle blocks, and the guesses from before that time
   */
  admits(block: Block, coming: readonly Block[], sinceMs?: number): boolean {
    const { owner } = block.file;
    const drives = this.disk.drives.filter((drive) => drive.canStore(block.length));
    const pick = this.#staleBefore(sinceMs);
    if (drives.length === 0 || !this.#fitsQuota(drives, owner, coming, pick)) return false;
    const isKept = this.settings.disk.neverEvict || owner.settings.neverEvict;
    const rooms = (unit: keyof Amount): number[] => drives.map((drive) => drive.room(isKept)[unit]);
    const sum = (amounts: number[]): number => amounts.reduce((total, amount) => total + amount, 0);
    // Above the low watermark a block only takes another's place, so that each guess evicts little.
    const lacks = (unit: keyof Amount, all: number, own: number): (() => boolean) => {
      const swapped = sum(rooms(unit)) + own;
      return () => sum(rooms(unit).map((room) => Math.max(0, room))) < all && sum(rooms(unit)) < swapped;
    };
    const lacksBytes = lacks('bytes', slotBytesOf(drives, coming), slotBytesOf(drives, [block]));
    const lacksEntries = lacks('entries', coming.length, 1);
    while (lacksBytes() || lacksEntries()) {
      if (isKept || !drives.some(({ evictor }) => evictor.evictPicked(pick))) return false;
    }
    return true;
  }

  /**
   * What a drive has already is part of a warm-up too, and must not make way for the rest of it.
   * @param yields an idle block becomes a guess, so that it makes way for a later warm-up
   */
  renew({ drive: { catalog }, entry }: StoredBlock, yields: boolean): void {
    const { ranking } = catalog;
    const block = catalog.blockOf(entry);
    if (yields && ranking.has(entry) && ranking.useOrder()?.isIdle(entry) && !this.kernel.mayServe(block)) {
      catalog.unrank(entry);
      catalog.rank(entry, true);
    }
    catalog.touch(entry, block.file, this.settings.clock.now(), false);
  }

  #staleBefore(sinceMs: number | undefined): PickVictim {
    return (order, catalog) => {
      for (;;) {
        const entry = sinceMs === undefined ? undefined : order.stalest(sinceMs);
        if (entry === undefined || !this.kernel.mayServe(catalog.blockOf(entry))) return entry;
        // It only looks idle.
        catalog.touch(entry, catalog.blockOf(entry).file, this.settings.clock.now(), false);
      }
    };
  }

  #fitsQuota(
    drives: readonly Drive[],
    owner: ShardUsage,
    coming: readonly Block[],
    pick: PickVictim,
  ): boolean {
    if (owner.settings.quota.diskBytes === Infinity) return true;
    const all = [...coming, ...drives.flatMap((drive) => drive.waitingBlocks)];
    const bytes = slotBytesOf(
      drives,
      all.filter(({ file }) => file.owner === owner),
    );
    for (;;) {
      const outcome = this.disk.quotas.evictFor(owner, bytes, pick);
      if (outcome !== 'evicted') return outcome === 'fits';
    }
  }
}

function slotBytesOf([drive]: readonly Drive[], blocks: readonly Block[]): number {
  return blocks.reduce((sum, { length }) => sum + (drive as Drive).geometry.slotBytesFor(length), 0);
}
