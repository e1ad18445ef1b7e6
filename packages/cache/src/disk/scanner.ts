import { unlessCode } from '@tierdir/base';
import { visitGently } from '../background.js';
import type { TierMap } from '../tier-map.js';
import { TRAILER_BYTES } from './block-format.js';
import type { DiskEntry } from './disk.js';
import type { DiskTier } from './disk-tier.js';
import type { Drive } from './drive.js';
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
    await visitGently(unranked, (block) => this.disk.rank(block));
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
      await Promise.all(
        names.slice(first, first + STATS_AT_ONCE).map((name) => {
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
    if (length < 0) return false;
    const block = this.map.file(fileId).hold(index, length);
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
