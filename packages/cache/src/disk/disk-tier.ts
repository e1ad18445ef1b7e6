import { type Deferred, deferred } from '@tierdir/base';
import type { Account } from '../account.js';
import type { Background } from '../background.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { EvictionReason } from '../stats/cache-stats.js';
import type { EventHub } from '../stats/event-hub.js';
import type { Block } from '../tier-map.js';
import type { Drive } from './drive.js';

/** An eviction that waits for a block's last reference. */
interface Departure extends Deferred<void> {
  readonly reason: EvictionReason;
}

/** Tier 2's books: which blocks are on which drive, who is using them, and whose they are. */
export class DiskTier {
  readonly #referenced = new Set<Block>();
  readonly #departures = new Map<Block, Departure>();

  constructor(
    readonly drives: readonly Drive[],
    private readonly memory: MemoryTier,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {}

  /** Whether a drive may hold blocks that the TierMap has yet to learn of. */
  get isScanning(): boolean {
    return this.drives.some((drive) => drive.gate.state === 'scanning');
  }

  has(block: Block): boolean {
    return block.drive?.gate.isUsable === true;
  }

  /** Whether the block is on a drive, and not just waiting for its readers to finish. */
  isStaying(block: Block): boolean {
    return this.has(block) && !this.isLeaving(block);
  }

  isLeaving(block: Block): boolean {
    return this.#departures.has(block);
  }

  /** Whether a read or a pin holds the block. Loans do not count, since they can be recalled. */
  isPinned(block: Block): boolean {
    return block.refs > this.memory.loansOf(block).length;
  }

  /** Whether a sweep by age may take the block. */
  isEvictable(block: Block): boolean {
    return this.isStaying(block) && !block.file.isNote && !this.isPinned(block);
  }

  /** Records a block file that the drive's ledger has charged. It cannot be evicted until it is ranked. */
  enter(block: Block, drive: Drive, usedMs: number): void {
    block.hold().drive = drive;
    block.verified = false;
    block.seenInScan = drive.scanNumber;
    block.lastUsedMs = usedMs;
    if (block.file.isNote) return;
    drive.ranking.blocks++;
    this.#charge(block, block.file.owner, 1);
  }

  rank(block: Block): void {
    if (!this.isLeaving(block)) block.drive?.ranking.add(block);
  }

  /** Treats the block as just used, though nobody has read it. */
  refresh(block: Block, nowMs: number): void {
    if (!block.drive) return;
    block.lastUsedMs = nowMs;
    block.drive.ranking.touch(block);
    block.file.owner.diskOrder?.touch(block);
  }

  /** Keeps a block's file from eviction until `unref`. */
  ref(block: Block): void {
    block.hold().refs++;
    this.#referenced.add(block);
  }

  unref(block: Block): void {
    if (--block.refs === 0) {
      this.#referenced.delete(block);
      const departure = this.#departures.get(block);
      if (departure) this.drop(block, departure.reason);
      // The policy may have picked it while it was in use. A scan ranks what it finds by itself.
      else if (block.drive?.gate.state !== 'scanning') this.rank(block);
    }
    block.letGo();
  }

  /** Asks for the block's loans back, and leaves its file. */
  recall(block: Block, reason: EvictionReason): void {
    this.memory.evictBlock(block, reason);
  }

  /**
   * Evicts a block now, or when its last reference ends. Resolves once the space is free.
   * @param loser whose statistics show it, if it goes now
   */
  evict(block: Block, reason: EvictionReason, loser = block.file.owner): Promise<void> | undefined {
    if (block.refs === 0 || !block.drive) return this.drop(block, reason, loser);
    let departure = this.#departures.get(block);
    if (!departure) {
      departure = { reason, ...deferred<void>() };
      this.#departures.set(block, departure);
      block.drive.ranking.remove(block);
      this.recall(block, reason);
    }
    return departure.promise;
  }

  /** Deletes a block's file now, whoever is using it. Mappings outlive the file, so that is safe. */
  drop(block: Block, reason: EvictionReason, loser = block.file.owner): Promise<void> | undefined {
    const removal = block.drive && this.background.track(block.drive.remove(block));
    this.#strike(block, reason, loser, removal);
    return removal;
  }

  /** Strikes off a block whose file is gone, or out of reach. If it turns up again, a scan will find it. */
  forget(block: Block): void {
    block.drive?.ledger.refund(block);
    this.#strike(block, 'lost', block.file.owner, undefined);
  }

  /** Runs `change`, which gives the blocks' file another owner, and moves their charges with it. */
  reassign(blocks: readonly Block[], from: Account, to: Account, change: () => void): void {
    const stored = blocks.filter((block) => block.drive);
    const reranked =
      from.settings.neverEvict === to.settings.neverEvict ? [] : stored.filter((b) => b.ranked);
    for (const block of reranked) block.drive?.ranking.remove(block);
    change();
    for (const block of reranked) this.rank(block);
    for (const block of stored) {
      this.#charge(block, from, -1);
      this.#charge(block, to, 1);
    }
  }

  /** How many whole blocks a shard could have on the drives that take writes, and how many are as good as used. */
  occupancy(blockBytes: number, owner: Account): { capacity: number; used: number } {
    let capacity = 0;
    let free = 0;
    let quota = { capacity: Infinity, free: Infinity };
    for (const { gate, ledger } of this.drives) {
      if (gate.state !== 'online' && gate.state !== 'scanning') continue;
      const sizeBytes = ledger.sizeOf({ length: blockBytes });
      capacity += Math.min(ledger.maxBytes / sizeBytes, ledger.maxEntries);
      free += Math.min((ledger.maxBytes - ledger.usedBytes) / sizeBytes, ledger.maxEntries - ledger.entries);
      const { diskBytes } = owner.settings.quota;
      quota = { capacity: diskBytes / sizeBytes, free: (diskBytes - owner.disk.bytes) / sizeBytes };
    }
    capacity = Math.min(capacity, quota.capacity);
    return { capacity, used: capacity - Math.min(free, quota.free) };
  }

  /** The bytes that reads, pins and loans hold, by owner. */
  pinnedBytes(): Map<Account, number> {
    const pinned = new Map<Account, number>();
    for (const block of this.#referenced) {
      const { owner } = block.file;
      if (block.drive) pinned.set(owner, (pinned.get(owner) ?? 0) + block.drive.ledger.sizeOf(block));
    }
    return pinned;
  }

  #strike(block: Block, reason: EvictionReason, loser: Account, removal: Promise<void> | undefined): void {
    const { drive, file } = block;
    this.memory.evictBlock(block, reason);
    if (!drive) return;
    this.#departures.get(block)?.resolve(removal);
    this.#departures.delete(block);
    drive.ranking.remove(block);
    if (!file.isNote) {
      drive.ranking.blocks--;
      this.#charge(block, file.owner, -1);
      loser.counters.evictions.disk[reason]++;
    }
    this.events.moved(block, 'disk', 'remote', reason);
    block.drive = undefined;
    block.copyNumber++;
    block.letGo();
  }

  #charge(block: Block, account: Account, sign: 1 | -1): void {
    account.disk.bytes += sign * (block.drive?.ledger.sizeOf(block) ?? 0);
    account.disk.blocks += sign;
    if (sign > 0) account.diskOrder?.add(block);
    else account.diskOrder?.remove(block);
  }
}
