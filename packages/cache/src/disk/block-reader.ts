import { CorruptDataError, codeOf, TierdirError } from '@tierdir/base';
import type { Mapper, Mapping } from '@tierdir/mmap';
import type { Background } from '../background.js';
import type { ChecksumLevel } from '../options/cache-options.js';
import type { EventHub } from '../stats/event-hub.js';
import type { Block } from '../tier-map.js';
import { fileBytesOf, unwrapBlock } from './block-format.js';
import type { DiskTier } from './disk-tier.js';
import type { Drive } from './drive.js';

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
      if (this.#needsCheck(block)) {
        const bytes = this.#tryReadWhole(block, path);
        if (bytes) target.set(bytes.subarray(offset, offset + target.length));
        return bytes !== undefined;
      }
      const readBytes = this.mapper.tryRead(path, target, offset);
      if (readBytes >= 0 && readBytes < target.length) throw new CorruptDataError('A block file has shrunk');
      return readBytes >= 0;
    } catch (error) {
      this.#failed(block, drive, error, 'disk-read');
      return false;
    }
  }

  /** The whole block, or `undefined` if the drive cannot give it. Those who ask at once share one read. */
  read(block: Block, options: { readonly direct: boolean }): Promise<Uint8Array | undefined> {
    let reading = this.#reads.get(block);
    if (!reading) {
      this.disk.ref(block);
      reading = this.#read(block, options).finally(() => {
        this.#reads.delete(block);
        this.disk.unref(block);
      });
      this.#reads.set(block, reading);
      this.background.track(reading);
    }
    return reading;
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
      this.#failed(block, drive, error, 'map');
      return undefined;
    }
  }

  /** Drops a block whose file failed a check, or vanished. Returns false for any other error. */
  dropIfBad(block: Block, error: unknown): boolean {
    if (codeOf(error) === 'ENOENT') {
      this.disk.drop(block, 'lost');
    } else if (error instanceof TierdirError && error.code !== 'LOCAL_IO') {
      this.events.failed('verify', error, block);
      this.disk.drop(block, 'corrupt');
    } else {
      return false;
    }
    return true;
  }

  async #read(block: Block, options: { readonly direct: boolean }): Promise<Uint8Array | undefined> {
    const { drive } = block;
    if (!drive) return undefined;
    const copy = block.copyNumber;
    try {
      const path = drive.layout.blockFile(block);
      // One byte more than there should be, to notice a file that has grown.
      const file = await drive.gate.run(() => drive.disk.read(path, fileBytesOf(block) + 1, options));
      drive.gate.succeeded('read');
      // A read that began before the file was dropped and written anew says nothing about the new one.
      return block.copyNumber === copy ? this.#verify(block, file) : undefined;
    } catch (error) {
      if (block.copyNumber === copy) this.#failed(block, drive, error, 'disk-read');
      return undefined;
    }
  }

  #tryReadWhole(block: Block, path: string): Uint8Array | undefined {
    const maxBytes = fileBytesOf(block) + 1;
    if (this.#scratch.length < maxBytes) this.#scratch = new Uint8Array(maxBytes);
    const readBytes = this.mapper.tryRead(path, this.#scratch.subarray(0, maxBytes), 0);
    return readBytes < 0 ? undefined : this.#verify(block, this.#scratch.subarray(0, readBytes));
  }

  #needsCheck(block: Block): boolean {
    return !block.verified || this.level === 'every-promotion';
  }

  /** With the whole file in hand the checksum costs little, so it is compared whether due or not. */
  #verify(block: Block, file: Uint8Array): Uint8Array {
    const bytes = unwrapBlock(file, block, { checksum: this.level !== 'off' });
    block.verified = true;
    return bytes;
  }

  #failed(block: Block, drive: Drive, error: unknown, during: 'disk-read' | 'map'): void {
    if (this.dropIfBad(block, error) || !drive.gate.isUsable) return;
    this.events.failed(during, error, block);
    drive.gate.failed('read', error);
    // An unreadable sector stays unreadable; a fresh copy will land on another.
    if (codeOf(error) === 'EIO') this.disk.drop(block, 'lost');
  }
}
