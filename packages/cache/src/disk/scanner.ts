import { CorruptDataError, unlessCode } from '@tierdir/base';
import type { Account } from '../account.js';
import { allOrFirstError, visitGently } from '../background.js';
import type { EventHub } from '../stats/event-hub.js';
import type { CachedFile, TierMap } from '../tier-map.js';
import { MAX_BLOCK_BYTES, TRAILER_BYTES } from './block-format.js';
import type { DiskEntry } from './disk.js';
import type { DiskTier } from './disk-tier.js';
import type { Drive } from './drive.js';
import type { Evictor } from './evictor.js';
import { type BlockName, FOLDER_NAMES, parseName, temporaryOf } from './layout.js';
import { oldestFirst } from './oldest-first.js';

/** Leaves half of the drive's turns, and most of the event loop, to reads. */
const STATS_AT_ONCE = 8;
/** A scan makes so many calls that it would never finish on a flaky drive without trying each again. */
const MAX_ATTEMPTS = 8;

/** Brings the TierMap into line with what the cache folders hold, while reads and writes go on. */
export class Scanner {
  constructor(
    private readonly map: TierMap,
    private readonly disk: DiskTier,
    private readonly evictor: Evictor,
    private readonly events: EventHub,
  ) {}

  /** The numbers of the folders that a drive has. */
  async folders(drive: Drive): Promise<number[]> {
    const names = await persistently(drive, () => drive.disk.list(drive.layout.blocksFolder));
    return names.map((name) => FOLDER_NAMES.indexOf(name)).filter((folder) => folder >= 0);
  }

  /** Adopts unknown blocks, forgets missing ones, and deletes temporary files. */
  async scan(drive: Drive, signal: AbortSignal): Promise<void> {
    const scanNumber = ++drive.scanNumber;
    for (const folder of await this.folders(drive)) await this.#scanFolder(drive, folder, signal);
    const unranked = await oldestFirst(this.map.blocks(), (block) => {
      if (block.drive === drive && block.seenInScan !== scanNumber) this.disk.forget(block);
      return block.drive === drive && !block.ranked;
    });
    // Earlier measurements took the blocks that were not known yet for someone else's.
    await persistently(drive, () => drive.measure());
    const owners = new Set<Account>();
    await visitGently(unranked, (block) => {
      owners.add(block.file.owner);
      this.disk.rank(block);
    });
    // A shard that opened during the scan may only now turn out to be past its quota.
    for (const owner of owners) this.evictor.fitQuota(owner, 0);
  }

  /**
   * Until a file is claimed, only the size of a block file says how long its block is. A wrong length must
   * not outlast the claim: it would become the length of the fetch that replaces the block.
   */
  dropMisfits(file: CachedFile): void {
    for (const block of file.allBlocks()) {
      if (fitsFile(file, block.index, block.length)) continue;
      this.#reportMisfit(file, block.drive, block.length);
      this.disk.drop(block, 'corrupt');
    }
  }

  /** Looks for one block ahead of the scan, so that a restart serves it at once. */
  async lookFor(name: BlockName): Promise<void> {
    for (const drive of this.disk.drives) {
      const isFound = this.map.find(name.fileId, name.index)?.drive?.gate.isUsable;
      if (drive.gate.state !== 'scanning' || isFound) continue;
      // If the drive fails here, the remote serves the block.
      await this.#examine(drive, name, false).catch(() => {});
    }
  }

  async #scanFolder(drive: Drive, folder: number, signal: AbortSignal): Promise<void> {
    const path = drive.layout.folder(folder);
    const entry = await persistently(drive, () => drive.disk.stat(path));
    if (!entry || entry.isFile) return;
    drive.ledger.foundFolder(folder, entry.bytes);
    const names = (await persistently(drive, () => unlessCode('ENOENT', drive.disk.list(path)))) ?? [];
    for (let first = 0; first < names.length; first += STATS_AT_ONCE) {
      signal.throwIfAborted();
      await allOrFirstError(
        names.slice(first, first + STATS_AT_ONCE).map(async (name) => {
          const parsed = parseName(folder, name);
          return parsed && this.#examine(drive, parsed, parsed.isTemporary);
        }),
      );
    }
  }

  async #examine(drive: Drive, name: BlockName, isTemporary: boolean): Promise<void> {
    const blockPath = drive.layout.blockFile(name);
    const path = isTemporary ? temporaryOf(blockPath) : blockPath;
    const isSpokenFor = (): boolean => {
      const known = isTemporary ? undefined : this.map.find(name.fileId, name.index);
      if (known?.drive === drive) known.seenInScan = drive.scanNumber;
      return known?.drive === drive || drive.isBusy(blockPath) || drive.isBusy(path);
    };
    if (isSpokenFor()) return;
    const entry = await persistently(drive, () => drive.disk.stat(path));
    if (!entry?.isFile || isSpokenFor()) return;
    if (isTemporary || !this.#adopt(drive, name, entry)) {
      await drive.removeStray({ ...name, length: Math.max(0, entry.bytes - TRAILER_BYTES) }, path);
    }
  }

  /** False for a file that is no use: of the wrong size, or a second copy. */
  #adopt(drive: Drive, { fileId, index }: BlockName, { bytes, usedMs }: DiskEntry): boolean {
    const length = bytes - TRAILER_BYTES;
    const file = this.map.file(fileId);
    if (!fitsFile(file, index, length)) {
      this.#reportMisfit(file, drive, length);
      file.owner.counters.evictions.disk.corrupt++;
      file.dropIfEmpty();
      return false;
    }
    const block = file.hold(index, length);
    const isUseful = block.length === length && !this.disk.has(block);
    if (isUseful) {
      if (block.drive) this.disk.forget(block);
      drive.ledger.charge(block);
      this.disk.enter(block, drive, usedMs);
      // A look-ahead can outlast the scan, which ranks the rest by age.
      if (drive.gate.state !== 'scanning') this.disk.rank(block);
    }
    block.letGo();
    return isUseful;
  }

  #reportMisfit(file: CachedFile, drive: Drive | undefined, length: number): void {
    const error = new CorruptDataError(`A block file has the wrong size, ${length + TRAILER_BYTES} bytes`);
    this.events.failed('verify', error, { file, drive });
  }
}

function fitsFile({ claims: [claim] }: CachedFile, index: number, length: number): boolean {
  return length >= 0 && length <= MAX_BLOCK_BYTES && (!claim || claim.blockLength(index) === length);
}

async function persistently<T>(drive: Drive, operation: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await drive.gate.run(operation);
    } catch (error) {
      if (attempt === MAX_ATTEMPTS || !drive.gate.isUsable) throw error;
    }
  }
}
