import { type Clock, endsWithin } from '@tierdir/base';
import type { Account } from '../account.js';
import type { Background } from '../background.js';
import type { UseLog } from '../lifecycle/use-log.js';
import type { CacheSettings } from '../options/settings.js';
import type { Block } from '../tier-map.js';
import type { DiskTier } from './disk-tier.js';
import type { Drive } from './drive.js';
import { type Amount, NOTHING } from './ledger.js';

/** Small, so that neither the event loop nor the drive's reads wait long behind a batch. */
const BATCH_BLOCKS = 8;
/** How long a write waits for workers to give back the blocks that are in its way. */
const RECALL_WAIT_MS = 250;
/** Other writers may take the room that one has made, but not for ever. */
const MAX_BATCHES_PER_WRITE = 4096;

/** Frees space in Tier 2: from the high watermark down to the low one, and within each shard's quota. */
export class Evictor {
  readonly #batches = new Map<Drive, Promise<boolean>>();
  readonly #draining = new Set<Drive>();
  /** Recalls that were not answered in time, and still are not. */
  #overdueRecalls = 0;

  constructor(
    private readonly settings: CacheSettings['disk'],
    private readonly disk: DiskTier,
    private readonly uses: UseLog,
    private readonly background: Background,
    private readonly clock: Clock,
  ) {}

  /** Starts evicting in the background, if the drive is past its high watermark. */
  check(drive: Drive): void {
    if (this.#draining.has(drive) || !drive.ledger.excess(this.settings.highWatermark, NOTHING)) return;
    this.#draining.add(drive);
    this.background.track(this.#drain(drive).finally(() => this.#draining.delete(drive)));
  }

  /** Whether the drive can take the block and stay clear of eviction. */
  hasRoom({ ledger }: Drive, block: Block): boolean {
    return !ledger.excess(this.settings.lowWatermark, ledger.costOf(block));
  }

  /** Evicts until the block fits, and runs `fill` before anyone else can take the room. */
  async withRoom<T>(drive: Drive, block: Block, fill: () => T): Promise<T | undefined> {
    const { ledger } = drive;
    for (let batch = 0; batch < MAX_BATCHES_PER_WRITE && ledger.couldFit(block); batch++) {
      if (ledger.fits(ledger.costOf(block))) return fill();
      if (await this.#evictBatch(drive, ledger.costOf(block))) continue;
      // Nothing more can go, but what others are deleting or writing may change that.
      if (!drive.isWorking) break;
      await drive.settled();
    }
    return undefined;
  }

  /** Evicts a shard's own blocks until `bytes` more are within its quota. False if they cannot be. */
  fitQuota(account: Account, bytes: number): boolean {
    const { diskOrder, disk, settings } = account;
    const excessBytes = (): number => disk.bytes + disk.incomingBytes + bytes - settings.quota.diskBytes;
    if (!diskOrder || excessBytes() <= 0) return true;
    const keepsAll = settings.neverEvict || this.settings.neverEvict;
    if (bytes > settings.quota.diskBytes || (keepsAll && bytes > 0)) return false;
    this.uses.flush();
    const victims: Block[] = [];
    let neededBytes = excessBytes();
    for (const block of diskOrder.oldestFirst()) {
      if (neededBytes <= 0) break;
      if (this.disk.isPinned(block) || this.disk.isLeaving(block)) continue;
      victims.push(block);
      neededBytes -= block.drive?.ledger.sizeOf(block) ?? 0;
    }
    for (const block of victims) this.disk.evict(block, 'quota');
    return excessBytes() <= 0;
  }

  async #drain(drive: Drive): Promise<void> {
    while (await this.#evictBatch(drive, NOTHING));
  }

  /** One batch at a time for each drive. Resolves to whether it found anything to evict. */
  #evictBatch(drive: Drive, wanted: Amount): Promise<boolean> {
    const running = this.#batches.get(drive);
    if (running) return running.then(() => true);
    const batch = this.#runBatch(drive, wanted).finally(() => this.#batches.delete(drive));
    this.#batches.set(drive, batch);
    return batch;
  }

  async #runBatch(drive: Drive, wanted: Amount): Promise<boolean> {
    const { ledger, ranking, gate } = drive;
    // Evicting on a drive that fails to delete would empty the books and free nothing.
    if (!gate.isUsable || gate.state === 'scanning' || drive.hasManyLeftovers) return false;
    this.uses.flush();
    const removals: Array<Promise<void> | undefined> = [];
    let recalled: Promise<void> | undefined;
    while (removals.length < BATCH_BLOCKS && !recalled) {
      const reason = ledger.excess(this.settings.lowWatermark, wanted);
      if (!reason) break;
      const isOverBudget = ledger.excess(1, NOTHING) === 'capacity';
      const victim = ranking.next() ?? (isOverBudget ? ranking.lastResort() : undefined);
      if (!victim) break;
      // A block in use stays out of the ranking until it is released.
      if (this.disk.isPinned(victim)) continue;
      if (victim.refs === 0) removals.push(this.disk.evict(victim, reason));
      // A worker that is not answering may hold thousands of blocks, and each would cost a wait.
      else if (this.#overdueRecalls > 0) this.disk.recall(victim, reason);
      else recalled = this.disk.evict(victim, reason);
    }
    await Promise.all([recalled && this.#awaitRecall(recalled), ...removals]);
    return removals.length > 0 || recalled !== undefined;
  }

  async #awaitRecall(returned: Promise<void>): Promise<void> {
    if (await endsWithin(this.clock, RECALL_WAIT_MS, returned)) return;
    this.#overdueRecalls++;
    returned.then(() => this.#overdueRecalls--);
  }
}
