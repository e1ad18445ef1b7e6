import type { MapperName } from '@tierdir/native';
import type { BlockLoan } from '../byte-source.js';
import type { DiskTier } from '../disk/disk-tier.js';
import type { Block } from '../files/block.js';
import type { OpenFile } from '../files/open-file.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { ResidentBlock } from '../memory/resident-block.js';
import type { TierMap } from '../tier-map.js';
import type { LifecycleManager } from './lifecycle-manager.js';
import type { Promoter } from './promoter.js';

/** Lends blocks to worker threads, which map them themselves. */
export class Loans {
  /** Each loan that is out, with the function that releases its slot, until that has been called. */
  readonly #slots = new Map<ResidentBlock, () => void>();
  readonly #byInput = new WeakMap<OpenFile, Set<ResidentBlock>>();

  constructor(
    private readonly map: TierMap,
    private readonly memory: MemoryTier,
    private readonly disk: Pick<DiskTier, 'released'>,
    private readonly promoter: Pick<Promoter, 'makeRoom'>,
    private readonly lifecycle: Pick<LifecycleManager, 'served'>,
    private readonly mapper: MapperName,
  ) {}

  /** Lends a block that is in a slot, is sound, and that Tier 1 can pay for right now. */
  tryLend(block: Block, open: OpenFile, onRecall: () => void): BlockLoan | undefined {
    const { memory } = this;
    const stored = open.admission.promotes ? this.map.onDisk(block) : undefined;
    const slot = stored?.drive.catalog.slotOf(stored.entry);
    if (!stored || !slot) return undefined;
    const { drive, entry } = stored;
    if (!drive.reader.isTrusted(entry) && !drive.reader.tryReadAll(entry, block)) return undefined;
    // Our own mapping of the block goes, so that it is not paid for twice.
    const own = memory.get(block.file, block.index);
    if (own && memory.isEvictable(own)) memory.evict(own, 'uncounted');
    if (!this.promoter.makeRoom(block, 'loan')) return undefined;

    const ofInput = this.#byInput.get(open) ?? new Set();
    const loan: ResidentBlock = memory.admit(block, {
      kind: 'loan',
      drive: drive.path,
      recall: () => ofInput.has(loan) && onRecall(),
    });
    this.#byInput.set(open, ofInput.add(loan));
    this.#slots.set(loan, slot.file.hold(slot.number));
    return {
      path: slot.file.paths.blocks,
      inode: slot.file.pair?.blocks.inode,
      offset: slot.file.offsetOf(slot.number),
      fileBytes: block.length,
      mapper: this.mapper,
      recordHits: (count) =>
        void (count > 0 && ofInput.has(loan) && this.lifecycle.served(block, open, 'memory', count)),
      release: () => {
        if (!ofInput.delete(loan)) return;
        this.#releaseSlot(loan);
        memory.returnLoan(loan);
        this.disk.released(block);
      },
    };
  }

  recallFrom(open: OpenFile): void {
    for (const loan of this.#byInput.get(open) ?? []) this.memory.evict(loan, 'uncounted');
  }

  /**
   * Recalls loans, and stops holding their slots without waiting for them: the cache is giving up the folder, and a
   * worker that is asleep must not keep the next cache out of it. See `BlockLoan` for why that is safe.
   * @param drive the cache folder whose loans to revoke; by default all
   */
  revoke(drive?: string): void {
    for (const loan of this.#slots.keys()) {
      if (drive !== undefined && loan.drive !== drive) continue;
      this.memory.evict(loan, 'uncounted');
      this.#releaseSlot(loan);
    }
  }

  #releaseSlot(loan: ResidentBlock): void {
    this.#slots.get(loan)?.();
    this.#slots.delete(loan);
  }
}
