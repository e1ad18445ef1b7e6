import { setImmediate } from 'node:timers/promises';
import type { Clock } from '@tierdir/base';
import type { Block } from '../../files/block.js';
import { NO_NUMBER } from '../../files/cached-file.js';
import type { BlockBuffer } from '../../memory/buffer-pool.js';
import { checksumOf } from '../format/block-checksum.js';
import type { Slot } from '../slots/block-file.js';
import type { BlockFiles } from '../slots/block-files.js';
import type { Geometry } from '../slots/geometry.js';
import type { Catalog } from './catalog.js';
import { EVICTIONS_PER_STEP, type EvictionOutcome, type Evictor } from './evictor.js';
import { BATCH, type SlotWrite, type SlotWriter } from './slot-writer.js';
import type { SpaceTracker } from './space-tracker.js';

/** What the writer needs of the other drives. */
export interface WriterPeers {
  evictForQuota(block: Block, bytes: number): EvictionOutcome;
  /** Counts the bytes towards the quota of the block's shard, until the returned function is called. */
  reserveQuota(block: Block, bytes: number): () => void;
  /** Removes the block from every drive, since it has one place in Tier 2. */
  removeCopies(block: Block): void;
  stored(block: Block): void;
}

interface Job {
  readonly block: Block;
  readonly buffer: BlockBuffer;
  readonly settle: (isStored: boolean) => void;
}

interface Placed extends SlotWrite {
  readonly job: Job;
  readonly releaseQuota: () => void;
}

/** Stores new blocks on one drive, a batch at a time, evicting for them if it must. */
export class BlockWriter {
  readonly #jobs = new Set<Job>();
  #waitingBytes = 0;

  constructor(
    private readonly slotWriter: SlotWriter,
    private readonly blockFiles: BlockFiles,
    private readonly catalog: Catalog,
    private readonly space: SpaceTracker,
    private readonly evictor: Evictor,
    private readonly geometry: Geometry,
    private readonly peers: WriterPeers,
    private readonly clock: Clock,
  ) {}

  /** The blocks that have no slot yet. */
  get waiting(): { bytes: number; entries: number } {
    return { bytes: this.#waitingBytes, entries: this.#jobs.size };
  }

  get waitingBlocks(): Block[] {
    return [...this.#jobs].map(({ block }) => block);
  }

  /** Resolves to whether the block was stored. The caller retains the file and the buffer until then. */
  enqueue(block: Block, buffer: BlockBuffer): Promise<boolean> {
    this.#waitingBytes += this.geometry.slotBytesFor(block.length);
    return new Promise((settle) => this.#jobs.add({ block, buffer, settle }));
  }

  /** Gives up on the first `count` blocks that wait. */
  refuse(count = Infinity): void {
    let left = count;
    for (const job of this.#jobs) {
      if (left-- === 0) return;
      this.#dequeue(job);
      job.settle(false);
    }
  }

  /** A slot that is within the budget as it is. */
  tryAllocate(length: number): Slot | undefined {
    const { blockFiles, space } = this;
    const fits = space.usedBytes + blockFiles.growthFor(length, space.maxBytes) <= space.maxBytes;
    return fits ? blockFiles.allocate(length, space.maxBytes) : undefined;
  }

  /** Returns false, having written nothing, if the first block needs free space to be given back first. */
  async writeBatch(): Promise<boolean> {
    const batch: Placed[] = [];
    let bytes = 0;
    for (const job of this.#jobs) {
      if (bytes >= BATCH.maxBytes || batch.length >= BATCH.maxBlocks) break;
      const slot = this.#allocate(job.block);
      if (typeof slot === 'object') {
        this.#dequeue(job);
        batch.push(this.#place(job, slot));
        bytes += job.block.length;
      }
      // The blocks of this batch cannot be evicted yet, so there may be room once they are in.
      else if (batch.length > 0) break;
      else if (slot === 'needs-reclaiming') return false;
      else if (slot === 'refused') this.refuse(1);
      else return setImmediate(true);
    }
    if (batch.length > 0) await this.#write(batch);
    return true;
  }

  /** `later` if so much has to be evicted, as after a limit has shrunk, that the event loop needs a turn first. */
  #allocate(block: Block): Slot | 'needs-reclaiming' | 'refused' | 'later' {
    const { space, blockFiles } = this;
    const { file, length } = block;
    const slotBytes = this.geometry.slotBytesFor(length);
    if (file.isUnwanted || file.number === NO_NUMBER || !space.couldFit(length)) return 'refused';
    for (let left = EVICTIONS_PER_STEP; left > 0; left--) {
      const forQuota = this.peers.evictForQuota(block, slotBytes);
      if (forQuota === 'stuck') return 'refused';
      if (forQuota === 'evicted') continue;
      const slot = space.entries < space.budget.entries ? this.tryAllocate(length) : undefined;
      if (slot) return slot;
      const growthBytes = blockFiles.growthFor(length, space.maxBytes);
      if (growthBytes === Infinity) return 'refused';
      const outcome = this.evictor.evictFor({ bytes: growthBytes || slotBytes, entries: 1 });
      if (outcome !== 'evicted') return outcome === 'fits' ? 'needs-reclaiming' : 'refused';
    }
    return 'later';
  }

  #place(job: Job, slot: Slot): Placed {
    const { block, buffer } = job;
    const record = this.catalog.newRecord(block, checksumOf(buffer.bytes), this.clock.now());
    const releaseQuota = this.peers.reserveQuota(block, slot.file.slotBytes);
    return { job, slot, record, bytes: buffer.bytes, buffer, releaseQuota };
  }

  async #write(batch: readonly Placed[]): Promise<void> {
    const isWritten = await this.slotWriter.write(batch).then(
      () => true,
      () => false,
    );
    for (const { job, slot, record, releaseQuota } of batch) {
      const isStored = isWritten && !job.block.file.isUnwanted;
      releaseQuota();
      if (isStored) {
        this.peers.removeCopies(job.block);
        this.catalog.add(job.block.file, record, slot, this.clock.now());
        this.peers.stored(job.block);
      } else slot.file.free(slot.number);
      job.settle(isStored);
    }
  }

  #dequeue(job: Job): void {
    this.#jobs.delete(job);
    this.#waitingBytes -= this.geometry.slotBytesFor(job.block.length);
  }
}
