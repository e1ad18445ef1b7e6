import { type Abortable, abortable, type Clock, ClosedError, LinkedAbort } from '@tierdir/base';
import { Account } from './account.js';
import { AttachedShard } from './attached-shard.js';
import { type ScrubResult, scrub } from './disk/scrub.js';
import { type Host, thisMachine } from './host.js';
import { type PruneOptions, type PruneResult, prune } from './lifecycle/prune.js';
import type { FileCacheOptions, ShardCacheOptions } from './options/cache-options.js';
import { resolveOptions, resolveShardOptions } from './options/resolve.js';
import { Parts } from './parts.js';
import type { ShardCache } from './shard-contract.js';
import type { CacheStats } from './stats/cache-stats.js';
import type { CacheEvents } from './stats/events.js';
import { cacheStats } from './stats/snapshot.js';

/** The node's cache: one for all its shards. An idle one does not keep the process alive. */
export class FileCache implements AsyncDisposable {
  readonly #parts: Parts;
  readonly #shards = new Set<AttachedShard>();
  readonly #closing = new AbortController();
  #closed: Promise<void> | undefined;

  private constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * Locks the cache folders and starts to scan them. Reads need not wait for the scan.
   * @throws InvalidOptionError, FolderLockedError
   */
  static open(options: FileCacheOptions): Promise<FileCache> {
    return FileCache.openOn({}, options);
  }

  /** @internal Opens on a machine with some parts replaced. */
  static async openOn(host: Partial<Host>, options: FileCacheOptions): Promise<FileCache> {
    const parts = await Parts.assemble(resolveOptions(options), { ...thisMachine(), ...host });
    const cache = new FileCache(parts);
    try {
      await parts.driveSet.start();
    } catch (error) {
      await cache.close();
      throw error;
    }
    parts.demoter.start();
    return cache;
  }

  /** @internal */
  get clock(): Clock {
    return this.#parts.settings.clock;
  }

  /** @internal */
  attach(name: string, options: ShardCacheOptions = {}): ShardCache {
    this.#closing.signal.throwIfAborted();
    const account = new Account(name, resolveShardOptions(options));
    const shard = new AttachedShard(this.#parts, account, () => this.#shards.delete(shard));
    this.#shards.add(shard);
    return shard;
  }

  /** Also works after `close`. */
  stats(): CacheStats {
    return cacheStats(this.#parts, this.#accounts());
  }

  /** Listens until the returned function is called. */
  on<Name extends keyof CacheEvents>(name: Name, listener: (event: CacheEvents[Name]) => void): () => void {
    return this.#parts.events.on(name, listener);
  }

  /** Waits until the start-up scan, and the fetches, writes and evictions under way, have ended. */
  idle({ signal }: Abortable = {}): Promise<void> {
    return abortable(this.#parts.background.idle(), signal);
  }

  /** Evicts blocks now, oldest first. It spares pinned blocks, and shards that are never evicted. */
  prune(options: PruneOptions = {}): Promise<PruneResult> {
    return this.#maintain(options, (signal) => prune(this.#parts, this.#accounts(), options, signal));
  }

  /** Compares every block file with its checksum, on worker threads, and drops the bad ones. */
  scrub(options: Abortable = {}): Promise<ScrubResult> {
    return this.#maintain(options, (signal) => scrub(this.#parts, signal));
  }

  /**
   * Rejects the reads that wait, finishes the queued writes and unlocks the folders. Pins stay valid until
   * they are released. A second call does nothing.
   */
  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const { fetcher, demoter, memory, driveSet } = this.#parts;
    this.#closing.abort(new ClosedError('The cache has been closed'));
    for (const shard of this.#shards) shard.close();
    fetcher.close();
    demoter.stop();
    for (const resident of memory.residents()) memory.evict(resident, 'closed');
    await driveSet.stop();
  }

  /** Runs a task over everything cached, once all of that is known, until the caller aborts or we close. */
  async #maintain<T>({ signal }: Abortable, task: (signal: AbortSignal) => Promise<T>): Promise<T> {
    using stop = new LinkedAbort(signal, this.#closing.signal);
    await abortable(this.#parts.driveSet.scanned(), stop.signal);
    await abortable(this.#parts.writeQueue.drained(), stop.signal);
    const running = task(stop.signal);
    this.#parts.background.track(running.catch(() => {}));
    return await running;
  }

  #accounts(): Account[] {
    return [...this.#shards].map(({ account }) => account);
  }
}
