/*
 * Tier 2: blocks on the node's drives.
 *
 * A drive has a few large block files. Each is an array of equal slots, with an index file that has a checksummed
 * record for each slot (format/, slots/). In memory, a drive's `Catalog` has an entry for each block, in typed arrays
 * (drive/). A restart reads only the index files. Folders of the earlier layout are migrated in place (legacy/).
 * That layout had a file for each block, so each write took several turns of the event loop.
 *
 * A fetched block waits in the `WriteQueue`, and `DiskTier.write` picks its drive. That drive's write loop gives it
 * a slot, evicting if it must, and writes it in a batch. Eviction only forgets a block. Its slot is written again, or
 * given back to the file system, once no read, mapping, pin or worker holds it.
 *
 * `DiskTier` is the drives as one. All I/O goes through the `Disk` interface, which the fault simulation replaces.
 */
import { CorruptDataError, deferred, endsWithin } from '@tierdir/base';
import { allOrFirstError, visitGently } from '../background.js';
import { NO_ID } from '../collections/id-queue.js';
import { type Block, type BlockRun, fingerprintOf } from '../files/block.js';
import type { CachedFile } from '../files/cached-file.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { BlockBuffer } from '../memory/buffer-pool.js';
import type { EvictionReason } from '../stats/cache-stats.js';
import { DiskQuotas } from './disk-quotas.js';
import type { CatalogListener } from './drive/catalog.js';
import { Drive, type DriveContext, type DriveListener } from './drive/drive.js';
import { DriveMonitor } from './drive/drive-monitor.js';
import type { BlockUsers } from './drive/evictor.js';
import { byPreference } from './placement.js';
import type { DrivePlan } from './plan-drives.js';

/** How long a read waits for the index files before it goes to the remote. Until they are skimmed, it counts from the start. */
const INDEX_PATIENCE_MS = 2000;

/** Where a block is in Tier 2. It is good until the next `await`. */
export interface StoredBlock {
  readonly drive: Drive;
  readonly entry: number;
}

export interface DiskListener extends BlockUsers, Pick<CatalogListener, 'isGuess' | 'leaving' | 'removed'> {
  stored(block: Block): void;
  driveChanged(drive: Drive): void;
  /** Every use of the drive's slots must end now. */
  lockLost(drive: Drive): void;
  /** Nothing more is written, and the folders are about to be given up. */
  closing(): void;
}

export class DiskTier {
  readonly drives: readonly Drive[];
  readonly quotas: DiskQuotas;
  readonly #context: DriveContext;
  readonly #listener: DiskListener;
  readonly monitors: readonly DriveMonitor[];
  readonly #startedMs: number;
  #nextChange = deferred<void>();
  #isStopping = false;

  constructor(plans: readonly DrivePlan[], context: DriveContext, listener: DiskListener) {
    this.#context = context;
    this.#listener = listener;
    this.#startedMs = context.diskClock.now();
    this.drives = plans.map(
      ({ breaker, allotment }) =>
        new Drive(breaker, allotment, context, this.#listenerFor(breaker.path, listener)),
    );
    this.quotas = new DiskQuotas(this.drives, context.settings.disk.neverEvict, listener);
    this.monitors = this.drives.map((drive) => {
      drive.breaker.onChange(() => {
        listener.driveChanged(drive);
        this.#announceChange();
      });
      return new DriveMonitor(drive, context, () => listener.lockLost(drive));
    });
  }

  /** Whether a drive may hold blocks that are not known yet. */
  get isScanning(): boolean {
    return !this.#isStopping && this.drives.some(({ breaker }) => breaker.state === 'scanning');
  }

  get blocks(): number {
    return this.drives.reduce((total, { catalog }) => total + catalog.blocks, 0);
  }

  start(): Promise<void> {
    return allOrFirstError(this.monitors.map((monitor) => monitor.start()));
  }

  /** Finishes the work under way, so that what was read is there after a restart, and gives up the folders. */
  async stop({ hasWaitingWrites }: { readonly hasWaitingWrites: boolean }): Promise<void> {
    const { diskClock, settings, background } = this.#context;
    for (const { loop } of this.drives) loop.stopMigrating();
    if (hasWaitingWrites) await endsWithin(diskClock, settings.disk.timeoutMs, this.scanned());
    this.#isStopping = true;
    this.#announceChange();
    for (const monitor of this.monitors) monitor.stop();
    // Closing a file may have left its times to be updated in the background.
    await background.idle();
    for (const drive of this.drives) drive.saveTimes();
    await background.idle();
    this.#listener.closing();
    await Promise.all(this.drives.map((drive) => drive.close()));
  }

  async scanned(): Promise<void> {
    while (this.isScanning) await this.#nextChange.promise;
  }

  /** On a drive that can be read. */
  find(file: CachedFile, index: number): StoredBlock | undefined {
    for (const drive of this.drives) {
      const entry = drive.catalog.find(file, index);
      if (entry !== NO_ID && drive.breaker.isUsable) return { drive, entry };
    }
    return undefined;
  }

  /** Whether some drive takes blocks of this length. */
  canStore(length: number): boolean {
    return this.drives.some((drive) => drive.canStore(length));
  }

  /** While drives are scanned, waits until these blocks have been found or are known to be missing. */
  async lookFor(file: CachedFile, { first, end }: BlockRun): Promise<void> {
    const { diskClock } = this.#context;
    const askedMs = diskClock.now();
    const indexes = Array.from({ length: end - first }, (_, at) => first + at);
    const missing = (): number[] => indexes.filter((index) => !this.find(file, index));
    for (const { loader, legacyScanner } of this.drives) {
      if (loader.isLoading) {
        const waitedMs = diskClock.now() - (loader.isSkimmed ? askedMs : this.#startedMs);
        // A note cannot be fetched instead.
        if (file.isNote) await loader.lookFor(file, missing);
        else if (waitedMs < INDEX_PATIENCE_MS)
          await endsWithin(diskClock, INDEX_PATIENCE_MS - waitedMs, loader.lookFor(file, missing));
      }
      await Promise.all(missing().map((index) => legacyScanner.lookFor({ fileId: file.id, index })));
    }
  }

  /** Resolves to whether the block is on a drive. The caller retains the file and the buffer until then. */
  async write(block: Block, buffer: BlockBuffer): Promise<boolean> {
    const online = (): Drive[] => this.drives.filter(({ breaker }) => breaker.state === 'online');
    while (this.isScanning && online().length === 0) await this.#nextChange.promise;
    for (const drive of preferred(online(), block)) {
      if (this.find(block.file, block.index) || (await drive.write(block, buffer))) return true;
    }
    return this.find(block.file, block.index) !== undefined;
  }

  /** Removes a block from whichever drive has it, be that in use or not. */
  remove({ file, index }: Pick<Block, 'file' | 'index'>, reason: EvictionReason | undefined): void {
    for (const { catalog } of this.drives) {
      const entry = catalog.find(file, index);
      if (entry !== NO_ID) catalog.remove(entry, reason);
    }
  }

  /** Removes the blocks of a file that is no longer wanted. They count as evictions of `owner`. */
  async removeFile(file: CachedFile, owner: ShardUsage): Promise<void> {
    file.retain();
    const removeFrom = ({ catalog }: Drive): Promise<void> =>
      visitGently(catalog.index.entriesOf(file.number), (entry) => {
        if (file.isUnwanted && catalog.index.fileOf(entry) === file.number)
          catalog.remove(entry, 'deleted', owner);
      });
    await Promise.all(this.drives.map(removeFrom)).finally(() => file.release());
  }

  /** A block that was passed over while it was held can be evicted again. */
  released({ file, index }: Block): void {
    for (const { catalog } of this.drives) {
      const entry = catalog.find(file, index);
      if (entry !== NO_ID) catalog.rank(entry);
    }
  }

  /** Moves a file's charges to its new owner, and holds that owner to its quota. */
  reassign(file: CachedFile, from: ShardUsage): void {
    for (const { catalog } of this.drives) catalog.reassign(file, from);
    this.enforceQuota(file.owner);
  }

  enforceQuota(shard: ShardUsage): void {
    if (shard.settings.quota.diskBytes < Infinity) this.#context.background.track(this.quotas.enforce(shard));
  }

  /** How many whole blocks a shard could have on the drives that take writes, and how many are as good as used. */
  occupancy(owner: ShardUsage): { capacity: number; used: number } {
    const { blockBytes } = this.#context.settings;
    const { diskBytes } = owner.settings.quota;
    let [capacity, free, slotBytes] = [0, 0, blockBytes];
    for (const drive of this.drives) {
      if (!drive.canStore(blockBytes)) continue;
      const { maxBytes, neededBytes, entries, budget } = drive.space;
      slotBytes = drive.geometry.slotBytesFor(blockBytes);
      capacity += Math.min(maxBytes / slotBytes, budget.entries);
      free += Math.min((maxBytes - neededBytes) / slotBytes, budget.entries - entries);
    }
    capacity = Math.min(capacity, diskBytes / slotBytes);
    return {
      capacity,
      used: capacity - Math.min(free, (diskBytes - this.quotas.usageOf(owner).bytes) / slotBytes),
    };
  }

  #announceChange(): void {
    this.#nextChange.resolve();
    this.#nextChange = deferred();
  }

  #listenerFor(path: string, listener: DiskListener): DriveListener {
    const { files, events } = this.#context;
    return {
      ...listener,
      acceptsFound: (file, { index, usedMs }) => this.#acceptsFound(file, index, usedMs),
      evictForQuota: ({ file }, bytes) => this.quotas.evictFor(file.owner, bytes),
      reserveQuota: ({ file }, bytes) => this.quotas.reserve(file.owner, bytes),
      removeCopies: (block) => this.remove(block, 'lost'),
      damaged(message) {
        files.unowned.counters.evictions.disk.corrupt++;
        events.emit('failure', { during: 'verify', error: new CorruptDataError(message), drive: path });
      },
    };
  }

  /** Of two copies, the one that was used later stays. For a note, that is the newer text. */
  #acceptsFound(file: CachedFile, index: number, usedMs: number): boolean {
    for (const { catalog, breaker } of this.drives) {
      const entry = catalog.find(file, index);
      if (entry === NO_ID) continue;
      if (catalog.index.usedMsOf(entry) >= usedMs && (breaker.isUsable || file.isNote)) return false;
      catalog.remove(entry, undefined);
    }
    return true;
  }
}

/** Those with room come first, so that a new drive fills up before anything is evicted from the others. */
function preferred(drives: Drive[], block: Block): Iterable<Drive> {
  if (drives.length <= 1) return drives;
  const ordered = byPreference(drives, fingerprintOf(block.file, block.index));
  const hasRoom = (drive: Drive): boolean => {
    const { bytes, entries } = drive.room(false);
    return bytes >= drive.geometry.slotBytesFor(block.length) && entries >= 1;
  };
  return new Set([...ordered.filter(hasRoom), ...ordered]);
}
