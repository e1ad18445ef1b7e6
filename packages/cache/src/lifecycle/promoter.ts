import { prefault } from '@tierdir/native';
import type { StoredBlock } from '../disk/disk-tier.js';
import type { Block } from '../files/block.js';
import type { OpenFile } from '../files/open-file.js';
import type { BufferPool } from '../memory/buffer-pool.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { Backing, ResidentBlock } from '../memory/resident-block.js';
import type { TinyStore } from '../memory/tiny-store.js';
import type { EventHub } from '../stats/event-hub.js';
import type { AccessLog } from './access-log.js';
import { RecentStamps } from './recent-stamps.js';

type CopyKind = 'copy' | 'memory-only' | 'pin-only';

/** Brings blocks into Tier 1, and tiny files into the tiny store. */
export class Promoter {
  readonly #rule = new PromotionRule();

  constructor(
    private readonly memory: MemoryTier,
    private readonly tiny: TinyStore,
    private readonly pool: BufferPool,
    private readonly accesses: Pick<AccessLog, 'flush'>,
    private readonly events: EventHub,
  ) {}

  /** Whether a Tier 2 hit should move its block up. If so, there is room for it now. */
  wants(block: Block, open: OpenFile): boolean {
    const { memory } = this;
    if (!open.admission.promotes) return false;
    if (this.#isTiny(block, open)) return true;
    // The kernel keeps its own copy.
    if (open.admission.kernel) return false;
    if (memory.hasRoomFor(block, 'mapping')) return true;
    return this.#rule.wants(block, memory.node.count) && this.makeRoom(block, 'mapping');
  }

  recordDiskHit(block: Block): void {
    this.#rule.recordHit(block);
  }

  /** Follows `wants`, and a read of the whole block. */
  promote(block: Block, open: OpenFile, stored: StoredBlock, bytes: Uint8Array): void {
    if (this.#isTiny(block, open)) this.tiny.add(block.file, [{ offset: 0, bytes }]);
    else this.admitStored(block, stored, bytes);
  }

  /**
   * Maps a block, or copies it where it cannot be mapped. There must be room for it.
   * @param bytes were just read from its slot, which shows that touching the mapping will neither crash nor wait
   */
  admitStored(block: Block, { drive, entry }: StoredBlock, bytes: Uint8Array): ResidentBlock | undefined {
    const slot = drive.catalog.slotOf(entry);
    if (!slot?.file.canMap(slot.number)) return this.admitCopy(block, bytes, 'copy');
    if (!drive.catalog.isVerified(entry)) return undefined;
    try {
      const view = slot.file.view(slot.number, block.length);
      prefault(view, block.length);
      return this.memory.admit(block, { kind: 'mapping', drive: drive.path, view });
    } catch (error) {
      // Reads can do without the mapping, on a file system that has none too.
      this.events.failed('map', error, block, drive.path);
      return undefined;
    }
  }

  /** `undefined` if no room can be made. */
  admitCopy(
    block: Block,
    bytes: Uint8Array,
    kind: CopyKind,
    { isUnread = false } = {},
  ): ResidentBlock | undefined {
    if (!this.makeRoom(block, kind)) return undefined;
    const copy = this.pool.copyOf(bytes);
    const view = { buffer: copy.bytes.buffer, byteOffset: 0, release: () => copy.release() };
    return this.memory.admit(block, { kind, view }, { isUnread });
  }

  /** Evicts from Tier 1 until the block fits there. */
  makeRoom(block: Block, kind: Backing['kind']): boolean {
    if (this.memory.hasRoomFor(block, kind)) return true;
    this.accesses.flush();
    return this.memory.makeRoomFor(block, kind);
  }

  #isTiny({ length }: Block, { blockCount }: OpenFile): boolean {
    return blockCount === 1 && length <= this.tiny.maxFileBytes;
  }
}

/** Swapping one block of Tier 1 for another costs about as much as forty reads of Tier 2, so the sample adds 4%. */
const SAMPLE_EVERY = 1024;
/** A block that comes again within this share of a Tier 1's worth of hits is hot. */
const HOT_SHARE = 1 / 64;

/**
 * Decides whether a Tier 2 hit is worth a place in Tier 1 when that is full. Promoting on every hit would make
 * random reads several times slower, for blocks that leave again before their next read.
 */
class PromotionRule {
  readonly #lastHits = new RecentStamps();
  /** Counts Tier 2 hits. It wraps, to stay a small integer. */
  #hits = 1;

  /** @param residents how many blocks Tier 1 holds */
  wants(block: Block, residents: number): boolean {
    if (this.#lastHits.since(block, this.#hits) <= Math.max(1, HOT_SHARE * residents)) return true;
    // The sample lets a working set that is read in long cycles take over from a stale one.
    return this.#hits % SAMPLE_EVERY === 0;
  }

  recordHit(block: Block): void {
    this.#lastHits.set(block, this.#hits);
    this.#hits = (this.#hits + 1) | 0;
  }
}
