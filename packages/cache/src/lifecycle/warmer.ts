import { open } from 'node:fs/promises';
import { abortable, Semaphore } from '@tierdir/base';
import type { Account } from '../account.js';
import { allOrFirstError } from '../background.js';
import type { Parts } from '../parts.js';
import { chunksOf, type Reading } from '../reading.js';
import type { WarmBudget } from '../shard-contract.js';
import type { Block, BlockRun } from '../tier-map.js';

/** Warming may take this much of the requests and bytes in flight; the rest stays free for reads. */
const WARM_SHARE = 0.25;
const ADOPTIONS_AT_ONCE = 4;
/** A warm-up gives way to a failed fetch that it merely joined, but only so often. */
const MAX_FETCH_ROUNDS = 4;

/** Fills Tier 2 ahead of any read, from the remote or from a local copy. Its writes wait and are not dropped. */
export class Warmer {
  readonly #lanes: number;
  readonly #fetchTurns: Semaphore;
  readonly #adoptionTurns = new Semaphore(ADOPTIONS_AT_ONCE);

  constructor(private readonly parts: Parts) {
    const { settings, planner } = parts;
    const byBytes = settings.fetch.maxBytesInFlight / (planner.limits.chunk * settings.blockBytes);
    this.#lanes = Math.max(1, Math.floor(WARM_SHARE * Math.min(settings.fetch.maxRequests, byBytes)));
    this.#fetchTurns = new Semaphore(this.#lanes);
  }

  budgetFor(account: Account): WarmBudget {
    const { disk, settings } = this.parts;
    const { capacity } = disk.occupancy(settings.blockBytes, account);
    return { leftBytes: Math.floor(settings.disk.lowWatermark * capacity) * settings.blockBytes };
  }

  /** Fetches and stores the runs until the budget, or the room, runs out. Returns the bytes fetched. */
  async warm(
    reading: Reading,
    runs: readonly BlockRun[],
    budget: WarmBudget,
    signal: AbortSignal,
  ): Promise<number> {
    if (!reading.admission.promotes) return 0;
    await abortable(this.parts.driveSet.scanned(), signal);
    const chunks = chunksOf(runs, this.parts.planner.limits.chunk);
    let fetchedBytes = 0;
    const lane = async (): Promise<void> => {
      for (const chunk of chunks) {
        const affordable = spend(budget, reading, chunk);
        const bytes = await this.#fetchTurns.run(
          () => this.#warmRun(reading, affordable, budget, signal),
          signal,
        );
        fetchedBytes += bytes;
        if (affordable.end < chunk.end) return;
      }
    };
    await allOrFirstError(Array.from({ length: this.#lanes }, lane));
    return fetchedBytes;
  }

  /** Stores blocks from a local file with the same bytes. Gives up quietly: the remote has them too. */
  async adopt(reading: Reading, localPath: string, signal: AbortSignal): Promise<void> {
    const { settings, driveSet } = this.parts;
    if (!reading.admission.promotes || !settings.admission.cacheOnWrite) return;
    await abortable(driveSet.scanned(), signal);
    const run = spend(this.budgetFor(reading.account), reading, { first: 0, end: reading.blockCount });
    try {
      await this.#adoptionTurns.run(() => this.#copy(reading, localPath, run, signal), signal);
    } catch (error) {
      signal.throwIfAborted();
      this.parts.events.emit('failure', { during: 'disk-read', error, ...reading.place });
    }
  }

  async #warmRun(reading: Reading, run: BlockRun, budget: WarmBudget, signal: AbortSignal): Promise<number> {
    const { planner, fetcher, disk, writeQueue, transit } = this.parts;
    let fetchedBytes = 0;
    const store = async (block: Block): Promise<void> => {
      for (let round = 0; round < MAX_FETCH_ROUNDS && !disk.has(block); round++) {
        let bytes = writeQueue.bytesOf(block) ?? transit.get(block)?.bytes;
        if (!bytes) {
          if (!fetcher.has(block)) fetcher.demand(reading, { first: block.index, end: block.index + 1 });
          bytes = await fetcher.wait(block, signal);
          fetchedBytes += bytes?.length ?? 0;
        }
        if (!bytes) continue;
        if (!(await writeQueue.force(block, bytes, signal))) budget.leftBytes = 0;
        return;
      }
    };
    signal.throwIfAborted();
    for (const absent of planner.absentRuns(reading, run)) fetcher.demand(reading, absent);
    await reading.holding(run, (blocks) => blocks.map(store));
    return fetchedBytes;
  }

  async #copy(reading: Reading, localPath: string, run: BlockRun, signal: AbortSignal): Promise<void> {
    const { planner, writeQueue } = this.parts;
    const handle = await open(localPath, 'r');
    let isStored = true;
    const store = async (block: Block): Promise<void> => {
      const bytes = Buffer.allocUnsafeSlow(block.length);
      const { bytesRead } = await handle.read(bytes, 0, block.length, block.index * reading.blockBytes);
      if (bytesRead < block.length || !(await writeQueue.force(block, bytes, signal))) isStored = false;
    };
    try {
      if ((await handle.stat()).size !== reading.remote.length) return;
      for (const chunk of chunksOf([run], planner.limits.chunk)) {
        if (isStored) await reading.holding(chunk, (blocks) => blocks.map(store));
      }
    } finally {
      await handle.close();
    }
  }
}

/** The start of `run` that the budget pays for. Cached blocks cost too, as they also have to fit. */
function spend(budget: WarmBudget, reading: Reading, { first, end }: BlockRun): BlockRun {
  let paid = first;
  while (paid < end && reading.lengthOf(paid) <= budget.leftBytes)
    budget.leftBytes -= reading.lengthOf(paid++);
  return { first, end: paid };
}
