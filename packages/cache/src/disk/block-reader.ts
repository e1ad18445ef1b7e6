import { CorruptDataError, codeOf, UnsupportedFormatError } from '@tierdir/base';
import type { Mapper, Mapping } from '@tierdir/mmap';
import type { Background } from '../background.js';
import type { ChecksumLevel } from '../options/cache-options.js';
import type { EventHub } from '../stats/event-hub.js';
import type { Block } from '../tier-map.js';
import { fileBytesOf, unwrapBlock } from './block-format.js';
import type { DiskTier } from './disk-tier.js';
import type { Drive } from './drive.js';
import { isShortage } from './drive-gate.js';

/** Reads and maps block files. One that is damaged or missing is dropped, and its caller goes to Tier 3. */
export class BlockReader {
  readonly #reads = new Map<Block, Promise<Uint8Array | undefined>>();
  #scratch = new Uint8Array(0);

  constructor(
    private readonly level: ChecksumLevel,
    private readonly mapper: Mapper,
    private readonly disk: DiskTier,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {}

  /** Fills `target` from `offset` in the block, if the page cache can do it without waiting. */
  tryRead(block: Block, target: Uint8Array, offset: number): boolean {
    const { drive } = block;
    if (!drive?.gate.isUsable) return false;
    try {
      const path = drive.layout.blockFile(block);
      const isRead =
        block.verified && this.level !== 'every-promotion'
          ? this.#tryReadPart(path, target, offset)
          : this.#tryReadChecked(block, path, target, offset);
      if (isRead) drive.gate.succeeded('read');
      return isRead;
    } catch (error) {
      this.#readFailed(block, drive, error);
      return false;
    }
  }

  /** The whole block, or `undefined` if the drive cannot give it. Those who ask at once share one read. */
  read(block: Block, options: { readonly direct: boolean }): Promise<Uint8Array | undefined> {
    const read = (): Promise<Uint8Array | undefined> => this.#reads.get(block) ?? this.#start(block, options);
    const reading = options.direct && block.drive ? block.drive.passingTurns.run(read) : read();
    this.background.track(reading);
    return reading;
  }

  /** Compares the checksum of what the drive itself holds, whatever the level. True if it drops the block. */
  async recheck(block: Block): Promise<boolean> {
    const { copyNumber } = block;
    this.disk.ref(block);
    await this.#read(block, { direct: true, checksum: true });
    const isDropped = block.copyNumber !== copyNumber;
    this.disk.unref(block);
    return isDropped;
  }

  /** Maps a block that has just been read, and so is verified and in the page cache. */
  map(block: Block): Mapping | undefined {
    const { drive } = block;
    if (!drive?.gate.isUsable || !block.verified) return undefined;
    try {
      const mapping = this.mapper.map(drive.layout.blockFile(block), fileBytesOf(block));
      mapping.advise('will-need');
      return mapping;
    } catch (error) {
      // Reads can do without the mapping, on a file system that has none too.
      if (!this.#dropIfBad(block, error)) this.events.failed('map', error, block);
      return undefined;
    }
  }

  #start(block: Block, { direct }: { readonly direct: boolean }): Promise<Uint8Array | undefined> {
    this.disk.ref(block);
    const reading = this.#read(block, { direct, checksum: this.level !== 'off' }).finally(() => {
      this.#reads.delete(block);
      this.disk.unref(block);
    });
    this.#reads.set(block, reading);
    return reading;
  }

  async #read(
    block: Block,
    options: { direct: boolean; checksum: boolean },
  ): Promise<Uint8Array | undefined> {
    const { drive } = block;
    if (!drive) return undefined;
    const copy = block.copyNumber;
    try {
      const path = drive.layout.blockFile(block);
      // One byte more than there should be, to notice a file that has grown.
      const file = await drive.gate.run(() => drive.disk.read(path, fileBytesOf(block) + 1, options));
      drive.gate.succeeded('read');
      // A read that began before the file was dropped and written anew says nothing about the new one.
      return block.copyNumber === copy ? verify(block, file, options) : undefined;
    } catch (error) {
      if (block.copyNumber === copy) this.#readFailed(block, drive, error);
      return undefined;
    }
  }

  #tryReadPart(path: string, target: Uint8Array, offset: number): boolean {
    const readBytes = this.mapper.tryRead(path, target, offset);
    if (readBytes >= 0 && readBytes < target.length) throw new CorruptDataError('A block file has shrunk');
    return readBytes >= 0;
  }

  #tryReadChecked(block: Block, path: string, target: Uint8Array, offset: number): boolean {
    const maxBytes = fileBytesOf(block) + 1;
    if (this.#scratch.length < maxBytes) this.#scratch = new Uint8Array(maxBytes);
    const readBytes = this.mapper.tryRead(path, this.#scratch.subarray(0, maxBytes), 0);
    if (readBytes < 0) return false;
    const bytes = verify(block, this.#scratch.subarray(0, readBytes), { checksum: this.level !== 'off' });
    target.set(bytes.subarray(offset, offset + target.length));
    return true;
  }

  #readFailed(block: Block, drive: Drive, error: unknown): void {
    if (this.#dropIfBad(block, error) || !drive.gate.isUsable) return;
    this.events.failed('disk-read', error, block);
    drive.gate.failed('read', error);
    // A bad sector, or a file that another user made, stays unreadable. A fresh copy will not be.
    if (!isShortage(error)) this.disk.drop(block, 'lost');
  }

  /** Drops a block whose file failed a check, or vanished. Returns false for any other error. */
  #dropIfBad(block: Block, error: unknown): boolean {
    const isDamaged = error instanceof CorruptDataError || error instanceof UnsupportedFormatError;
    if (!isDamaged && codeOf(error) !== 'ENOENT') return false;
    if (isDamaged) this.events.failed('verify', error, block);
    this.disk.drop(block, isDamaged ? 'corrupt' : 'lost');
    return true;
  }
}

function verify(block: Block, file: Uint8Array, options: { checksum: boolean }): Uint8Array {
  const bytes = unwrapBlock(file, block, options);
  block.verified = true;
  return bytes;
}
