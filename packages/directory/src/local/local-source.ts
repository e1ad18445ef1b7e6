import { type Abortable, ClosedError, MiB } from '@tierdir/base';
import type { BlockLoan, ByteSource, PinnedBytes, RangeTarget } from '@tierdir/cache';
import { readRangesInto } from '../io/read-ranges.js';
import { asLocalIoError } from './files.js';
import type { LocalFile } from './local-file.js';

/** A longer read would hold up the event loop even from the page cache. */
const MAX_SYNC_READ_BYTES = 4 * MiB;

/** Reads a local file until it has been uploaded, and the cache from then on. */
export class LocalSource implements ByteSource {
  readonly length: number;
  readonly blockBytes: number;
  readonly #onClose: () => void;
  #local: LocalFile | undefined;
  #cached: ByteSource | undefined;

  constructor(local: LocalFile, blockBytes: number, onClose: () => void) {
    this.length = local.length;
    this.blockBytes = blockBytes;
    this.#local = local.retain();
    this.#onClose = onClose;
  }

  /** Reads another file with the same bytes from now on. */
  switchToCopy(copy: LocalFile): void {
    this.#local?.release();
    this.#local = copy.retain();
  }

  switchToCache(cached: ByteSource): void {
    this.#releaseLocal();
    this.#cached = cached;
  }

  tryReadInto(target: Uint8Array, position: number): boolean {
    if (this.#cached) return this.#cached.tryReadInto(target, position);
    const local = this.#openLocal();
    if (target.length > MAX_SYNC_READ_BYTES) return false;
    try {
      local.readIntoSync(target, position);
      return true;
    } catch (error) {
      throw asLocalIoError(error);
    }
  }

  async readInto(target: Uint8Array, position: number, options?: Abortable): Promise<void> {
    if (this.#cached) return this.#cached.readInto(target, position, options);
    options?.signal?.throwIfAborted();
    if (this.tryReadInto(target, position)) return;
    try {
      await this.#openLocal().readInto(target, position);
    } catch (error) {
      throw asLocalIoError(error);
    }
  }

  async readRangesInto(ranges: readonly RangeTarget[], options?: Abortable): Promise<void> {
    for (const [done, { target, position }] of ranges.entries()) {
      if (this.#cached) return readRangesInto(this.#cached, ranges.slice(done), options);
      await this.readInto(target, position, options);
    }
  }

  /** A copy: mapping a file that its engine might truncate could end the process. */
  async pin(position: number, length: number, options?: Abortable): Promise<PinnedBytes> {
    if (this.#cached) return this.#cached.pin(position, length, options);
    const bytes = new Uint8Array(length);
    await this.readInto(bytes, position, options);
    return { parts: length === 0 ? [] : [bytes], release() {} };
  }

  lacks(position: number, length: number): boolean {
    return this.#cached?.lacks?.(position, length) ?? false;
  }

  prefetch(position: number, length: number, isInferred?: boolean): void {
    this.#cached?.prefetch(position, length, isInferred);
  }

  tryLend(index: number, onRecall: () => void): BlockLoan | undefined {
    if (this.#cached) return this.#cached.tryLend(index, onRecall);
    this.#openLocal();
    return undefined;
  }

  close(): void {
    this.#releaseLocal();
    this.#cached?.close();
  }

  #openLocal(): LocalFile {
    if (!this.#local) throw new ClosedError('The input is closed');
    return this.#local;
  }

  #releaseLocal(): void {
    if (!this.#local) return;
    this.#local.release();
    this.#local = undefined;
    this.#onClose();
  }
}
