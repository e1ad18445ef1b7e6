import { type Abortable, abortable, ClosedError, inContext, LinkedAbort } from '@tierdir/base';
import type { BlockLoan, ByteSource, PinnedBytes, ReadIntoOptions } from './byte-source.js';
import type { ScanDetector } from './fetch/scan-detector.js';
import { Pin, tryLend } from './lifecycle/holds.js';
import type { UseLog } from './lifecycle/use-log.js';
import type { Parts } from './parts.js';
import { chunksOf, type Reading } from './reading.js';
import type { Tier } from './stats/cache-stats.js';
import type { Block, BlockRun } from './tier-map.js';

const NO_BLOCKS: ReadonlyArray<Block | undefined> = [];

/** The part of one block that a read covers, and how far into the read it comes. */
interface Piece {
  readonly offset: number;
  readonly length: number;
  readonly at: number;
}

/** What a read or a pin does with each of its blocks. */
interface Consumer {
  /** The tiny store has the whole range. */
  takeAll(bytes: Uint8Array): void;
  /** The tier that served it; `undefined` if the block has to be loaded first. */
  tryTake(block: Block, piece: Piece): Tier | undefined;
  take(block: Block, piece: Piece, bytes: Uint8Array): void;
}

/** A remote file read through the cache. It cuts each read into blocks and leaves the tiers to others. */
export class CachedSource implements ByteSource {
  readonly length: number;
  readonly blockBytes: number;
  readonly #parts: Parts;
  readonly #reading: Reading;
  readonly #detector: ScanDetector | undefined;
  readonly #onClose: () => void;
  /** The reads that wait. */
  readonly #waiting = new Set<AbortController>();
  // What a Tier 1 hit needs, kept at hand. Closing empties `#blocks`, which saves the hit a check.
  #blocks: ReadonlyArray<Block | undefined>;
  readonly #reads: Record<Tier, number>;
  readonly #queryReads: Record<Tier, number> | undefined;
  readonly #uses: UseLog | undefined;

  constructor(parts: Parts, reading: Reading, onClose: () => void) {
    this.length = reading.remote.length;
    this.blockBytes = reading.blockBytes;
    this.#parts = parts;
    this.#reading = reading;
    this.#detector = parts.planner.detectorFor(reading);
    this.#onClose = onClose;
    this.#blocks = reading.file.blocks;
    this.#reads = reading.account.counters.reads;
    this.#queryReads = reading.admission.queryReads;
    this.#uses = reading.admission.isPassing ? undefined : parts.uses;
  }

  /** Its first lines are the hot path: a read inside one mapped block. */
  tryReadInto(target: Uint8Array, position: number): boolean {
    const index = Math.floor(position / this.blockBytes);
    const offset = position - index * this.blockBytes;
    const end = offset + target.length;
    const block = this.#blocks[index];
    if (block?.resident === undefined || end > this.blockBytes || end === offset)
      return this.#tryReadPieces(target, position);
    target.set(block.resident.view.subarray(offset, end));
    this.#reads.memory++;
    if (this.#queryReads !== undefined) this.#queryReads.memory++;
    this.#uses?.note(block);
    return true;
  }

  readInto(target: Uint8Array, position: number, options: ReadIntoOptions = {}): Promise<void> {
    return this.#serve(position, target.length, options, {
      takeAll: (bytes) => target.set(bytes),
      tryTake: (block, { offset, length, at }) =>
        this.#parts.lifecycle.tryRead(block, this.#reading, target.subarray(at, at + length), offset),
      take: (_, { offset, length, at }, bytes) => target.set(bytes.subarray(offset, offset + length), at),
    });
  }

  async pin(position: number, length: number, options: Abortable = {}): Promise<PinnedBytes> {
    const pin = new Pin(this.#parts, this.#reading);
    const { first } = this.#reading.runOf(position, length);
    try {
      await this.#serve(position, length, options, {
        takeAll: (bytes) => pin.parts.push(bytes),
        tryTake: (block, piece) => pin.tryAdd(block.index - first, block, piece.offset, piece.length),
        take: (block, piece, bytes) => pin.add(block.index - first, block, piece.offset, piece.length, bytes),
      });
      return pin;
    } catch (error) {
      pin.release();
      throw error;
    }
  }

  prefetch(position: number, length: number): void {
    if (this.#reading.isOpen) this.#parts.planner.hint(this.#reading, this.#reading.runOf(position, length));
  }

  tryLend(index: number, onRecall: () => void): BlockLoan | undefined {
    const block = this.#blocks[index];
    return block && tryLend(this.#parts, this.#reading, block, onRecall);
  }

  close(): void {
    if (!this.#reading.isOpen) return;
    this.#reading.isOpen = false;
    this.#blocks = NO_BLOCKS;
    for (const read of this.#waiting) read.abort(this.#closedError());
    this.#onClose();
  }

  #tryReadPieces(target: Uint8Array, position: number): boolean {
    this.#assertOpen();
    const { planner, lifecycle } = this.#parts;
    const excerpt = this.#tryExcerpt(position, target.length);
    if (excerpt) {
      target.set(excerpt);
      return true;
    }
    const run = this.#reading.runOf(position, target.length);
    // All or nothing, as far as can be told, so that a read which has to wait is not counted twice.
    for (let index = run.first; index < run.end; index++)
      if (planner.isRemote(this.#blocks[index])) return false;
    planner.plan(this.#reading, run, this.#detector);
    for (let index = run.first; index < run.end; index++) {
      const block = this.#blocks[index];
      const { offset, length, at } = this.#pieceOf(index, position, target.length);
      const part = length === target.length ? target : target.subarray(at, at + length);
      if (!block || !lifecycle.tryRead(block, this.#reading, part, offset)) return false;
    }
    return true;
  }

  #tryExcerpt(position: number, length: number): Uint8Array | undefined {
    const { file, blockCount } = this.#reading;
    const excerpt = length > 0 ? this.#parts.tiny.find(file, position, length) : undefined;
    if (!excerpt) return undefined;
    // Only for a tiny file does the excerpt stand in for the block, whose file must not look unused.
    const block = blockCount === 1 ? this.#blocks[0] : undefined;
    this.#reads.memory++;
    if (this.#queryReads) this.#queryReads.memory++;
    if (block) this.#uses?.note(block);
    return excerpt;
  }

  /** The slow path. A long read goes a window at a time, so that it leaves room for other readers. */
  async #serve(
    position: number,
    length: number,
    { signal, reads }: ReadIntoOptions,
    consumer: Consumer,
  ): Promise<void> {
    this.#assertOpen();
    signal?.throwIfAborted();
    const excerpt = this.#tryExcerpt(position, length);
    if (excerpt && reads) reads.memory++;
    if (excerpt) return consumer.takeAll(excerpt);
    const { planner, disk } = this.#parts;
    using stop = new LinkedAbort(signal);
    this.#waiting.add(stop);
    try {
      for (const run of chunksOf([this.#reading.runOf(position, length)], planner.limits.window)) {
        if (disk.isScanning) await abortable(this.#lookOnDrives(run), stop.signal);
        stop.signal.throwIfAborted();
        planner.plan(this.#reading, run, this.#detector);
        await this.#reading.holding(run, (blocks) =>
          blocks.map(async (block) => {
            const tier = await this.#serveBlock(
              block,
              this.#pieceOf(block.index, position, length),
              stop,
              consumer,
            );
            if (reads) reads[tier]++;
          }),
        );
      }
    } catch (error) {
      throw signal?.aborted && error === signal.reason ? error : inContext(error, this.#reading.place);
    } finally {
      this.#waiting.delete(stop);
    }
  }

  /** A failure stops the read's other blocks too. */
  async #serveBlock(block: Block, piece: Piece, stop: AbortController, consumer: Consumer): Promise<Tier> {
    const take = (bytes: Uint8Array): void => consumer.take(block, piece, bytes);
    try {
      return (
        consumer.tryTake(block, piece) ??
        (await this.#parts.lifecycle.load(block, this.#reading, stop.signal, take))
      );
    } catch (error) {
      stop.abort(error);
      throw stop.signal.reason;
    }
  }

  #lookOnDrives({ first, end }: BlockRun): Promise<void> {
    const { scanner, background } = this.#parts;
    const { file, admission } = this.#reading;
    const indexes = Array.from({ length: admission.usesCache ? end - first : 0 }, (_, at) => first + at);
    return background.track(Promise.all(indexes.map((index) => scanner.lookFor({ fileId: file.id, index }))));
  }

  #pieceOf(index: number, position: number, length: number): Piece {
    const blockStart = index * this.blockBytes;
    const start = Math.max(position, blockStart);
    const end = Math.min(position + length, blockStart + this.blockBytes);
    return { offset: start - blockStart, length: end - start, at: start - position };
  }

  #assertOpen(): void {
    if (!this.#reading.isOpen) throw this.#closedError();
  }

  #closedError(): ClosedError {
    return new ClosedError('The input, its shard or the cache has been closed', this.#reading.place);
  }
}
