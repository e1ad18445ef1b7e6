/*
 * A shard's side of the cache. An `AttachedShard` has a `FileEntry` for each of its remote files, and an entry opens
 * a `CachedSource` for each input. The source cuts each read into blocks. It serves a hit in Tier 1 itself, and for
 * the rest lets the planner start the fetches and the lifecycle manager find the bytes.
 */
import { type Abortable, abortable, type Clock, ClosedError, inContext, LinkedAbort } from '@tierdir/base';
import { allOrFirstError, type Background } from '../background.js';
import type { BlockLoan, ByteSource, PinnedBytes, RangeTarget, ReadIntoOptions } from '../byte-source.js';
import type { DiskTier } from '../disk/disk-tier.js';
import type { FetchPlanner } from '../fetch/fetch-planner.js';
import type { ReadaheadDetector } from '../fetch/readahead-detector.js';
import { type Block, type BlockRun, chunksOf, runsOf } from '../files/block.js';
import type { OpenFile } from '../files/open-file.js';
import type { AccessLog } from '../lifecycle/access-log.js';
import type { LifecycleManager } from '../lifecycle/lifecycle-manager.js';
import type { Loans } from '../lifecycle/loans.js';
import type { Pins } from '../lifecycle/pins.js';
import type { ResidentBlock } from '../memory/resident-block.js';
import { type ResidentLookup, ResidentTable } from '../memory/resident-table.js';
import type { TinyStore } from '../memory/tiny-store.js';
import type { Tier } from '../stats/cache-stats.js';
import type { TierMap } from '../tier-map.js';
import { copiesByBlock, pieceOf, type ReadPiece } from './pieces.js';

const NO_BLOCKS: ResidentLookup = new ResidentTable();

/** What a read goes through. */
export interface ReadPath {
  readonly map: Pick<TierMap, 'residentBlocks' | 'locate' | 'isLocal'>;
  readonly tiny: Pick<TinyStore, 'find'>;
  readonly disk: Pick<DiskTier, 'isScanning' | 'lookFor'>;
  readonly planner: Pick<
    FetchPlanner,
    'limits' | 'detectorFor' | 'plan' | 'planAfterHit' | 'planRanges' | 'hint'
  >;
  readonly lifecycle: Pick<LifecycleManager, 'tryRead' | 'load'>;
  readonly pins: Pick<Pins, 'create' | 'tryAdd' | 'add'>;
  readonly loans: Pick<Loans, 'tryLend'>;
  readonly accesses: Pick<AccessLog, 'recordHit' | 'record'>;
  readonly background: Background;
  readonly clock: Clock;
}

/** What a read or a pin does with each of its blocks. */
interface Consumer {
  /** The tiny store has the whole range. */
  takeAll(bytes: Uint8Array): void;
  /** The tier that served it; `undefined` if the block has to be loaded first. */
  tryTake(block: Block, piece: ReadPiece): Tier | undefined;
  take(block: Block, piece: ReadPiece, bytes: Uint8Array): void;
}

/** A remote file read through the cache. */
export class CachedSource implements ByteSource {
  readonly length: number;
  readonly blockBytes: number;
  readonly #path: ReadPath;
  readonly #open: OpenFile;
  readonly #detector: ReadaheadDetector | undefined;
  readonly #onClose: () => void;
  /** The reads that wait. */
  readonly #waiting = new Set<AbortController>();
  // What a Tier 1 hit needs, kept at hand. Closing empties `#residents`, which saves the hit a check.
  #residents: ResidentLookup;
  readonly #reads: Record<Tier, number>;
  readonly #queryReads: Record<Tier, number> | undefined;
  readonly #accesses: ReadPath['accesses'] | undefined;

  /** @param onClose must close `open` */
  constructor(path: ReadPath, open: OpenFile, onClose: () => void) {
    this.length = open.remote.length;
    this.blockBytes = open.blockBytes;
    this.#path = path;
    this.#open = open;
    this.#detector = path.planner.detectorFor(open);
    this.#onClose = onClose;
    this.#residents = path.map.residentBlocks(open.file);
    this.#reads = open.shard.counters.reads;
    this.#queryReads = open.admission.queryReads;
    this.#accesses = open.admission.isOneOff ? undefined : path.accesses;
  }

  /** The hot path: a read inside one block of Tier 1. */
  tryReadInto(target: Uint8Array, position: number): boolean {
    const { length } = target;
    const index = Math.floor(position / this.blockBytes);
    const offset = position - index * this.blockBytes;
    const resident = this.#residents.get(index);
    if (resident === undefined || resident.isUnread || offset + length > this.blockBytes || length === 0)
      return this.#tryReadPieces(target, position);
    this.#countHit(resident);
    target.set(this.#residents.bytesAt(index, offset, length));
    return true;
  }

  readInto(target: Uint8Array, position: number, options: ReadIntoOptions = {}): Promise<void> {
    return this.#serve(position, target.length, options, {
      takeAll: (bytes) => target.set(bytes),
      tryTake: (block, { offset, length, at }) =>
        this.#path.lifecycle.tryRead(block, this.#open, target.subarray(at, at + length), offset),
      take: (_, { offset, length, at }, bytes) => target.set(bytes.subarray(offset, offset + length), at),
    });
  }

  /** It goes a window of blocks at a time, as a long read does, and looks each block up once. */
  async readRangesInto(
    ranges: readonly RangeTarget[],
    { signal, reads }: ReadIntoOptions = {},
  ): Promise<void> {
    this.#assertOpen();
    signal?.throwIfAborted();
    const { planner, lifecycle } = this.#path;
    const open = this.#open;
    const unserved = ranges.filter(({ target, position }) => {
      const excerpt = this.#tryExcerpt(position, target.length);
      if (excerpt && reads) reads.memory++;
      if (excerpt) target.set(excerpt);
      return !excerpt;
    });
    const copies = copiesByBlock(open, unserved);
    const indexes = [...copies.keys()].sort((a, b) => a - b);
    await this.#whileWaiting({ signal, reads }, async (stop, count) => {
      const serve = async (index: number): Promise<void> => {
        const tier = await stoppingOnFailure(stop, () =>
          lifecycle.load(open.block(index), open, stop.signal, (bytes) => {
            for (const { part, offset } of copies.get(index) ?? [])
              part.set(bytes.subarray(offset, offset + part.length));
          }),
        );
        count(tier);
      };
      for (let at = 0; at < indexes.length; at += planner.limits.window) {
        const batch = indexes.slice(at, at + planner.limits.window);
        const runs = runsOf(batch);
        if (this.#mustLookOnDisk) await this.#lookOnDisk(runs, stop.signal);
        stop.signal.throwIfAborted();
        planner.planRanges(open, runs);
        await allOrFirstError(batch.map(serve));
      }
    });
  }

  async pin(position: number, length: number, options: Abortable = {}): Promise<PinnedBytes> {
    const { pins } = this.#path;
    const pin = pins.create();
    const { first } = this.#open.runOf(position, length);
    try {
      await this.#serve(position, length, options, {
        takeAll: (bytes) => pin.parts.push(bytes),
        tryTake: (block, piece) => pins.tryAdd(pin, block.index - first, block, this.#open, piece),
        take: (block, piece, bytes) => pins.add(pin, block.index - first, block, this.#open, piece, bytes),
      });
      return pin;
    } catch (error) {
      pin.release();
      throw error;
    }
  }

  lacks(position: number, length: number): boolean {
    const { tiny, map } = this.#path;
    const { file } = this.#open;
    const { first, end } = this.#open.runOf(position, length);
    for (let index = first; index < end; index++) {
      if (!map.isLocal(file, index)) return !tiny.find(file, position, length);
    }
    return false;
  }

  prefetch(position: number, length: number, isInferred = false): void {
    const open = this.#open;
    if (open.isOpen)
      this.#path.planner.hint(open, open.runOf(position, length), isInferred ? 'nearby' : 'announced');
  }

  declareScan(position: number, length: number): Disposable | undefined {
    return this.#detector?.declareScan(this.#open.runOf(position, length));
  }

  tryLend(index: number, onRecall: () => void): BlockLoan | undefined {
    const open = this.#open;
    return open.isOpen ? this.#path.loans.tryLend(open.block(index), open, onRecall) : undefined;
  }

  close(): void {
    if (!this.#open.isOpen) return;
    this.#residents = NO_BLOCKS;
    for (const read of this.#waiting) read.abort(this.#closedError());
    this.#onClose();
  }

  #tryReadPieces(target: Uint8Array, position: number): boolean {
    this.#assertOpen();
    const { map, planner, lifecycle } = this.#path;
    const excerpt = this.#tryExcerpt(position, target.length);
    if (excerpt) {
      target.set(excerpt);
      return true;
    }
    const run = this.#open.runOf(position, target.length);
    if (run.end === run.first + 1) return this.#tryReadBlock(target, position, run);
    if (this.#tryReadResidents(target, position, run)) return true;
    // All or nothing, as far as can be told, so that a read which has to wait is not counted twice.
    for (let index = run.first; index < run.end; index++)
      if (!map.isLocal(this.#open.file, index)) return false;
    planner.plan(this.#open, run, this.#detector);
    for (let index = run.first; index < run.end; index++) {
      const { offset, length, at } = pieceOf(this.blockBytes, index, position, target.length);
      const part = target.subarray(at, at + length);
      if (!lifecycle.tryRead(this.#open.block(index), this.#open, part, offset)) return false;
    }
    return true;
  }

  /** A hit on several blocks of Tier 1. As with one, the planner need not see it. */
  #tryReadResidents(target: Uint8Array, position: number, { first, end }: BlockRun): boolean {
    const residents = this.#residents;
    for (let index = first; index < end; index++) if (residents.get(index)?.isUnread !== false) return false;
    for (let index = first; index < end; index++) {
      const { offset, length, at } = pieceOf(this.blockBytes, index, position, target.length);
      this.#countHit(residents.get(index) as ResidentBlock);
      target.set(residents.bytesAt(index, offset, length), at);
    }
    return true;
  }

  #countHit(resident: ResidentBlock): void {
    this.#accesses?.recordHit(resident);
    this.#reads.memory++;
    if (this.#queryReads !== undefined) this.#queryReads.memory++;
  }

  /** The usual Tier 2 hit, with one look-up. */
  #tryReadBlock(target: Uint8Array, position: number, run: BlockRun): boolean {
    const { map, planner, lifecycle } = this.#path;
    const block = this.#open.block(run.first);
    const location = map.locate(block.file, block.index);
    if (!location) return false;
    planner.planAfterHit(this.#open, run, this.#detector);
    const offset = position - block.index * this.blockBytes;
    return lifecycle.tryRead(block, this.#open, target, offset, location) !== undefined;
  }

  #tryExcerpt(position: number, length: number): Uint8Array | undefined {
    const { file, blockCount } = this.#open;
    const excerpt = length > 0 ? this.#path.tiny.find(file, position, length) : undefined;
    if (!excerpt) return undefined;
    this.#reads.memory++;
    if (this.#queryReads) this.#queryReads.memory++;
    // For a tiny file the excerpt stands in for the block, which must not look unused on its drive.
    if (blockCount === 1) this.#accesses?.record(this.#open.block(0), false);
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
    const { planner } = this.#path;
    const open = this.#open;
    await this.#whileWaiting({ signal, reads }, async (stop, count) => {
      for (const run of chunksOf([this.#open.runOf(position, length)], planner.limits.window)) {
        if (this.#mustLookOnDisk) await this.#lookOnDisk([run], stop.signal);
        stop.signal.throwIfAborted();
        planner.plan(this.#open, run, this.#detector);
        await allOrFirstError(
          open.blocks(run).map(async (block) => {
            const tier = await this.#serveBlock(
              block,
              pieceOf(this.blockBytes, block.index, position, length),
              stop,
              consumer,
            );
            count(tier);
          }),
        );
      }
    });
  }

  /** Runs a read that `close` can end, and that counts the tier of each of its blocks. */
  async #whileWaiting(
    { signal, reads }: ReadIntoOptions,
    read: (stop: AbortController, count: (tier: Tier) => void) => Promise<void>,
  ): Promise<void> {
    const { clock } = this.#path;
    const startedMs = clock.now();
    let hasWaited = false;
    using stop = new LinkedAbort(signal);
    this.#waiting.add(stop);
    try {
      await read(stop, (tier) => {
        if (reads) reads[tier]++;
        hasWaited ||= tier === 'remote';
      });
    } catch (error) {
      throw signal?.aborted && error === signal.reason ? error : inContext(error, this.#open.place);
    } finally {
      this.#waiting.delete(stop);
      if (hasWaited) this.#open.shard.counters.countWait(clock.now() - startedMs);
    }
  }

  /** During the start-up scan, a block that looks absent may be on a drive. */
  get #mustLookOnDisk(): boolean {
    return this.#path.disk.isScanning && this.#open.admission.usesCache;
  }

  #lookOnDisk(runs: readonly BlockRun[], signal: AbortSignal): Promise<unknown> {
    const { disk, background } = this.#path;
    const lookUps = runs.map((run) => disk.lookFor(this.#open.file, run));
    return abortable(background.track(allOrFirstError(lookUps)), signal);
  }

  #serveBlock(block: Block, piece: ReadPiece, stop: AbortController, consumer: Consumer): Promise<Tier> {
    const take = (bytes: Uint8Array): void => consumer.take(block, piece, bytes);
    return stoppingOnFailure(
      stop,
      () => consumer.tryTake(block, piece) ?? this.#path.lifecycle.load(block, this.#open, stop.signal, take),
    );
  }

  #assertOpen(): void {
    if (!this.#open.isOpen) throw this.#closedError();
  }

  #closedError(): ClosedError {
    return new ClosedError('The input, its shard or the cache has been closed', this.#open.place);
  }
}

/** A failure stops the read's other blocks too. */
async function stoppingOnFailure(stop: AbortController, serve: () => Tier | Promise<Tier>): Promise<Tier> {
  try {
    return await serve();
  } catch (error) {
    stop.abort(error);
    throw stop.signal.reason;
  }
}
