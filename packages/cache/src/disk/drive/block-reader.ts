import { CorruptDataError, codeOf, Semaphore, UnsupportedFormatError } from '@tierdir/base';
import { NO_ID } from '../../collections/id-queue.js';
import type { Block } from '../../files/block.js';
import { BlockMap } from '../../files/block-map.js';
import type { ChecksumLevel } from '../../options/cache-options.js';
import type { EventHub } from '../../stats/event-hub.js';
import type { Disk } from '../disk.js';
import { verifyBlock } from '../format/block-checksum.js';
import type { LegacyFolder } from '../legacy/legacy-folder.js';
import type { OpenPair, Slot } from '../slots/block-file.js';
import type { Catalog } from './catalog.js';
import { type DriveCircuitBreaker, isShortage } from './circuit-breaker.js';

/** However many reads of merges wait, they leave most of the drive's turns to other reads. */
const CONCURRENT_DIRECT_READS = 2;

interface ReadOptions {
  /** Avoids the page cache. */
  readonly direct: boolean;
  /** Compares the whole checksum, whatever the level. */
  readonly thorough: boolean;
}

/** Reads one drive's blocks. One that is damaged or missing is removed, and its caller goes to Tier 3. */
export class BlockReader {
  readonly #reads = new BlockMap<Promise<Uint8Array | undefined>>();
  /** Apart from the others, whose callers may map the block because it is now in the page cache. */
  readonly #directReads = new BlockMap<Promise<Uint8Array | undefined>>();
  readonly #directTurns = new Semaphore(CONCURRENT_DIRECT_READS);
  #scratch = new Uint8Array(0);

  constructor(
    private readonly level: ChecksumLevel,
    private readonly catalog: Catalog,
    private readonly legacy: LegacyFolder,
    private readonly disk: Disk,
    private readonly breaker: DriveCircuitBreaker,
    private readonly events: EventHub,
  ) {}

  /** Whether the block may be used without another look at its checksum. */
  isTrusted(entry: number): boolean {
    return this.level !== 'every-promotion' && this.catalog.isVerified(entry);
  }

  /**
   * Fills `target` from `offset` in the block, if the page cache can do it without waiting. This is tried first, as a
   * call through Node's thread pool costs more than ten such reads.
   */
  tryRead(entry: number, block: Block, target: Uint8Array, offset: number): boolean {
    if (this.isTrusted(entry)) return this.#tryReadSlot(entry, block, target, offset);
    const bytes = this.tryReadAll(entry, block);
    if (bytes) target.set(bytes.subarray(offset, offset + target.length));
    return bytes !== undefined;
  }

  /** The whole block, if the page cache has all of it. The next call overwrites the bytes. */
  tryReadAll(entry: number, block: Block): Uint8Array | undefined {
    if (this.#scratch.length < block.length) this.#scratch = new Uint8Array(block.length);
    const bytes = this.#scratch.subarray(0, block.length);
    if (!this.#tryReadSlot(entry, block, bytes, 0)) return undefined;
    try {
      if (!this.isTrusted(entry)) this.#verify(entry, bytes, false);
      return bytes;
    } catch (error) {
      this.#failed(entry, block, error);
      return undefined;
    }
  }

  /** The whole block, or `undefined` if the drive cannot give it. Those who ask concurrently share one read. */
  read(block: Block, { direct }: Pick<ReadOptions, 'direct'>): Promise<Uint8Array | undefined> {
    const { file, index } = block;
    const reads = direct ? this.#directReads : this.#reads;
    const share = (): Promise<Uint8Array | undefined> => {
      let reading = reads.get(file, index);
      if (!reading) {
        // A direct read opens the file by its name, which may be another file's by now.
        reading = this.readAlone(block, { direct, thorough: direct }).finally(() =>
          reads.delete(file, index),
        );
        reads.set(file, index, reading);
      }
      return reading;
    };
    return direct ? this.#directTurns.run(share) : share();
  }

  /** As `read`, but never shared. */
  async readAlone(block: Block, options: ReadOptions): Promise<Uint8Array | undefined> {
    const entry = this.catalog.find(block.file, block.index);
    if (entry === NO_ID || !this.breaker.isUsable) return undefined;
    const slot = this.catalog.slotOf(entry);
    const checksum = this.catalog.index.checksumOf(entry);
    const release = slot?.file.hold(slot.number);
    try {
      const bytes = await (slot ? this.#readSlot(slot, block, options) : this.legacy.read(block, options));
      this.breaker.succeeded('read');
      // A block that was evicted or moved meanwhile kept its slot, so its bytes are still good.
      if (slot && !this.#isStillAt(block, entry, slot)) verifyBlock(bytes, checksum, 'whole');
      else if (slot) this.#verify(entry, bytes, options.thorough);
      return bytes;
    } catch (error) {
      // The file of a block that was migrated meanwhile is gone, and that is no fault.
      if (!this.#isStillAt(block, entry, slot)) return slot ? undefined : this.readAlone(block, options);
      this.#failed(entry, block, error);
      return undefined;
    } finally {
      release?.();
    }
  }

  #isStillAt({ file, index }: Block, entry: number, slot: Slot | undefined): boolean {
    if (slot) return slot.file.slots.entryAt(slot.number) === entry;
    return this.catalog.find(file, index) === entry && !this.catalog.slotOf(entry);
  }

  async #readSlot({ file, number }: Slot, { length }: Block, { direct }: ReadOptions): Promise<Uint8Array> {
    const range = { offset: file.offsetOf(number), length };
    const bytes = await this.breaker.run(() =>
      direct
        ? this.disk.readFile(file.paths.blocks, range, { direct })
        : (file.pair as OpenPair).blocks.read(range),
    );
    if (bytes.length < length) throw new CorruptDataError(`${file.paths.blocks} has been cut short`);
    return bytes;
  }

  #tryReadSlot(entry: number, block: Block, target: Uint8Array, offset: number): boolean {
    const slot = this.catalog.slotOf(entry);
    try {
      const isRead =
        slot?.file.pair?.blocks.tryRead(target, slot.file.offsetOf(slot.number) + offset) ?? false;
      if (isRead) this.breaker.succeeded('read');
      return isRead;
    } catch (error) {
      this.#failed(entry, block, error);
      return false;
    }
  }

  #verify(entry: number, bytes: Uint8Array, thorough: boolean): void {
    const { catalog } = this;
    const isSampled =
      this.level === 'off' && !thorough && (catalog.isOwnWrite(entry) || catalog.isVerified(entry));
    verifyBlock(bytes, catalog.index.checksumOf(entry), isSampled ? 'sample' : 'whole');
    catalog.markVerified(entry);
  }

  #failed(entry: number, block: Block, error: unknown): void {
    const { breaker, catalog, events } = this;
    if (error instanceof CorruptDataError || error instanceof UnsupportedFormatError) {
      events.failed('verify', error, block, breaker.path);
      catalog.remove(entry, 'corrupt');
    } else if (codeOf(error) === 'ENOENT') {
      catalog.remove(entry, 'lost');
    } else if (breaker.isUsable) {
      events.failed('disk-read', error, block, breaker.path);
      // A bad sector stays unreadable until it is written again.
      if (!isShortage(error)) catalog.remove(entry, 'lost');
      breaker.failed('read', error);
    }
  }
}
