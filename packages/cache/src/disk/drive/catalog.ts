import { BitSet } from '../../collections/bit-set.js';
import { NO_ID } from '../../collections/id-queue.js';
import { IntTable } from '../../collections/int-table.js';
import type { Block } from '../../files/block.js';
import type { CachedFile } from '../../files/cached-file.js';
import type { FileTable } from '../../files/file-table.js';
import type { ShardUsage } from '../../files/shard-usage.js';
import type { EvictionReason } from '../../stats/cache-stats.js';
import type { BlockChecksum } from '../format/block-checksum.js';
import type { SlotRecord } from '../format/index-file.js';
import type { LegacyFolder } from '../legacy/legacy-folder.js';
import type { BlockName } from '../legacy/legacy-layout.js';
import type { Slot } from '../slots/block-file.js';
import { type BlockFiles, MAX_SLOTS, SLOT_BITS } from '../slots/block-files.js';
import { BlockIndex } from './block-index.js';
import type { RankedBlock, Ranking } from './ranking.js';
import { IN_USE_MS } from './use-order.js';

/** No block file has the number 0. */
const LEGACY = 0;
/** The columns of a file's usage. */
const [BYTES, BLOCKS] = [0, 2];

export interface CatalogListener {
  /** Whether to keep a block found on a drive. If it says yes, it has removed every other copy. */
  acceptsFound(file: CachedFile, record: SlotRecord): boolean;
  /** Whether the block was stored on a guess, and has not been read since. */
  isGuess(block: Block): boolean;
  /** The block is about to lose its slot. Without a reason it only moves, or has another copy. */
  leaving(block: Block, reason: EvictionReason | undefined): void;
  removed(block: Block, reason: EvictionReason | undefined): void;
  /** A scan met damage that it cannot tie to a block. */
  damaged(message: string): void;
}

/** What one drive holds. Every block enters, moves and leaves here, so index, ranking and slots always agree. */
export class Catalog {
  readonly index = new BlockIndex();
  /** Compared with their checksums since they got their slots. */
  readonly #verified = new BitSet();
  /** Written by this process, so that no crash can have come between a slot and its record. */
  readonly #ownWrites = new BitSet();
  readonly #usage = new WeakMap<ShardUsage, { bytes: number; blocks: number }>();
  /** By file number. */
  readonly #fileUsage = new IntTable(3);
  #blocks = 0;

  constructor(
    readonly ranking: Ranking,
    private readonly files: FileTable,
    private readonly blockFiles: BlockFiles,
    private readonly legacy: LegacyFolder,
    private readonly listener: CatalogListener,
  ) {}

  /** Without the notes. */
  get blocks(): number {
    return this.#blocks;
  }

  usageOf(shard: ShardUsage): Readonly<{ bytes: number; blocks: number }> {
    return this.#usage.get(shard) ?? { bytes: 0, blocks: 0 };
  }

  /** `NO_ID` if the drive lacks the block. */
  find(file: CachedFile, index: number): number {
    return this.index.find(file.number, index);
  }

  hasLegacy({ fileId, index }: BlockName): boolean {
    const file = this.files.retain(fileId);
    const entry = this.find(file, index);
    file.release();
    return entry !== NO_ID && this.index.locationOf(entry) === LEGACY;
  }

  blockOf(entry: number): Block {
    const { index } = this;
    return {
      file: this.files.byNumber(index.fileOf(entry)),
      index: index.indexOf(entry),
      length: index.lengthOf(entry),
    };
  }

  /** `undefined` for a block that is still in a file of layout version 1. */
  slotOf(entry: number): Slot | undefined {
    const location = this.index.locationOf(entry);
    const file = this.blockFiles.byNumber(location >>> SLOT_BITS);
    return file && { file, number: location & (MAX_SLOTS - 1) };
  }

  /** What the block takes of the drive, as its shard is charged. */
  bytesOf(entry: number): number {
    return this.slotOf(entry)?.file.slotBytes ?? this.legacy.bytesOf(this.index.lengthOf(entry));
  }

  recordOf(entry: number): SlotRecord {
    const { index, ranking } = this;
    return recordOf(
      this.blockOf(entry),
      index.checksumOf(entry),
      index.usedMsOf(entry),
      ranking.isGuess(entry),
    );
  }

  /** For a block that is about to be written. */
  newRecord(block: Block, checksum: BlockChecksum, nowMs: number): SlotRecord {
    return recordOf(block, checksum, nowMs, this.listener.isGuess(block));
  }

  isVerified(entry: number): boolean {
    return this.#verified.has(entry);
  }

  isOwnWrite(entry: number): boolean {
    return this.#ownWrites.has(entry);
  }

  markVerified(entry: number): void {
    this.#verified.add(entry);
  }

  /** Enters a block that was just written. */
  add(file: CachedFile, record: SlotRecord, slot: Slot, nowMs: number): number {
    const entry = this.#enter(file, { ...record, usedMs: nowMs }, slot);
    this.#ownWrites.add(entry);
    this.rank(entry);
    return entry;
  }

  /** Enters a block that a scan found, unless a better copy is known. The scan ranks it later, by age. */
  restore(record: SlotRecord, slot: Slot | undefined): boolean {
    const file = this.files.retain(record.fileId);
    const isAccepted = this.listener.acceptsFound(file, record);
    if (isAccepted) this.#enter(file, record, slot);
    file.release();
    return isAccepted;
  }

  reportDamage(message: string): void {
    this.listener.damaged(message);
  }

  /**
   * Forgets the block now. Its slot is free once nothing holds it.
   * @param loser whose statistics show it, if not the file's owner
   */
  remove(entry: number, reason: EvictionReason | undefined, loser?: ShardUsage): void {
    const ranked = this.#ranked(entry);
    const { block, owner, bytes } = ranked;
    this.listener.leaving(block, reason);
    this.ranking.remove(entry, ranked);
    this.#freePlace(entry, block);
    this.index.remove(entry);
    if (!block.file.isNote) {
      this.#blocks--;
      this.#charge(block.file, -bytes, -1);
      if (reason) (loser ?? owner).counters.evictions.disk[reason]++;
    }
    this.listener.removed(block, reason);
    block.file.release();
  }

  /** The block's bytes have been written to another slot. It keeps its rank. */
  move(entry: number, slot: Slot, checksum: BlockChecksum): void {
    const { block, bytes } = this.#ranked(entry);
    this.listener.leaving(block, undefined);
    this.#freePlace(entry, block);
    this.#place(entry, slot, checksum);
    this.#ownWrites.add(entry);
    this.ranking.resized(entry, block.file, slot.file.slotBytes - bytes);
    if (!block.file.isNote) this.#charge(block.file, slot.file.slotBytes - bytes, 0);
  }

  rank(entry: number, isGuess?: boolean): void {
    if (this.ranking.has(entry)) return;
    const ranked = this.#ranked(entry);
    this.ranking.add(entry, ranked, isGuess ?? this.listener.isGuess(ranked.block));
  }

  unrank(entry: number): void {
    this.ranking.remove(entry, this.#ranked(entry));
  }

  touch(entry: number, file: CachedFile, nowMs: number, isNewUse: boolean): void {
    const slot = this.slotOf(entry);
    this.index.setUsedMs(entry, nowMs);
    slot?.file.markUsed(slot.number);
    this.ranking.touch(entry, file, isNewUse);
  }

  /** The file's owner has changed. */
  reassign(file: CachedFile, from: ShardUsage): void {
    const { ranking } = this;
    const to = file.owner;
    const [bytes, blocks] = [
      this.#fileUsage.getWide(file.number, BYTES),
      this.#fileUsage.get(file.number, BLOCKS),
    ];
    if (blocks === 0) return;
    this.#chargeShard(from, -bytes, -blocks);
    this.#chargeShard(to, bytes, blocks);
    // Only a hot shard, or one with a quota, has to visit the blocks.
    const isRankedAnew = ranking.ranksDifferently(from, to);
    const [hadQuota, hasQuota] = [from, to].map(({ settings }) => settings.quota.diskBytes < Infinity);
    if (!isRankedAnew && !hadQuota && !hasQuota) return;
    const entries = this.index.entriesOf(file.number);
    if (hasQuota) entries.sort((a, b) => this.index.usedMsOf(a) - this.index.usedMsOf(b));
    for (const entry of entries) {
      if (isRankedAnew && ranking.has(entry)) {
        ranking.remove(entry, { ...this.#ranked(entry), owner: from });
        this.rank(entry);
      } else ranking.reassign(entry, from, to);
    }
  }

  #enter(file: CachedFile, record: SlotRecord, slot: Slot | undefined): number {
    const entry = this.index.add(file.retain().number, record.index, record.length);
    this.index.setUsedMs(entry, record.usedMs);
    this.#place(entry, slot, record);
    if (!slot) this.legacy.add(this.blockOf(entry));
    if (!file.isNote) {
      this.#blocks++;
      this.#charge(file, slot?.file.slotBytes ?? this.bytesOf(entry), 1);
    }
    return entry;
  }

  #place(entry: number, slot: Slot | undefined, checksum: BlockChecksum): void {
    this.index.place(entry, slot ? (slot.file.number << SLOT_BITS) | slot.number : LEGACY, checksum);
    slot?.file.slots.assign(slot.number, entry);
  }

  #freePlace(entry: number, block: Block): void {
    const slot = this.slotOf(entry);
    if (slot) slot.file.free(slot.number);
    else this.legacy.free(block);
    this.#verified.delete(entry);
    this.#ownWrites.delete(entry);
  }

  #ranked(entry: number): RankedBlock {
    const block = this.blockOf(entry);
    return { block, owner: block.file.owner, bytes: this.bytesOf(entry) };
  }

  #charge({ number, owner }: CachedFile, bytes: number, blocks: number): void {
    this.#fileUsage.setWide(number, BYTES, this.#fileUsage.getWide(number, BYTES) + bytes);
    this.#fileUsage.set(number, BLOCKS, this.#fileUsage.get(number, BLOCKS) + blocks);
    this.#chargeShard(owner, bytes, blocks);
  }

  #chargeShard(shard: ShardUsage, bytes: number, blocks: number): void {
    const usage = this.#usage.get(shard);
    if (!usage) this.#usage.set(shard, { bytes, blocks });
    else {
      usage.bytes += bytes;
      usage.blocks += blocks;
    }
  }
}

/** A guess is saved as idle, so that the next run can tell it from the blocks that were in use. */
function recordOf(
  { file, index, length }: Block,
  { crc, sample }: BlockChecksum,
  usedMs: number,
  isGuess: boolean,
): SlotRecord {
  return { fileId: file.id, index, length, crc, sample, usedMs: isGuess ? usedMs - IN_USE_MS : usedMs };
}
