import type { DiskTier } from '../disk/disk-tier.js';
import type { WriteQueue } from '../disk/write-queue.js';
import type { BufferedBlock, ReadBuffer, StoreState } from '../fetch/read-buffer.js';
import type { FetchReason, PendingBlock } from '../fetch/request.js';
import type { Block } from '../files/block.js';
import type { OpenFile } from '../files/open-file.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { BlockBuffer, BufferPool } from '../memory/buffer-pool.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { TierMap } from '../tier-map.js';
import type { GuessRoom } from './guess-room.js';
import type { Promoter } from './promoter.js';
import type { ReadHistory } from './read-history.js';

/**
 * Decides where a fetched block is kept. It goes to the write queue, and waits in the read buffer while that is
 * full. If no drive can store it, it goes to Tier 1 as a copy. A guess that finds no free room stays in the read
 * buffer, and is kept only if it is read.
 */
export class BlockKeeper {
  constructor(
    private readonly blockBytes: number,
    private readonly map: TierMap,
    private readonly memory: MemoryTier,
    private readonly promoter: Pick<Promoter, 'admitCopy'>,
    private readonly disk: Pick<DiskTier, 'drives' | 'canStore' | 'occupancy' | 'isScanning'>,
    private readonly room: GuessRoom,
    private readonly writeQueue: WriteQueue,
    private readonly readBuffer: ReadBuffer,
    private readonly history: ReadHistory,
    private readonly pool: BufferPool,
  ) {}

  /** Takes in a fetched block. */
  arrived({ block, open, reason, waiters }: PendingBlock, buffer: BlockBuffer): void {
    if (reason !== 'demand') this.history.prefetched(block);
    if (reason === 'gap' && waiters.size === 0) return;
    const isAhead = reason === 'readahead';
    const mustBeRead = reason !== 'demand' && !this.#hasRoomForGuess(block, reason);
    const store = mustBeRead ? 'unoffered' : this.#offer(block, open, buffer);
    const isResident = this.memory.get(block.file, block.index) !== undefined;
    if (!isResident || store === 'waiting') this.readBuffer.add({ block, buffer, open, store, isAhead });
  }

  /** Follows a read from the buffer. Whoever fetched the block may not have been allowed to store it. */
  readFromBuffer(buffered: BufferedBlock, open: OpenFile): void {
    const { block, buffer } = buffered;
    if (buffered.store === 'unoffered') this.readBuffer.setStore(buffered, this.#offer(block, open, buffer));
    this.readBuffer.markRead(buffered);
    const isKept = this.map.onDisk(block) || this.memory.get(block.file, block.index);
    if (!open.admission.isOneOff && isKept) this.readBuffer.dropIfIdle(block);
  }

  /** Keeps a block that a one-off read took from a drive, since its next small read would go to the drive again. */
  keepForNextRead(block: Block, open: OpenFile, bytes: Uint8Array): void {
    const buffer = this.pool.copyOf(bytes);
    this.readBuffer.add({ block, buffer, open, store: 'settled', isAhead: false });
    buffer.release();
  }

  /** Stores a block that did not come from a fetch, if the write queue has room. */
  store(block: Block, bytes: Uint8Array): void {
    const buffer = this.pool.copyOf(bytes);
    this.writeQueue.tryAdd(block, buffer);
    buffer.release();
  }

  /** Moves the blocks that wait into the write queue, as far as it has room. */
  feedWriteQueue(): void {
    for (const buffered of this.readBuffer.waiting) {
      if (!this.writeQueue.tryAdd(buffered.block, buffered.buffer)) return;
      this.readBuffer.setStore(buffered, 'settled');
      if (!buffered.open.isOpen) this.readBuffer.drop(buffered);
    }
  }

  /** Hands the blocks that are in memory alone to a drive that has come back, as far as the queue has room. */
  saveMemoryOnlyBlocks(): void {
    const { memory, writeQueue, disk } = this;
    if (memory.memoryOnly.count === 0 || disk.isScanning || !disk.canStore(this.blockBytes)) return;
    for (const resident of memory.residents()) {
      if (resident.backing.kind !== 'memory-only' || !memory.isEvictable(resident)) continue;
      if (!writeQueue.hasRoomFor(resident)) return;
      const { file, index, length } = resident;
      this.store({ file, index, length }, resident.bytes());
      memory.evict(resident, 'uncounted');
    }
  }

  droppedFromBuffer({ block, store }: BufferedBlock): void {
    if (store === 'waiting' && !this.map.isLocal(block.file, block.index)) this.writeQueue.countDrop(block);
    this.departed(block);
  }

  /** Some part no longer has the block. */
  departed(block: Block): void {
    if (!this.map.isLocal(block.file, block.index)) this.history.leftNode(block);
  }

  /** How many whole blocks a shard could keep, and how many are kept or on their way to a drive. */
  occupancy(owner: ShardUsage): { capacity: number; used: number } {
    const { blockBytes, memory } = this;
    if (this.disk.canStore(blockBytes)) {
      const { capacity, used } = this.disk.occupancy(owner);
      return { capacity, used: used + this.writeQueue.size + this.readBuffer.waiting.size };
    }
    const budgets = [memory.node, memory.memoryOnly, memory.budgetOf(owner)];
    const capacity = Math.min(
      ...budgets.map(({ maxBytes, maxCount }) => Math.min(maxBytes / blockBytes, maxCount)),
    );
    const free = Math.min(
      ...budgets.map((it) => Math.min((it.maxBytes - it.bytes) / blockBytes, it.maxCount - it.count)),
    );
    return { capacity, used: capacity - free };
  }

  #hasRoomForGuess(block: Block, reason: FetchReason): boolean {
    // In Tier 1, read-ahead would evict itself before it is read.
    if (!this.disk.canStore(block.length))
      return reason !== 'readahead' && this.memory.hasRoomFor(block, 'memory-only');
    const coming = [block, ...[...this.readBuffer.waiting].map((it) => it.block)];
    return this.room.admits(block, coming, reason === 'announced' ? -Infinity : undefined);
  }

  #offer(block: Block, { admission }: OpenFile, buffer: BlockBuffer): StoreState {
    const { file, index, length } = block;
    if (file.isUnwanted || this.map.onDisk(block)) return 'settled';
    const isForDisk = this.disk.canStore(length);
    if (!isForDisk && this.memory.get(file, index)) return 'settled';
    if (!admission.tryStore(length)) return 'unoffered';
    if (isForDisk)
      return this.readBuffer.waiting.size === 0 && this.writeQueue.tryAdd(block, buffer)
        ? 'settled'
        : 'waiting';
    const isKept = this.promoter.admitCopy(block, buffer.bytes, 'memory-only', {
      isUnread: this.history.isUnread(file, index),
    });
    if (!isKept && this.disk.drives.length > 0) this.writeQueue.countDrop(block);
    return 'settled';
  }
}
