import { type BlockAddress, fileBytesOf } from './block-format.js';
import type { DiskSpace } from './disk.js';
import { folderOf } from './layout.js';

/** An amount of a drive: what is used, wanted or allowed. */
export interface Amount {
  readonly bytes: number;
  readonly entries: number;
}

export const NOTHING: Amount = { bytes: 0, entries: 0 };

/** The cache folder, the blocks folder and the probe file. */
const FIXED_UNITS = 3;
/** A name's record in a folder, in an index that may be only half full. */
const BYTES_PER_NAME = 128;

interface Folder {
  entries: number;
  /** Folders grow and never shrink, so this only falls when the folder is removed. */
  bytes: number;
}

/** What one cache folder takes of its file system, overhead included, and what it may take. No I/O. */
export class Ledger {
  /** Charged from before a file is created until after it is gone. */
  #used = { bytes: 0, entries: 0 };
  /** The part of that which is being deleted. */
  #leaving = { bytes: 0, entries: 0 };
  #unitBytes: number | undefined;
  /** What the file system can spare, as last measured. */
  #spare: Amount = NOTHING;
  readonly #folders = new Map<number, Folder>();

  constructor(
    readonly budget: Amount,
    readonly maxUse: number,
  ) {}

  get usedBytes(): number {
    return this.#used.bytes;
  }

  get entries(): number {
    return this.#used.entries;
  }

  get maxBytes(): number {
    return Math.min(this.budget.bytes, this.#spare.bytes);
  }

  get maxEntries(): number {
    return Math.min(this.budget.entries, this.#spare.entries);
  }

  /** Whether others' files leave the cache no room on the file system, though its budget has some. */
  get isCrowdedOut(): boolean {
    const hasRoom = ({ bytes, entries }: Amount): boolean => bytes > this.#leastOverhead && entries > 0;
    return hasRoom(this.budget) && !hasRoom(this.#spare);
  }

  /** An empty ledger for the same file system, in which to try out what would fit in `budget`. */
  blank(budget: Amount): Ledger {
    const blank = new Ledger(budget, 1);
    blank.measure({
      unitBytes: this.#roundUp(1),
      totalBytes: 0,
      freeBytes: 0,
      totalInodes: 0,
      freeInodes: 0,
    });
    return blank;
  }

  /** What we hold counts as ours to use, so the limit is the same after a restart as before it. */
  measure({ unitBytes, totalBytes, freeBytes, totalInodes, freeInodes }: DiskSpace): void {
    if (this.#unitBytes === undefined) this.#used.bytes += FIXED_UNITS * unitBytes;
    this.#unitBytes ??= unitBytes;
    const spare = (held: number, free: number, total: number): number =>
      total > 0 ? Math.max(0, Math.floor(held + free - (1 - this.maxUse) * total)) : Number.MAX_SAFE_INTEGER;
    this.#spare = {
      bytes: spare(this.#used.bytes, freeBytes, totalBytes),
      entries: spare(this.#used.entries, freeInodes, totalInodes),
    };
  }

  /** What a block file takes, without its share of a folder. */
  sizeOf(address: Pick<BlockAddress, 'length'>): number {
    return this.#roundUp(fileBytesOf(address));
  }

  /** The most that some of the drive's block files take, with the folders that they keep in being. */
  withFolders({ bytes, entries }: Amount): Amount {
    const allFolders = [...this.#folders.values()].reduce((total, folder) => total + folder.bytes, 0);
    return { bytes: bytes + Math.min(allFolders, entries * this.#roundUp(1)), entries };
  }

  /** What adding a block file would take now. */
  costOf(address: BlockAddress): Amount {
    const { entries = 0, bytes = 0 } = this.#folders.get(folderOf(address)) ?? {};
    return { bytes: this.sizeOf(address) + Math.max(0, this.#folderBytes(entries + 1) - bytes), entries: 1 };
  }

  fits({ bytes, entries }: Amount): boolean {
    return this.#used.bytes + bytes <= this.maxBytes && this.#used.entries + entries <= this.maxEntries;
  }

  /** Whether the block would fit if everything else were evicted. */
  couldFit(address: BlockAddress): boolean {
    return this.sizeOf(address) + this.#leastOverhead <= this.maxBytes && this.maxEntries >= 1;
  }

  /** Which limit `more` would take the drive past `share` of, once the deletions under way have ended. */
  excess(share: number, more: Amount): 'capacity' | 'pressure' | undefined {
    const bytes = this.#used.bytes - this.#leaving.bytes + more.bytes;
    const entries = this.#used.entries - this.#leaving.entries + more.entries;
    const passes = (limit: Amount): boolean =>
      bytes > share * limit.bytes || entries > Math.ceil(share * limit.entries);
    return passes(this.budget) ? 'capacity' : passes(this.#spare) ? 'pressure' : undefined;
  }

  charge(address: BlockAddress): void {
    const folder = this.#folder(folderOf(address));
    this.#grow(folder, this.#folderBytes(++folder.entries));
    this.#used.bytes += this.sizeOf(address);
    this.#used.entries++;
  }

  refund(address: BlockAddress): void {
    this.#folder(folderOf(address)).entries--;
    this.#used.bytes -= this.sizeOf(address);
    this.#used.entries--;
  }

  /** Counts a block file as on its way out, until the returned function is called. */
  expectRefund(address: BlockAddress): () => void {
    const bytes = this.sizeOf(address);
    this.#leaving.bytes += bytes;
    this.#leaving.entries++;
    return () => {
      this.#leaving.bytes -= bytes;
      this.#leaving.entries--;
    };
  }

  foundFolder(folder: number, bytes: number): void {
    this.#grow(this.#folder(folder), this.#roundUp(bytes));
  }

  emptyFolders(): number[] {
    return [...this.#folders.keys()].filter((folder) => this.isEmpty(folder));
  }

  isEmpty(folder: number): boolean {
    return this.#folders.get(folder)?.entries === 0;
  }

  /** A write that began while the folder was being removed makes it again, and keeps the charge. */
  removedFolder(folder: number): void {
    if (!this.isEmpty(folder)) return;
    this.#used.bytes -= this.#folder(folder).bytes;
    this.#folders.delete(folder);
  }

  get #leastOverhead(): number {
    return (FIXED_UNITS + 1) * this.#roundUp(1);
  }

  #folder(number: number): Folder {
    const folder = this.#folders.get(number) ?? { entries: 0, bytes: 0 };
    this.#folders.set(number, folder);
    return folder;
  }

  #grow(folder: Folder, toBytes: number): void {
    this.#used.bytes += Math.max(0, toBytes - folder.bytes);
    folder.bytes = Math.max(toBytes, folder.bytes);
  }

  /** A folder that outgrows one unit gains an index and a second leaf at once. */
  #folderBytes(entries: number): number {
    const names = this.#roundUp(entries * BYTES_PER_NAME);
    return names === this.#roundUp(1) ? names : names + this.#roundUp(1);
  }

  #roundUp(bytes: number): number {
    const unitBytes = this.#unitBytes ?? 1;
    return Math.ceil(bytes / unitBytes) * unitBytes;
  }
}
