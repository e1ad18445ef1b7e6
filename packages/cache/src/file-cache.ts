/*
 * The cache, folder by folder. Imports point down this list, and never in a circle.
 *
 *   assemble.ts    makes the parts and wires them together
 *   shard/         a shard's entries, and the source behind each input: a read starts here
 *   lifecycle/     moves blocks between the tiers
 *   tier-map.ts    says where a block is
 *   fetch/         Tier 3: what to fetch, and one request for each block
 *   disk/          Tier 2: slots in a few large files on each drive
 *   memory/        Tier 1: mapped and copied blocks, within a budget
 *   files/         files, blocks and shards, as every part knows them
 *   eviction/      the policies of Tier 2
 *   collections/   containers for millions of items
 *
 * Beside them, options/ checks the settings, and stats/ has the counters, events and metrics. Around them,
 * coordination/ is how processes on one machine get along:
 *
 *   shares/        which part of the configured folders and budgets this process gets
 *   control/       the socket through which the command reaches a running cache
 *   operator/      the command's side: what it may do to folders that belong to nodes
 */
import {
  type Abortable,
  abortable,
  type Clock,
  ClosedError,
  endsWithin,
  LinkedAbort,
  systemClock,
} from '@tierdir/base';
import { assemble, type CacheCore } from './assemble.js';
import { announce } from './coordination/control/announce.js';
import { jobsOf, type OpenShard, type ShardJobs, type Store } from './coordination/control/jobs.js';
import { claimShare } from './coordination/shares/claim-share.js';
import type { Waiting } from './coordination/shares/gate.js';
import { type ScrubResult, scrub } from './disk/scrub.js';
import { ShardUsage } from './files/shard-usage.js';
import { type Host, thisMachine } from './host.js';
import type { PruneOptions, PruneResult } from './lifecycle/prune.js';
import type { FileCacheOptions, ShardCacheOptions } from './options/cache-options.js';
import { resolveOptions, resolveShardOptions } from './options/resolve.js';
import type { CacheSettings } from './options/settings.js';
import type { ShardRules } from './options/shard-rules.js';
import type { ShardCache } from './shard-contract.js';
import type { CacheStats } from './stats/cache-stats.js';
import type { CacheEvents } from './stats/events.js';

/** Readers wait while folders change hands. A queue or a scan that takes longer costs only some fetches. */
const HANDOVER_PATIENCE_MS = 2000;

/** How a cache meets the other processes that use its folders. */
export interface Coordination extends Waiting {
  /** Without it, the command cannot have the cache warm a shard, or find a closed one. */
  readonly shardJobs?: ((cache: FileCache) => ShardJobs) | undefined;
}

/** The node's cache: one for all its shards. An idle one does not keep the process alive. */
export class FileCache implements AsyncDisposable {
  /** @internal */
  readonly rules: ShardRules;
  readonly #core: CacheCore;
  readonly #clock: Clock;
  readonly #closing = new AbortController();
  readonly #stores = new WeakMap<ShardUsage, Store>();
  readonly #kept: AsyncDisposable[] = [];
  #closed: Promise<void> | undefined;

  protected constructor(core: CacheCore, { clock, shards }: CacheSettings) {
    this.rules = shards;
    this.#core = core;
    this.#clock = clock;
  }

  /**
   * Locks the cache folders, or a free share of them, and starts to scan them. Blocks are served as they are found.
   * @throws InvalidOptionError, FolderLockedError
   */
  static open(options: FileCacheOptions): Promise<FileCache> {
    return FileCache.openOn({}, options);
  }

  /** @internal Opens on a machine with some parts replaced. */
  static async openOn(
    host: Partial<Host>,
    options: FileCacheOptions,
    { shardJobs, ...waiting }: Coordination = {},
  ): Promise<FileCache> {
    const settings = resolveOptions(options);
    // Shares and sockets are on the real file system, which a disk that stands in for it must not touch.
    if (host.disk) return this.start(settings, host);
    return claimShare(settings, { clock: host.diskClock ?? systemClock, ...waiting }, async (share) => {
      const cache = await this.start(share, host);
      await announce(share, cache.#core, jobsOf(cache, shardJobs?.(cache)), cache.#closing.signal);
      return cache;
    });
  }

  /** @internal Opens exactly these folders, and tells no other process of it. */
  static async start(settings: CacheSettings, host: Partial<Host> = {}): Promise<FileCache> {
    const cache = new this(await assemble(settings, { ...thisMachine(), ...host }), settings);
    try {
      await cache.#core.start();
    } catch (error) {
      await cache.close();
      throw error;
    }
    return cache;
  }

  /** @internal */
  get clock(): Clock {
    return this.#clock;
  }

  /** @internal Once it has closed, each of these is a reference that was not released. */
  countFilesWithoutBlocks(): number {
    const { files, disk } = this.#core;
    return files
      .all()
      .filter(({ number }) =>
        disk.drives.every(({ catalog }) => catalog.index.entriesOf(number).length === 0),
      ).length;
  }

  /** @internal */
  get openShards(): readonly OpenShard[] {
    return this.#core.shards().map((usage) => ({ usage, store: this.#stores.get(usage) }));
  }

  /**
   * @internal Leaves the folders to another process, with what has been read stored in them. Until `retakeFolders`,
   * the cache works as if its drives had failed.
   */
  async releaseFolders(): Promise<void> {
    this.#core.storeOrphans();
    const saving = Promise.all([this.#core.settled(), this.#core.creditUses()]);
    await endsWithin(systemClock, HANDOVER_PATIENCE_MS, saving);
    await Promise.all(this.#core.disk.monitors.map((monitor) => monitor.release()));
  }

  /** @internal A large folder is still being scanned when this resolves. */
  async retakeFolders(): Promise<void> {
    const retaking = Promise.all(this.#core.disk.monitors.map((monitor) => monitor.retake()));
    await endsWithin(systemClock, HANDOVER_PATIENCE_MS, retaking);
  }

  /** @internal It is disposed of once the folders have been unlocked. */
  keepUntilClosed(resource: AsyncDisposable): void {
    this.#kept.push(resource);
  }

  /** @internal */
  attach(name: string, options: ShardCacheOptions = {}, store?: Store): ShardCache {
    this.#closing.signal.throwIfAborted();
    const usage = new ShardUsage(name, resolveShardOptions(options));
    if (store) this.#stores.set(usage, store);
    return this.#core.attach(usage);
  }

  /** Also works after `close`. */
  stats(): CacheStats {
    return this.#core.stats.ofNode(this.#core.shards());
  }

  /** Listens until the returned function is called. */
  on<Name extends keyof CacheEvents>(name: Name, listener: (event: CacheEvents[Name]) => void): () => void {
    return this.#core.events.on(name, listener);
  }

  /** Waits until the start-up scan, and the fetches, writes, evictions and migration under way, have ended. */
  idle({ signal }: Abortable = {}): Promise<void> {
    return abortable(this.#core.background.idle(), signal);
  }

  /** Evicts blocks now, oldest first. It spares pinned blocks, and shards that are never evicted. */
  prune(options: PruneOptions = {}): Promise<PruneResult> {
    return this.#maintain(options, (signal) => this.#core.pruner.prune(this.#core.shards(), options, signal));
  }

  /** Compares every block with its checksum, on worker threads, and drops the bad ones. */
  scrub(options: Abortable = {}): Promise<ScrubResult> {
    return this.#maintain(options, (signal) => scrub(this.#core.disk.drives, signal));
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
    this.#closing.abort(new ClosedError('The cache has been closed'));
    await this.#core.stop();
    for (const resource of this.#kept) await resource[Symbol.asyncDispose]();
  }

  /** Runs a task over everything cached, once all of that is known, until the caller aborts or we close. */
  async #maintain<T>({ signal }: Abortable, task: (signal: AbortSignal) => Promise<T>): Promise<T> {
    using stop = new LinkedAbort(signal, this.#closing.signal);
    await abortable(this.#core.settled(), stop.signal);
    return await this.#core.background.trackForCaller(task(stop.signal));
  }
}
