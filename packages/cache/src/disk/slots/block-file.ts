import { deferred } from '@tierdir/base';
import type { FileViews, View } from '@tierdir/native';
import { BitSet } from '../../collections/bit-set.js';
import { runsOf } from '../../files/block.js';
import type { DiskChange, DiskFile } from '../disk.js';
import {
  encodeHeader,
  RECORD_BYTES,
  RecordPage,
  recordPosition,
  type SlotRecord,
} from '../format/index-file.js';
import type { Geometry, SpaceUser } from './geometry.js';
import { SlotAllocator } from './slot-allocator.js';

/** Bounds the time that one batch spends on encoding records. */
const MAX_RECORDS_AT_ONCE = 4096;

export interface OpenPair {
  readonly blocks: DiskFile;
  readonly index: DiskFile;
}

/** Changes to make, and what to call once it is known whether they were all made. */
export interface ChangePlan {
  readonly changes: readonly DiskChange[];
  finish(isApplied: boolean): void;
}

/** One slot of one block file. */
export interface Slot {
  readonly file: BlockFile;
  readonly number: number;
}

/** An array of equal slots, with its index file. It plans the changes to the two, and others make them. */
export class BlockFile implements SpaceUser {
  readonly slots: SlotAllocator;
  #pair: OpenPair | undefined;
  /** The file has at least this many slots on the drive. A change that failed may have left more. */
  #slotsOnDrive = 0;
  #isLengthExact = false;
  #isRetired = false;
  readonly #staleRecords = new BitSet();
  /** Records that are stale only in their time of use, which is saved now and then. */
  readonly #staleTimes = new BitSet();
  #onUnheld: (() => void) | undefined;

  constructor(
    /** Small, and unique among the drive's open files. */
    readonly number: number,
    readonly slotBytes: number,
    readonly paths: { readonly blocks: string; readonly index: string },
    private readonly geometry: Geometry,
    readonly mappings: FileViews,
    onSpare: () => void,
  ) {
    this.slots = new SlotAllocator(onSpare);
  }

  /** `undefined` until the files have been made. */
  get pair(): OpenPair | undefined {
    return this.#pair;
  }

  /** It takes no more blocks, and is deleted once nothing holds a slot. */
  get isRetired(): boolean {
    return this.#isRetired;
  }

  get leastBytes(): number {
    return this.#slotsOnDrive * this.slotBytes;
  }

  get usedBytes(): number {
    const { count, counts } = this.slots;
    return this.geometry.fileBytes(this.slotBytes, count, count - counts.holes);
  }

  get neededBytes(): number {
    const { live } = this.slots.counts;
    return this.geometry.fileBytes(this.slotBytes, live > 0 && this.canPunch ? this.slots.count : live, live);
  }

  get entries(): number {
    return this.slots.counts.live;
  }

  /** What `slots.allocate` would add to `usedBytes`. */
  get growthBytes(): number {
    const { spare, holes } = this.slots.counts;
    if (spare > 0) return 0;
    return holes > 0
      ? this.slotBytes
      : this.geometry.fileBytes(this.slotBytes, this.slots.count + 1) - this.usedBytes;
  }

  get canPunch(): boolean {
    return this.geometry.canPunch(this.slotBytes);
  }

  get needsFlush(): boolean {
    return this.#pair !== undefined && !this.#isRetired && this.#staleRecords.size > 0;
  }

  opened(pair: OpenPair, slotsOnDrive: number): void {
    this.#pair = pair;
    this.#slotsOnDrive = slotsOnDrive;
  }

  retire(): void {
    this.#isRetired = true;
  }

  offsetOf(slot: number): number {
    return slot * this.slotBytes;
  }

  /** Frees a live slot. Its record is cleared with the next flush. */
  free(slot: number): void {
    this.markStale(slot);
    this.slots.free(slot);
  }

  markStale(slot: number): void {
    this.#staleRecords.add(slot);
  }

  markUsed(slot: number): void {
    this.#staleTimes.add(slot);
  }

  /** Has the next flushes save the times of use. */
  markTimesStale(): void {
    for (const slot of this.#staleTimes.first(Infinity)) {
      this.#staleTimes.delete(slot);
      if (slot < this.slots.count) this.markStale(slot);
    }
  }

  /** Keeps a slot from reuse, and the file open, until the returned function is called. */
  hold(slot: number): () => void {
    this.slots.hold(slot);
    return () => {
      this.slots.release(slot);
      if (!this.slots.isHeld) this.#onUnheld?.();
    };
  }

  canMap(slot: number): boolean {
    return this.mappings.canMap(this.offsetOf(slot));
  }

  /** Maps a slot's first bytes, and holds the slot until the view is released. */
  view(slot: number, length: number): View {
    const view = this.mappings.view((this.#pair as OpenPair).blocks.descriptor, this.offsetOf(slot), length);
    const release = this.hold(slot);
    return {
      ...view,
      release() {
        view.release();
        release();
      },
    };
  }

  /** Writes blocks into allocated slots, then their records and other stale ones. */
  planWrite(
    blocks: ReadonlyMap<number, { readonly bytes: Uint8Array }>,
    recordOf: (slot: number) => SlotRecord | undefined,
  ): ChangePlan {
    const pair = this.#pair as OpenPair;
    const { count } = this.slots;
    const slots = [...new Set([...this.#staleRecords.first(MAX_RECORDS_AT_ONCE), ...blocks.keys()])];
    for (const slot of slots) this.#staleRecords.delete(slot);
    // Growing first also keeps XFS from allocating far ahead of each write.
    const changes = this.#resizeTo(count);
    if (changes.some(({ kind }) => kind === 'resize'))
      changes.push({ kind: 'write', file: pair.index, position: 0, bytes: encodeHeader(this.slotBytes) });
    for (const [slot, { bytes }] of blocks) {
      changes.push({ kind: 'write', file: pair.blocks, position: this.offsetOf(slot), bytes });
    }
    for (const { first, end } of runsOf(slots.sort((a, b) => a - b))) {
      const page = new RecordPage(first, Buffer.alloc((end - first) * RECORD_BYTES));
      for (let slot = first; slot < end; slot++) {
        const record = recordOf(slot);
        if (record) page.set(slot, record);
      }
      changes.push({ kind: 'write', file: pair.index, position: recordPosition(first), bytes: page.bytes });
    }
    const finish = (isApplied: boolean): void => {
      this.#resized(count, isApplied);
      if (!isApplied) for (const slot of slots) this.markStale(slot);
    };
    return { changes, finish };
  }

  /** Cuts the free slots off the end. Nothing maps them, so shrinking a mapped file is safe. */
  planTruncation(): ChangePlan {
    const { end, count } = this.slots;
    const finish = (isApplied: boolean): void => {
      this.#resized(end, isApplied);
      if (!isApplied) return;
      this.slots.truncated(end);
      for (let slot = end; slot < count; slot++) this.#staleRecords.delete(slot);
    };
    return { changes: this.#resizeTo(end), finish };
  }

  planPunching(maxSlots: number): ChangePlan {
    const slots = this.slots.spare(maxSlots);
    const file = (this.#pair as OpenPair).blocks;
    const changes = runsOf(slots).map(
      ({ first, end }): DiskChange => ({
        kind: 'punch',
        file,
        position: this.offsetOf(first),
        length: this.offsetOf(end - first),
      }),
    );
    return { changes, finish: (isApplied) => isApplied && this.slots.punched(slots) };
  }

  /** Waits until no slot is held, however long that takes. */
  async close(): Promise<void> {
    if (this.slots.isHeld) {
      const { promise, resolve } = deferred<void>();
      this.#onUnheld = resolve;
      await promise;
    }
    const pair = this.#pair;
    this.#pair = undefined;
    this.mappings.unmapUnused();
    await Promise.allSettled([pair?.blocks.close(), pair?.index.close()]);
  }

  #resizeTo(count: number): DiskChange[] {
    const { blocks, index } = this.#pair as OpenPair;
    // Writing to a file that someone has cut short would turn the verified blocks before the write into zeros.
    const check: DiskChange = { kind: 'expect', file: blocks, length: this.leastBytes };
    if (this.#isLengthExact && count === this.#slotsOnDrive) return [check];
    return [
      check,
      { kind: 'resize', file: index, length: recordPosition(count) },
      { kind: 'resize', file: blocks, length: this.offsetOf(count) },
    ];
  }

  #resized(count: number, isApplied: boolean): void {
    this.#slotsOnDrive = isApplied ? count : Math.min(count, this.#slotsOnDrive);
    this.#isLengthExact = isApplied;
  }
}
