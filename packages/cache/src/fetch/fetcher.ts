import { setImmediate } from 'node:timers/promises';
import { abortable, CorruptDataError, onAbort, RemoteUnavailableError } from '@tierdir/base';
import type { Background } from '../background.js';
import type { CacheSettings } from '../options/settings.js';
import type { Reading } from '../reading.js';
import type { EventHub } from '../stats/event-hub.js';
import type { Block, BlockRun } from '../tier-map.js';
import { receiveBlocks } from './receive-blocks.js';
import { type Motive, Request, type Slot, type Waiter } from './request.js';
import type { Transit } from './transit.js';

/** Guesses may take this much of the requests and bytes in flight; the rest stays free for reads. */
const GUESS_SHARE = 0.75;

/** A read asks again only when a fetch that it joined is cancelled under it. */
export const MAX_FETCH_ROUNDS = 16;

export function cancelledTooOften({ index }: Block): RemoteUnavailableError {
  return new RemoteUnavailableError(`The fetch of block ${index} was cancelled ${MAX_FETCH_ROUNDS} times`);
}

/**
 * Signing a request and taking in its reply cost a millisecond or two. Requests that start together come back
 * together, and their readers all ask again, so without a limit they stall the event loop in convoys.
 */
const STARTS_PER_TURN = 2;

export interface FetchListener {
  /** Runs before the block's waiters wake. */
  arrived(slot: Slot, bytes: Uint8Array): void;
  /** There may be room for another request. */
  freed(): void;
}

/** Tier 3: one fetch for each block however many ask, within the node's budget of requests and bytes. */
export class Fetcher {
  /** Of the requests that have started. */
  runningBytes = 0;
  /** Of those and the queued ones. */
  promisedBytes = 0;
  readonly #slots = new Map<Block, Slot>();
  /** Only reads stay here, so it is as long as the callers make it. A guess starts at once or is dropped. */
  readonly #queued = new Set<Request>();
  readonly #running = new Set<Request>();
  #isPumpDue = false;
  #startsThisTurn = 0;

  constructor(
    private readonly settings: Pick<CacheSettings, 'fetch' | 'clock'>,
    private readonly maxJoinedBlocks: number,
    private readonly transit: Transit,
    private readonly listener: FetchListener,
    private readonly events: EventHub,
    private readonly background: Background,
  ) {}

  /** How many more bytes may be fetched on a guess. */
  get guessableBytes(): number {
    const { maxBytesInFlight, maxRequests } = this.settings.fetch;
    if (this.#running.size + this.#queued.size >= GUESS_SHARE * maxRequests) return 0;
    return Math.max(0, GUESS_SHARE * maxBytesInFlight - this.promisedBytes - this.transit.aheadBytes);
  }

  has(block: Block): boolean {
    return this.#slots.size > 0 && this.#slots.has(block);
  }

  /**
   * Fetches blocks that nobody is fetching, for a read that will `wait` for them before it yields.
   * The blocks up to `tail.end` ride along as a guess.
   */
  demand(reading: Reading, run: BlockRun, tail?: { end: number; motive: Motive }): void {
    const request = this.#queuedBefore(reading, run) ?? new Request(reading);
    this.#claim(request, reading, run, 'demand');
    if (tail) this.#claim(request, reading, { first: run.end, end: tail.end }, tail.motive);
    this.#queued.add(request);
    this.#pumpSoon();
  }

  /** Fetches blocks that nobody is fetching, within `guessableBytes`. It starts after the reads now queued. */
  guess(reading: Reading, run: BlockRun, motive: Motive): void {
    const request = new Request(reading);
    this.#claim(request, reading, run, motive);
    this.#queued.add(request);
    this.#pumpSoon();
  }

  /** Waits for the block, fetching it if nobody is. A caller tries `MAX_FETCH_ROUNDS` times at most. */
  obtain(block: Block, reading: Reading, signal: AbortSignal): Promise<Uint8Array | undefined> {
    if (!this.has(block)) this.demand(reading, { first: block.index, end: block.index + 1 });
    return this.wait(block, signal);
  }

  /** The bytes of a block that is being fetched, or `undefined` if its request ended for another's reasons. */
  wait(block: Block, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const slot = this.#slots.get(block);
    if (!slot) return Promise.resolve(undefined);
    return new Promise((resolve, reject) => {
      const waiter: Waiter = {
        resolve: (bytes) => {
          stopListening();
          resolve(bytes);
        },
        reject: (error) => {
          stopListening();
          reject(error);
        },
      };
      const stopListening = onAbort(signal, (reason) => {
        slot.waiters.delete(waiter);
        reject(reason);
        if (slot.request.hasDemand && !slot.request.hasWaiters) this.#cancel(slot.request);
      });
      slot.waiters.add(waiter);
    });
  }

  /** Ends requests. Whoever still waits for one of their blocks asks again. */
  cancelWhere(goes: (request: Request) => boolean): void {
    for (const request of [...this.#queued, ...this.#running]) {
      if (request.slots.length > 0 && goes(request)) this.#cancel(request);
    }
  }

  /** Also ends those that have all their bytes, which `cancelWhere` spares for the sake of their connections. */
  close(): void {
    for (const request of [...this.#queued, ...this.#running]) this.#cancel(request);
  }

  /** A queued request that ends where `run` begins: misses of the same tick share a round trip. */
  #queuedBefore(reading: Reading, run: BlockRun): Request | undefined {
    const previous = reading.file.blocks[run.first - 1];
    const request = previous && this.#slots.get(previous)?.request;
    if (!request || !this.#queued.has(request) || request.reading.account !== reading.account)
      return undefined;
    return request.slots.length + run.end - run.first <= this.maxJoinedBlocks ? request : undefined;
  }

  #claim(request: Request, reading: Reading, { first, end }: BlockRun, motive: Motive): void {
    for (let index = first; index < end; index++) {
      const slot = { block: reading.hold(index), reading, motive, request, waiters: new Set<Waiter>() };
      slot.block.prefetched = motive !== 'demand';
      request.slots.push(slot);
      this.#slots.set(slot.block, slot);
      this.promisedBytes += slot.block.length;
    }
  }

  #pumpSoon(): void {
    if (this.#isPumpDue) return;
    this.#isPumpDue = true;
    this.background.track(
      Promise.resolve().then(() => {
        this.#isPumpDue = false;
        this.#pump();
      }),
    );
  }

  #pump(): void {
    for (const request of this.#queued) {
      if (this.#startsThisTurn >= STARTS_PER_TURN) return;
      const isNeeded = request.hasDemand || request.hasWaiters;
      while (isNeeded && !this.#canStart(request) && this.#preempt());
      if (this.#canStart(request)) this.#start(request);
      else if (isNeeded) return;
      else this.#cancel(request);
    }
    this.listener.freed();
  }

  /** A request larger than the whole budget runs alone, or it never would. */
  #canStart(request: Request): boolean {
    const { maxBytesInFlight, maxRequests } = this.settings.fetch;
    if (this.#running.size === 0) return true;
    return this.#running.size < maxRequests && this.runningBytes + request.bytes <= maxBytesInFlight;
  }

  /** Cancels the newest guess that nobody waits for, so that prefetch never delays a read. */
  #preempt(): boolean {
    const guess = [...this.#running].findLast((it) => it.slots.length > 0 && !it.hasDemand && !it.hasWaiters);
    if (guess) this.#cancel(guess);
    return guess !== undefined;
  }

  async #resumeNextTurn(): Promise<void> {
    await setImmediate();
    this.#startsThisTurn = 0;
    if (this.#queued.size > 0) this.#pump();
  }

  #start(request: Request): void {
    if (this.#startsThisTurn++ === 0) this.background.track(this.#resumeNextTurn());
    this.#queued.delete(request);
    this.#running.add(request);
    this.runningBytes += request.bytes;
    this.transit.shrinkTo(this.settings.fetch.maxBytesInFlight - this.runningBytes);
    // A store that ignores the signal must not keep the cache from closing.
    const ended = abortable(this.#transfer(request), request.stop.signal).then(
      () => this.#end(request),
      (error) => this.#fail(request, error),
    );
    this.background.track(ended);
  }

  async #transfer(request: Request): Promise<void> {
    const { account, remote, blockBytes } = request.reading;
    const { signal } = request.stop;
    const { clock } = this.settings;
    const range = { offset: (request.slots[0] as Slot).block.index * blockBytes, length: request.bytes };
    const lengths = request.slots.map(({ block }) => block.length);
    let startedMs: number | undefined = clock.now();
    const onBytes = (count: number): void => {
      if (startedMs !== undefined) account.counters.latency.record(clock.now() - startedMs);
      startedMs = undefined;
      account.counters.bytes += count;
    };
    account.counters.requests++;
    const chunks = remote.read(range, { signal, onRetry: () => account.counters.retries++ });
    for await (const bytes of receiveBlocks(chunks, lengths, onBytes)) {
      if (signal.aborted) return;
      this.#deliver(request.slots.shift() as Slot, bytes);
    }
  }

  #deliver(slot: Slot, bytes: Uint8Array): void {
    if (slot.motive !== 'demand') slot.reading.account.counters.prefetchedBytes += bytes.length;
    this.#unclaim(slot);
    this.listener.arrived(slot, bytes);
    for (const waiter of slot.waiters) waiter.resolve(bytes);
    slot.block.letGo();
    if (this.#queued.size > 0) this.#pumpSoon();
  }

  #fail(request: Request, error: unknown): void {
    if (request.stop.signal.aborted) return;
    const { account, place } = request.reading;
    account.counters.failures++;
    this.events.emit('failure', { during: 'fetch', error, ...place });
    // Damage in one block is no reason to fail the readers of those after it.
    const failed = error instanceof CorruptDataError ? request.slots.slice(0, 1) : request.slots;
    for (const { waiters } of failed) for (const waiter of waiters) waiter.reject(error);
    this.#end(request);
  }

  #cancel(request: Request): void {
    request.stop.abort();
    this.#end(request);
  }

  #end(request: Request): void {
    for (const slot of request.slots.splice(0)) {
      this.#unclaim(slot);
      for (const waiter of slot.waiters) waiter.resolve(undefined);
      slot.block.prefetched = false;
      slot.block.letGo();
    }
    this.#queued.delete(request);
    this.#running.delete(request);
    this.#pumpSoon();
  }

  #unclaim({ block, request }: Slot): void {
    this.#slots.delete(block);
    this.promisedBytes -= block.length;
    if (this.#running.has(request)) this.runningBytes -= block.length;
  }
}
