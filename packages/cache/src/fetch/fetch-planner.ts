import type { BlockRun } from '../files/block.js';
import type { CachedFile } from '../files/cached-file.js';
import type { OpenFile } from '../files/open-file.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { CacheSettings } from '../options/settings.js';
import {
  blocksThatFit,
  type FetchLimits,
  type FetchSizes,
  fetchSizes,
  type Room,
  roomyShare,
} from './fetch-size.js';
import type { Fetcher } from './fetcher.js';
import { Locality } from './locality.js';
import { PrefetchCredit } from './prefetch-credit.js';
import type { ReadBuffer } from './read-buffer.js';
import { along, ReadaheadDetector, type SequentialStream } from './readahead-detector.js';
import type { FetchReason } from './request.js';

/** What the planner needs to know of the local tiers. */
export interface LocalTiers {
  /** Whether blocks that look absent may yet be found on a drive. */
  isScanning(): boolean;
  isLocal(file: CachedFile, index: number): boolean;
  /** Whether the block was prefetched, and has not been read since. */
  isUnread(file: CachedFile, index: number): boolean;
  /** How many whole blocks a shard could keep, and how many are kept or on their way to a drive. */
  occupancy(owner: ShardUsage): { capacity: number; used: number };
}

/** Hints past this many are dropped. */
const MAX_HINTS = 2048;
/** The least that is worth a read-ahead request, unless the window or the file is shorter. */
const MIN_CHUNK_BLOCKS = 4;
/** A read that arrives late may still want the blocks just behind a stream. */
const KEPT_BEHIND_BLOCKS = 3;

interface Hint {
  readonly open: OpenFile;
  readonly reason: FetchReason;
  first: number;
  readonly end: number;
}

/** Decides what each read fetches besides the blocks that it lacks. It never guesses from a file's name. */
export class FetchPlanner {
  readonly #locality = new Locality<CachedFile>();
  readonly #credit = new PrefetchCredit();
  /** Ranges to prefetch when there is room. They reserve nothing until then, so no read waits behind one. */
  readonly #hints = new Set<Hint>();

  constructor(
    private readonly settings: Pick<CacheSettings, 'fetch' | 'disk'>,
    readonly limits: FetchLimits,
    private readonly fetcher: Fetcher,
    private readonly readBuffer: ReadBuffer,
    private readonly tiers: LocalTiers,
  ) {}

  /** What watches an input for sequential reads, unless it may not read ahead. */
  detectorFor({ admission: { context } }: OpenFile): ReadaheadDetector | undefined {
    if (!this.settings.fetch.prefetch || context === 'random') return undefined;
    return new ReadaheadDetector(this.limits, context !== undefined);
  }

  /** Sees a read that Tier 1 could not serve whole. Starts the fetches that it needs, and any prefetch. */
  plan(open: OpenFile, run: BlockRun, detector: ReadaheadDetector | undefined): void {
    const { file } = open;
    let firstCold: number | undefined;
    let hasStalled = false;
    for (let index = run.first; index < run.end; index++) {
      const isLocal = this.tiers.isLocal(file, index);
      hasStalled ||= !isLocal;
      // A block that another read has asked for was counted for that read.
      const isFirstRead = isLocal
        ? this.tiers.isUnread(file, index)
        : this.fetcher.reasonFor(file, index) !== 'demand';
      if (isFirstRead) firstCold ??= index;
    }
    const stream = detector?.observe(run, firstCold !== undefined, hasStalled);
    if (firstCold !== undefined) this.#learn(open, run, firstCold, detector);
    const mayPrefetch = detector !== undefined && !this.tiers.isScanning();
    for (const missing of hasStalled ? this.absentRuns(open, run) : []) {
      if (mayPrefetch && missing.end === run.end) this.#demandWithPrefetch(open, missing, stream);
      else this.fetcher.demand(open, missing);
    }
    if (stream) this.#follow(open, run, stream);
  }

  /** As `plan`, for a read inside one block that the node has. */
  planAfterHit(open: OpenFile, run: BlockRun, detector: ReadaheadDetector | undefined): void {
    const isCold = this.tiers.isUnread(open.file, run.first);
    const stream = detector?.observe(run, isCold, false);
    if (isCold) this.#learn(open, run, run.first, detector);
    if (stream) this.#follow(open, run, stream);
  }

  /** Starts the fetches of a read of many ranges, and no prefetch. `runs` are in order, and do not overlap. */
  planRanges(open: OpenFile, runs: readonly BlockRun[]): void {
    const absent = runs.flatMap((run) => [...this.absentRuns(open, run)]);
    const { gap } = this.#sizes(open);
    const isKept = this.settings.fetch.prefetch && open.admission.storesFreely;
    const blocks = absent.reduce((total, { first, end }) => total + end - first, 0);
    // Gaps must not take the room in flight that the ranges need.
    let spare = this.limits.window - blocks;
    let requestFirst: number | undefined;
    for (const [at, run] of absent.entries()) {
      requestFirst ??= run.first;
      const next = absent[at + 1] ?? { first: Infinity, end: Infinity };
      const between = next.first - run.end;
      const isJoined =
        between <= Math.min(gap, spare) &&
        next.end - requestFirst <= this.limits.chunk &&
        this.#absentUntil(open, run.end, next.first) === next.first;
      // The fetcher adds the next run to a queued request that ends where that run begins.
      const reason = isJoined && isKept && this.#room(open).free >= blocks + between ? 'nearby' : 'gap';
      this.fetcher.demand(open, run, { end: isJoined ? next.first : run.end, reason });
      if (isJoined) spare -= between;
      else requestFirst = undefined;
    }
  }

  /** Sees the first read of the blocks of `run` from `index` on. */
  #learn(open: OpenFile, run: BlockRun, index: number, detector: ReadaheadDetector | undefined): void {
    this.#locality.wanted(open.file, index);
    if (detector)
      this.#credit.wanted(open.file, index, run.end - index, detector.isJump(run), this.#sizes(open).wide);
  }

  /** Reads ahead of a stream that has moved on to `run`, and drops from the buffer what it has passed. */
  #follow(open: OpenFile, run: BlockRun, stream: SequentialStream): void {
    const { file } = open;
    if (!this.tiers.isScanning()) this.#readAhead(open, stream);
    const { first, end } = along(stream, run);
    const behind = along(stream, {
      first: Math.max(stream.start, 2 * first - end - KEPT_BEHIND_BLOCKS),
      end: first - KEPT_BEHIND_BLOCKS,
    });
    for (let index = behind.first; index < behind.end; index++) {
      const passed = this.readBuffer.get(file, index);
      if (passed?.open === open && passed.store !== 'waiting') this.readBuffer.drop(passed);
    }
  }

  /** The parts of `run` that are nowhere on the node and not on their way, cut to the size of a request. */
  *absentRuns(open: OpenFile, { first, end }: BlockRun, maxBlocks = this.limits.chunk): Generator<BlockRun> {
    for (let index = first; index < end; index++) {
      const absentEnd = this.#absentUntil(open, index, Math.min(end, index + maxBlocks));
      if (absentEnd === index) continue;
      yield { first: index, end: absentEnd };
      index = absentEnd - 1;
    }
  }

  /** Prefetches a range when there is room to. */
  hint(open: OpenFile, { first, end }: BlockRun, reason: FetchReason = 'nearby'): void {
    if (!this.settings.fetch.prefetch || this.#hints.size >= MAX_HINTS) return;
    // What is not stored stays in memory, and more than a window of that would displace itself.
    const maxBlocks = Math.max(this.limits.window, open.admission.storesFreely ? this.#room(open).free : 0);
    this.#hints.add({ open, reason, first, end: Math.min(end, Math.floor(first + maxBlocks)) });
    this.followHints();
  }

  followHints(): void {
    if (this.#hints.size === 0 || this.tiers.isScanning()) return;
    for (const hint of this.#hints) {
      const reason = hint.open.admission.storesFreely ? hint.reason : 'readahead';
      hint.first = this.#prefetch(hint.open, hint, reason);
      if (hint.first < hint.end) return;
      this.#hints.delete(hint);
    }
  }

  dropHints(open: OpenFile): void {
    for (const hint of this.#hints) if (hint.open === open) this.#hints.delete(hint);
  }

  #demandWithPrefetch(open: OpenFile, missing: BlockRun, stream: SequentialStream | undefined): void {
    const { file, blockBytes } = open;
    const sizes = this.#sizes(open);
    const wide = this.#wideBlocks(open, sizes);
    const likely = stream
      ? Math.min(this.#chunkOf(stream), stream.limit - missing.end)
      : this.#locality.missed(file, missing.end - 1, sizes.roundTrip);
    const demanded = missing.end - missing.first;
    const affordable = Math.floor(this.fetcher.prefetchableBytes / blockBytes) - demanded;
    const extra = Math.min(Math.max(wide - demanded, likely), this.limits.request - demanded, affordable);
    const end = this.#absentUntil(open, missing.end, missing.end + extra);
    // The request starts at the wanted block, so that the reader wakes first.
    this.fetcher.demand(open, missing, { end, reason: stream ? 'readahead' : 'nearby' });
    const ahead = this.#closeGapsIn(open, { first: end, end: missing.first + wide });
    this.#credit.missed(file, missing.first);
    const behind = wide > 1 ? this.#prefetchBehind(open, missing.first, sizes) : 0;
    if (!stream)
      this.#credit.spend(file, Math.max(0, end - missing.end - likely) + ahead + behind, sizes.wide);
  }

  /** A request ends at the first block that the node has, so the rest of a wide fetch takes others. Returns their blocks. */
  #closeGapsIn(open: OpenFile, rest: BlockRun): number {
    let blocks = 0;
    for (const gap of this.absentRuns(open, rest, this.limits.request)) {
      if (!this.#tryPrefetch(open, gap, 'nearby')) break;
      blocks += gap.end - gap.first;
    }
    return blocks;
  }

  /**
   * Fetching only forwards leaves gaps, and each would cost a reader a round trip. So a short gap is closed, and a
   * reader that skips backwards gets a wide fetch of a long one. Returns the blocks fetched.
   */
  #prefetchBehind(open: OpenFile, end: number, sizes: FetchSizes): number {
    const wide = this.#wideBlocks(open, sizes);
    let first = end;
    while (first > 0 && end - first < wide && this.#isAbsent(open.file, first - 1)) first--;
    const isWanted = end - first < wide || this.#credit.isDescending(open.file, 2 * sizes.wide);
    return first < end && isWanted && this.#tryPrefetch(open, { first, end }, 'nearby') ? end - first : 0;
  }

  #readAhead(open: OpenFile, stream: SequentialStream): void {
    // A forward stream has its wide fetches from its misses. A backward one would wait for all of such a reply.
    const wide = stream.isBackward ? this.#wideBlocks(open, this.#sizes(open)) : 0;
    const chunk = Math.max(wide, this.#chunkOf(stream));
    const window = Math.max(2 * wide, stream.window);
    const last = Math.min(stream.limit, along(stream, { first: 0, end: open.blockCount }).end);
    while (stream.frontier < last && stream.frontier + chunk <= stream.end + window) {
      const end = Math.min(last, stream.frontier + chunk);
      const run = along(stream, { first: stream.frontier, end });
      if (this.#prefetch(open, run, 'readahead', chunk) < run.end) return;
      stream.frontier = end;
    }
  }

  #chunkOf({ window }: SequentialStream): number {
    return Math.min(this.limits.chunk, window, Math.max(MIN_CHUNK_BLOCKS, Math.floor(window / 2)));
  }

  /** Starts as much of `run` as the budget allows. Returns the first block that has to wait. */
  #prefetch(open: OpenFile, run: BlockRun, reason: FetchReason, maxBlocks?: number): number {
    for (const absent of this.absentRuns(open, run, maxBlocks))
      if (!this.#tryPrefetch(open, absent, reason)) return absent.first;
    return run.end;
  }

  /** Starts one request for absent blocks, if the budget allows. */
  #tryPrefetch(open: OpenFile, absent: BlockRun, reason: FetchReason): boolean {
    const isAffordable = (absent.end - absent.first) * open.blockBytes <= this.fetcher.prefetchableBytes;
    if (isAffordable) this.fetcher.prefetch(open, absent, reason);
    return isAffordable;
  }

  #sizes({ shard, blockBytes }: OpenFile): FetchSizes {
    return fetchSizes(shard.meter.link, this.limits, blockBytes);
  }

  /** How many blocks a miss may fetch, because the cache has room and they are likely to be read. */
  #wideBlocks(open: OpenFile, { wide }: FetchSizes): number {
    if (!open.admission.storesFreely) return 0;
    // Through a mount, the first query's next reads would wait behind them, for the network and for this thread.
    if (open.admission.kernel && this.#credit.isStarting(open.file)) return 0;
    return blocksThatFit(wide * this.#credit.shareOf(open.file), this.#room(open));
  }

  #room({ file: { owner }, blockBytes }: OpenFile): Room {
    const { capacity, used } = this.tiers.occupancy(owner);
    return {
      capacity,
      free: roomyShare(this.settings.disk) * capacity - used - this.fetcher.promisedBytes / blockBytes,
    };
  }

  /** Where the absent blocks that start at `first` end, looking no further than `limit`. */
  #absentUntil({ file, blockCount }: OpenFile, first: number, limit: number): number {
    let end = first;
    while (end < Math.min(limit, blockCount) && this.#isAbsent(file, end)) end++;
    return end;
  }

  #isAbsent(file: CachedFile, index: number): boolean {
    return !this.tiers.isLocal(file, index) && !this.fetcher.reasonFor(file, index);
  }
}
