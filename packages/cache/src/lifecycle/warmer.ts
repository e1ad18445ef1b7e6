import { setImmediate } from 'node:timers/promises';
import { abortable, Semaphore } from '@tierdir/base';
import { allOrFirstError } from '../background.js';
import type { DiskTier } from '../disk/disk-tier.js';
import type { WriteQueue } from '../disk/write-queue.js';
import type { FetchPlanner } from '../fetch/fetch-planner.js';
import { cancelledTooOften, type Fetcher, MAX_FETCH_ROUNDS } from '../fetch/fetcher.js';
import { receiveBlocks } from '../fetch/receive-blocks.js';
import { type Block, type BlockRun, chunksOf, runsOf } from '../files/block.js';
import { BlockMap } from '../files/block-map.js';
import type { OpenFile } from '../files/open-file.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { BlockBuffer, BufferPool } from '../memory/buffer-pool.js';
import type { CacheSettings } from '../options/settings.js';
import type { RemoteFile, WarmPurpose } from '../shard-contract.js';
import type { EventHub } from '../stats/event-hub.js';
import type { TierMap } from '../tier-map.js';
import type { BlockKeeper } from './block-keeper.js';
import type { GuessRoom } from './guess-room.js';

/** Warming may take this much of the requests and bytes in flight; the rest stays free for reads. */
const WARM_SHARE = 0.25;
const ADOPTIONS_AT_ONCE = 4;
/** Passing over cached blocks waits for nothing else. */
const CHUNKS_PER_TURN = 128;

/** What one warm-up, of any number of files, may still do. */
export interface WarmBudget {
  /** It may displace the guesses from before this time, and so never its own. */
  readonly sinceMs: number;
  /** How many more blocks it fetches even without room, because a reader is about to come for them. */
  urgentBlocks: number;
  isSpent: boolean;
  /** One file at a time takes room, so that it goes to the first files of a plan. */
  readonly turn: Semaphore;
}

/** Fills Tier 2 ahead of any read, from the remote or from a local copy. Its writes wait and are not dropped. */
export class Warmer {
  readonly #fetchTurn = new Semaphore(1);
  readonly #adoptionTurns = new Semaphore(ADOPTIONS_AT_ONCE);
  /** The chunks under way, with their bytes. None of them rejects. */
  readonly #fetching = new Map<Promise<unknown>, number>();
  /** The blocks that room has been made for, until they are stored. */
  readonly #expected = new BlockMap<Block>();

  constructor(
    private readonly settings: CacheSettings,
    private readonly map: TierMap,
    private readonly disk: Pick<DiskTier, 'scanned'>,
    private readonly room: GuessRoom,
    private readonly writeQueue: Pick<WriteQueue, 'store' | 'bytesOf'>,
    private readonly keeper: Pick<BlockKeeper, 'occupancy'>,
    private readonly planner: Pick<FetchPlanner, 'limits' | 'absentRuns'>,
    private readonly fetcher: Pick<Fetcher, 'prefetch' | 'obtain' | 'cancelWhere'>,
    private readonly pool: BufferPool,
    private readonly events: EventHub,
  ) {}

  budgetFor(
    shard: ShardUsage,
    purpose: WarmPurpose = 'warm',
    sinceMs = this.settings.clock.now(),
  ): WarmBudget {
    const turn = new Semaphore(1);
    if (purpose === 'warm') return { sinceMs, urgentBlocks: 0, isSpent: false, turn };
    // With more, the last blocks would displace the first before the engine had read them.
    const urgentBlocks = Math.min(this.planner.limits.window, this.keeper.occupancy(shard).capacity / 2);
    return { sinceMs: -Infinity, urgentBlocks, isSpent: !this.settings.fetch.prefetch, turn };
  }

  expects({ file, index }: Block): boolean {
    return this.#expected.get(file, index) !== undefined;
  }

  /** Fetches and stores the runs until the room runs out. Returns the bytes fetched. */
  async warm(
    open: OpenFile,
    runs: readonly BlockRun[],
    budget: WarmBudget,
    signal: AbortSignal,
  ): Promise<number> {
    if (!open.admission.promotes) return 0;
    await abortable(this.disk.scanned(), signal);
    let [fetchedBytes, chunks] = [0, 0];
    const errors: unknown[] = [];
    const own = new Set<Promise<unknown>>();
    const load = async (block: Block): Promise<BlockBuffer> => {
      const location = this.map.locate(block.file, block.index);
      if (location?.kind === 'buffered') return location.buffered.buffer.retain();
      if (location?.kind === 'resident') return this.pool.copyOf(location.resident.bytes());
      const buffer = await this.#fetch(block, open, signal);
      fetchedBytes += block.length;
      return buffer;
    };
    const start = async (chunk: BlockRun): Promise<void> => {
      await this.#untilFetchable((chunk.end - chunk.first) * open.blockBytes, signal);
      const blocks = errors.length > 0 ? [] : this.#reserve(open, chunk, budget);
      for (const run of runsOf(blocks.map(({ index }) => index)))
        for (const absent of this.planner.absentRuns(open, run))
          this.fetcher.prefetch(open, absent, 'nearby');
      const work: Promise<unknown> = this.#store(blocks, load, budget, signal)
        .catch((error) => errors.push(error))
        .finally(() => own.delete(work) && this.#fetching.delete(work));
      own.add(work);
      this.#fetching.set(work, blocks.length * open.blockBytes);
    };
    const startAll = async (): Promise<void> => {
      for (const chunk of chunksOf(runs, this.planner.limits.chunk)) {
        if (budget.isSpent || errors.length > 0) break;
        await this.#fetchTurn.run(() => start(chunk), signal);
        if (++chunks % CHUNKS_PER_TURN === 0) await setImmediate();
      }
    };
    await budget.turn.run(startAll, signal).catch((error) => errors.push(error));
    await Promise.all(own);
    if (errors.length === 0) return fetchedBytes;
    this.fetcher.cancelWhere((request) => request.open === open && !request.hasWaiters);
    throw errors[0];
  }

  /** Stores blocks from a local file with the same bytes. Gives up quietly: the remote has them too. */
  async adopt(open: OpenFile, read: RemoteFile['read'], signal: AbortSignal): Promise<void> {
    if (!open.admission.promotes || !this.settings.admission.cacheOnWrite) return;
    await abortable(this.disk.scanned(), signal);
    // Nobody asked for these blocks, so only idle ones make way.
    const budget = this.budgetFor(open.shard, 'warm', -Infinity);
    const load = async ({ index, length }: Block): Promise<BlockBuffer> => {
      const loaded: BlockBuffer[] = [];
      const chunks = read({ offset: index * open.blockBytes, length }, { signal, onRetry() {} });
      await receiveBlocks(chunks, [length], this.pool, {
        signal,
        onBlock: (buffer) => loaded.push(buffer.retain()),
      });
      return loaded[0] as BlockBuffer;
    };
    const copy = async (): Promise<void> => {
      for (const chunk of chunksOf([{ first: 0, end: open.blockCount }], this.planner.limits.chunk)) {
        if (budget.isSpent) return;
        await this.#store(this.#reserve(open, chunk, budget), load, budget, signal);
      }
    };
    try {
      await this.#adoptionTurns.run(copy, signal);
    } catch (error) {
      signal.throwIfAborted();
      this.events.emit('failure', { during: 'disk-read', error, ...open.place });
    }
  }

  async #untilFetchable(bytes: number, signal: AbortSignal): Promise<void> {
    const { maxRequests, maxBytesInFlight } = this.settings.fetch;
    const fetching = this.#fetching;
    const isBusy = (): boolean =>
      fetching.size + 1 > WARM_SHARE * maxRequests ||
      [...fetching.values()].reduce((sum, more) => sum + more, bytes) > WARM_SHARE * maxBytesInFlight;
    while (fetching.size > 0 && isBusy()) await abortable(Promise.race(fetching.keys()), signal);
  }

  /** Makes room for the blocks of `chunk` that no drive has. Returns those that are worth getting. */
  #reserve(open: OpenFile, chunk: BlockRun, budget: WarmBudget): Block[] {
    const { map, room, writeQueue } = this;
    const isComing = (it: Block): boolean => !writeQueue.bytesOf(it.file, it.index) && !map.onDisk(it);
    const coming = [...this.#expected.values()].filter(isComing);
    const blocks = budget.isSpent ? [] : open.blocks(chunk);
    for (const stored of blocks.map((block) => map.onDisk(block)))
      if (stored) room.renew(stored, budget.sinceMs > -Infinity);
    return blocks.filter((block) => {
      if (budget.isSpent || map.onDisk(block)) return false;
      const isUrgent = --budget.urgentBlocks >= 0;
      if (isComing(block) && !this.expects(block)) coming.push(block);
      if (room.admits(block, coming, budget.sinceMs)) this.#expected.set(open.file, block.index, block);
      else budget.isSpent = !isUrgent;
      return !budget.isSpent;
    });
  }

  #store(
    blocks: readonly Block[],
    load: (block: Block) => Promise<BlockBuffer>,
    budget: WarmBudget,
    signal: AbortSignal,
  ): Promise<void> {
    const store = async (block: Block): Promise<void> => {
      try {
        if (this.expects(block)) {
          if (!(await this.writeQueue.store(block, () => load(block), signal))) budget.isSpent = true;
        } else if (!this.map.isLocal(block.file, block.index)) (await load(block)).release();
      } finally {
        this.#expected.delete(block.file, block.index);
      }
    };
    return allOrFirstError(blocks.map(store));
  }

  async #fetch(block: Block, open: OpenFile, signal: AbortSignal): Promise<BlockBuffer> {
    let fetched: BlockBuffer | undefined;
    for (let round = 0; round < MAX_FETCH_ROUNDS && !fetched; round++) {
      signal.throwIfAborted();
      await this.fetcher.obtain(block, open, signal, (buffer) => {
        fetched = buffer.retain();
      });
    }
    if (fetched) return fetched;
    throw cancelledTooOften(block);
  }
}
