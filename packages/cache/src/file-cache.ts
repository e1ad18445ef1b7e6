import type { Abortable, Clock, Duration, Size } from '@tierdir/base';
import type { FileCacheOptions, ShardCacheOptions } from './options/cache-options.js';
import type { ShardCache } from './shard-contract.js';
import type { CacheStats } from './stats/cache-stats.js';
import type { CacheEvents } from './stats/events.js';

export interface PruneOptions extends Abortable {
  /** `memory` only unmaps; `disk`, the default, also deletes. */
  readonly tier?: 'memory' | 'disk' | undefined;
  /** Stops once the tier holds no more than this. Default: 0. */
  readonly toBytes?: Size | undefined;
  /** Takes only blocks that have not been read for this long. */
  readonly unusedFor?: Duration | undefined;
  /** Takes only blocks of the open shard with this name. */
  readonly shard?: string | undefined;
}

export interface PruneResult {
  readonly blocks: number;
  readonly bytes: number;
}

export interface ScrubResult {
  readonly checked: number;
  readonly dropped: number;
}

/** The node's cache: one for all its shards. */
export declare class FileCache implements AsyncDisposable {
  static open(options: FileCacheOptions): Promise<FileCache>;
  readonly clock: Clock;
  attach(name: string, options?: ShardCacheOptions): ShardCache;
  stats(): CacheStats;
  /** Listens until the returned function is called. */
  on<Name extends keyof CacheEvents>(name: Name, listener: (event: CacheEvents[Name]) => void): () => void;
  /** Waits until the start-up scan, fetches, writes and evictions under way have ended. */
  idle(options?: Abortable): Promise<void>;
  prune(options?: PruneOptions): Promise<PruneResult>;
  scrub(options?: Abortable): Promise<ScrubResult>;
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
