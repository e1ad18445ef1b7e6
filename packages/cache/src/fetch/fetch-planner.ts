import type { DiskTier } from '../disk/disk-tier.js';
import type { WriteQueue } from '../disk/write-queue.js';
import type { CacheSettings } from '../options/settings.js';
import type { Reading } from '../reading.js';
import type { Block, BlockRun, CachedFile } from '../tier-map.js';
import { type FetchLimits, ROOMY_SHARE, type Room, wideBlocks } from './fetch-size.js';
import type { Fetcher } from './fetcher.js';
import { Locality } from './locality.js';
import type { Motive } from './request.js';
import { type Scan, ScanDetector } from './scan-detector.js';
import type { Transit } from './transit.js';

/** Hints past this many are dropped. */
const MAX_HINTS = 2048;
/** The least that is worth a request of a scan's own, unless the window or the file is shorter. */
const MIN_CHUNK_BLOCKS = 4;

interface Hint {
  readonly reading: Reading;
  first: number;
  readonly end: number;
}

/** Decides what each read fetches besides the blocks that it lacks. */
export class FetchPlanner {
  readonly #locality: Locality<CachedFile>;
  /** Ranges to prefetch when there is room. They claim nothing until then, so no read waits behind one. */
  readonly #hints = new Set<Hint>();

  constructor(
    private readonly settings: CacheSettings,
    readonly limits: FetchLimits,
    private readonly fetcher: Fetcher,
    private readonly transit: Transit,
    private readonly writeQueue: WriteQueue,
    private readonly disk: DiskTier,
  ) {
    this.#locality = new Locality(settings.blockBytes);
  }

  /** What watches an input for scans, unless it may not read ahead. */
  detectorFor({ admission: { context } }: Reading): ScanDetector | undefined {
    if (!this.settings.fetch.prefetch || context === 'random') return undefined;
    return new ScanDetector(this.limits, context !== undefined);
  }

  /** Whether a read of the block has to wait for the remote. */
  isRemote(block: Block | undefined): boolean {
    if (!block) return true;
    return !(
      block.resident ||
      this.disk.has(block) ||
      this.writeQueue.bytesOf(block) ||
      this.transit.get(block)
    );
  }

  /** Sees a read that Tier 1 could not serve whole. Starts the fetches that it needs, and any guesses. */
  plan(reading: Reading, run: BlockRun, detector: ScanDetector | undefined): void {
    const { file } = reading;
    let isCold = false;
    let hasStalled = false;
    for (let index = run.first; index < run.end; index++) {
      const block = file.blocks[index];
      hasStalled ||= this.isRemote(block);
      if (isCold || !(block?.prefetched || this.#isAbsent(block))) continue;
      isCold = true;
      this.#locality.wanted(file, index);
    }
    const scan = detector?.observe(run, isCold, hasStalled);
    // Until the drives have been scanned, what looks absent may well be there.
    const mayGuess = detector !== undefined && !this.disk.isScanning;
    for (const missing of hasStalled ? this.absentRuns(reading, run) : []) {
      if (mayGuess && missing.end === run.end) this.#demandWithGuesses(reading, missing, scan);
      else this.fetcher.demand(reading, missing);
    }
    if (!scan) return;
    if (mayGuess) this.#readAhead(reading, scan);
    for (let index = Math.max(scan.start, 2 * run.first - run.end - 1); index < run.first - 1; index++) {
      const passed = file.blocks[index];
      if (passed && this.transit.get(passed)?.reading === reading) this.transit.drop(passed);
    }
  }

  /** The parts of `run` that are nowhere on the node and not on their way, cut to the size of a request. */
  *absentRuns(reading: Reading, { first, end }: BlockRun): Generator<BlockRun> {
    for (let index = first; index < end; index++) {
      const absentEnd = this.#absentUntil(reading, index, Math.min(end, index + this.limits.chunk));
      if (absentEnd === index) continue;
      yield { first: index, end: absentEnd };
      index = absentEnd - 1;
    }
  }

  /** Prefetches a range when there is room to. */
  hint(reading: Reading, { first, end }: BlockRun): void {
    if (!this.settings.fetch.prefetch || this.#hints.size >= MAX_HINTS) return;
    // What is not stored stays in memory, and more than a window of that would displace itself.
    const maxBlocks = Math.max(
      this.limits.window,
      reading.admission.storesFreely ? this.#room(reading).free : 0,
    );
    this.#hints.add({ reading, first, end: Math.min(end, Math.floor(first + maxBlocks)) });
    this.followHints();
  }

  followHints(): void {
    if (this.#hints.size === 0 || this.disk.isScanning) return;
    for (const hint of this.#hints) {
      const motive = hint.reading.admission.storesFreely ? 'nearby' : 'ahead';
      hint.first = this.#guess(hint.reading, hint, motive);
      if (hint.first < hint.end) return;
      this.#hints.delete(hint);
    }
  }

  dropHints(reading: Reading): void {
    for (const hint of this.#hints) if (hint.reading === reading) this.#hints.delete(hint);
  }

  #demandWithGuesses(reading: Reading, missing: BlockRun, scan: Scan | undefined): void {
    const { file, admission, blockBytes } = reading;
    const wide = admission.storesFreely ? wideBlocks(this.limits, this.#room(reading)) : 0;
    const likely = scan ? this.#chunkOf(scan) : this.#locality.missed(file, missing.end - 1);
    const demanded = missing.end - missing.first;
    const affordable = Math.floor(this.fetcher.guessableBytes / blockBytes) - demanded;
    const extra = Math.min(Math.max(wide - demanded, likely), this.limits.wide - demanded, affordable);
    const end = this.#absentUntil(reading, missing.end, missing.end + extra);
    // The request starts at the wanted block, so that the reader wakes first.
    this.fetcher.demand(reading, missing, { end, motive: scan ? 'ahead' : 'nearby' });
    if (wide > 1) this.#closeGapBefore(reading, missing.first);
  }

  /** Fetching only forwards leaves gaps, and each would cost a reader a round trip of its own. */
  #closeGapBefore(reading: Reading, end: number): void {
    const wide = wideBlocks(this.limits, this.#room(reading));
    let first = end;
    while (first > 0 && end - first < wide && this.#isAbsent(reading.file.blocks[first - 1])) first--;
    const affordable = (end - first) * reading.blockBytes <= this.fetcher.guessableBytes;
    if (first < end && end - first < wide && affordable)
      this.fetcher.guess(reading, { first, end }, 'nearby');
  }

  #readAhead(reading: Reading, scan: Scan): void {
    const chunk = this.#chunkOf(scan);
    while (scan.frontier < reading.blockCount && scan.frontier + chunk <= scan.end + scan.window) {
      const end = Math.min(reading.blockCount, scan.frontier + chunk);
      scan.frontier = this.#guess(reading, { first: scan.frontier, end }, 'ahead');
      if (scan.frontier < end) return;
    }
  }

  #chunkOf({ window }: Scan): number {
    return Math.min(this.limits.chunk, window, Math.max(MIN_CHUNK_BLOCKS, Math.floor(window / 2)));
  }

  /** Starts as much of `run` as the budget allows. Returns the first block that has to wait. */
  #guess(reading: Reading, run: BlockRun, motive: Motive): number {
    for (const absent of this.absentRuns(reading, run)) {
      if ((absent.end - absent.first) * reading.blockBytes > this.fetcher.guessableBytes) return absent.first;
      this.fetcher.guess(reading, absent, motive);
    }
    return run.end;
  }

  #room({ file: { owner }, blockBytes }: Reading): Room {
    const pending = this.writeQueue.size + this.fetcher.promisedBytes / blockBytes;
    const { capacity, used } = this.disk.occupancy(blockBytes, owner);
    const inQueue = (this.writeQueue.freeBytes - this.fetcher.promisedBytes) / blockBytes;
    return { capacity, free: Math.min(inQueue, ROOMY_SHARE * capacity - used - pending) };
  }

  /** Where the absent blocks that start at `first` end, looking no further than `limit`. */
  #absentUntil({ file, blockCount }: Reading, first: number, limit: number): number {
    let end = first;
    while (end < Math.min(limit, blockCount) && this.#isAbsent(file.blocks[end])) end++;
    return end;
  }

  #isAbsent(block: Block | undefined): boolean {
    return !block || (this.isRemote(block) && !this.fetcher.has(block));
  }
}
