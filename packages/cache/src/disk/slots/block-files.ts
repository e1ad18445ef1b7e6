/*
 * Where blocks lie on one drive. This folder only plans changes, and the drive's `SlotWriter` makes them.
 *
 *   BlockFiles      chooses the file for each block
 *   BlockFile       an array of equal slots, with its index file and its mappings
 *   SlotAllocator   the state of each slot, and whether anything holds it
 *   Geometry        the slot sizes, and the space that a file takes
 */
import { GiB } from '@tierdir/base';
import type { FileViews } from '@tierdir/native';
import type { BlockFileName, Layout } from '../format/layout.js';
import { BlockFile, type Slot } from './block-file.js';
import type { Geometry, SpaceUser } from './geometry.js';

/** A slot's number and its file's share one 32-bit integer in the index. */
export const SLOT_BITS = 20;
export const MAX_SLOTS = 2 ** SLOT_BITS;
const MAX_FILES = 2 ** (31 - SLOT_BITS) - 1;
/** A large drive has about this many full files, and so twice as many descriptors. */
const FILES_PER_DRIVE = 64;
const MIN_FILE_BYTES = 1 * GiB;
/** A block file's two names in their folder, whose index may be half empty. */
const BYTES_PER_PAIR = 128;

/** One drive's block files. It chooses the slot for each block, and does no I/O. */
export class BlockFiles implements SpaceUser {
  /** By number, which starts at 1. */
  readonly #byNumber: Array<BlockFile | undefined> = [undefined];
  readonly #files = new Set<BlockFile>();
  #nextSerial = 0;
  /** A folder grows and never shrinks. */
  #folderBytes = 0;

  constructor(
    private readonly layout: Layout,
    private readonly geometry: Geometry,
    private readonly mapFile: () => FileViews,
    private readonly onSpare: () => void,
  ) {}

  get usedBytes(): number {
    let bytes = this.#folderBytesWith(0);
    for (const file of this.#files) bytes += file.usedBytes;
    return bytes;
  }

  get neededBytes(): number {
    let bytes = this.#folderBytesWith(0);
    for (const file of this.#files) bytes += file.neededBytes;
    return bytes;
  }

  get entries(): number {
    let entries = 0;
    for (const file of this.#files) entries += file.entries;
    return entries;
  }

  /** Of the slots that were freed and are still held. They are not part of `neededBytes`. */
  get leavingBytes(): number {
    let bytes = 0;
    for (const { slots, slotBytes } of this.#files) bytes += slots.counts.leaving * slotBytes;
    return bytes;
  }

  get isFull(): boolean {
    return this.#files.size >= MAX_FILES;
  }

  /** A snapshot. */
  all(): BlockFile[] {
    return [...this.#files];
  }

  byNumber(number: number): BlockFile | undefined {
    return this.#byNumber[number];
  }

  /** Records what the blocks folder holds, so that no name in it is used again. */
  foundFolder(bytes: number, names: readonly BlockFileName[]): void {
    this.#folderBytes = this.geometry.roundUp(bytes);
    for (const { serial } of names) this.#nextSerial = Math.max(this.#nextSerial, serial + 1);
  }

  add(name: BlockFileName): BlockFile {
    let number = 1;
    while (this.#byNumber[number]) number++;
    const paths = this.layout.pathsOf(name);
    const file = new BlockFile(number, name.slotBytes, paths, this.geometry, this.mapFile(), this.onSpare);
    this.#folderBytes = this.#folderBytesWith(1);
    this.#files.add(file);
    this.#byNumber[number] = file;
    return file;
  }

  remove(file: BlockFile): void {
    if (this.#files.delete(file)) this.#byNumber[file.number] = undefined;
  }

  /** What a slot for a block of this length would add to `usedBytes`. */
  growthFor(length: number, driveBytes: number): number {
    const slotBytes = this.geometry.slotBytesFor(length);
    const file = this.#fileFor(slotBytes, driveBytes);
    if (file) return file.growthBytes;
    if (this.isFull) return Infinity;
    return this.geometry.fileBytes(slotBytes, 1) + this.#folderBytesWith(1) - this.#folderBytesWith(0);
  }

  /** @param driveBytes the most that the drive may hold, from which the size of its files follows */
  allocate(length: number, driveBytes: number): Slot {
    const slotBytes = this.geometry.slotBytesFor(length);
    const file = this.#fileFor(slotBytes, driveBytes) ?? this.add({ slotBytes, serial: this.#nextSerial++ });
    return { file, number: file.slots.allocate() };
  }

  /** One with a spare slot if there is any, since that takes no more space. */
  #fileFor(slotBytes: number, driveBytes: number): BlockFile | undefined {
    const maxSlots = Math.min(
      MAX_SLOTS,
      Math.floor(Math.max(MIN_FILE_BYTES, driveBytes / FILES_PER_DRIVE) / slotBytes),
    );
    let withRoom: BlockFile | undefined;
    for (const file of this.#files) {
      if (file.slotBytes !== slotBytes || file.isRetired) continue;
      const { spare, holes } = file.slots.counts;
      if (spare > 0) return file;
      if (holes > 0 || file.slots.count < maxSlots) withRoom ??= file;
    }
    return withRoom;
  }

  /** The owner file and the probe file count as one more pair. A folder that outgrows one unit gains two. */
  #folderBytesWith(morePairs: number): number {
    const { geometry } = this;
    const names = geometry.roundUp((this.#files.size + morePairs + 1) * BYTES_PER_PAIR);
    return Math.max(this.#folderBytes, names === geometry.unitBytes ? names : names + geometry.unitBytes);
  }
}
