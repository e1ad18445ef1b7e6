import { type Abortable, FileNotFoundError, InvalidArgumentError } from '@tierdir/base';
import type { ScrubResult } from '../../disk/scrub.js';
import type { ShardUsage } from '../../files/shard-usage.js';
import type { PruneOptions, PruneResult } from '../../lifecycle/prune.js';
import type { CacheStats } from '../../stats/cache-stats.js';

export interface WarmProgress {
  readonly files: number;
  readonly totalFiles: number;
  readonly bytes: number;
  readonly totalBytes: number;
}

interface WarmChoice extends Abortable {
  readonly files?: readonly string[] | undefined;
  readonly hot?: boolean | undefined;
  /** The `startedMs` of an earlier job whose blocks this one must leave alone. */
  readonly sinceMs?: number | undefined;
  readonly onProgress?: ((progress: WarmProgress) => void) | undefined;
}

export interface WarmJob extends WarmChoice {
  /** A store's `location`, which means the same in any working directory. */
  readonly remote: string;
  readonly commit?: number | undefined;
}

interface ShardSummary {
  readonly kind: string;
  readonly files: number;
  readonly offline: boolean;
}

export interface WarmOutcome {
  /** By the node's clock. Release 0.2.0 gives none, and takes no `sinceMs`. */
  readonly startedMs?: number;
  readonly shard: ShardSummary;
  readonly result: { readonly files: number; readonly fetchedBytes: number; readonly missingBytes: number };
}

/** A shard as a user named it. */
export interface ShardChoice {
  /** Read as its folder in a tree of shards. */
  readonly path: string;
  /** Read as a remote. */
  readonly location: string;
}

export interface ShardJob extends Abortable {
  /** Limits the job to this shard. @throws FileNotFoundError if the cache has not seen it */
  readonly shard?: ShardChoice | undefined;
}

export type PruneJob = ShardJob & Pick<PruneOptions, 'toBytes' | 'unusedFor'>;

/** It counts as an open shard of this name until it is disposed. */
export interface FoundShard extends Disposable {
  readonly name: string;
}

/** What the command can ask of a cache, in its own process or through a socket. */
export interface Jobs {
  stats(options: ShardJob): Promise<CacheStats>;
  prune(options: PruneJob): Promise<PruneResult>;
  scrub(options: Abortable): Promise<ScrubResult>;
  warm(job: WarmJob): Promise<WarmOutcome>;
}

/** A `RemoteStore`. The cache only hands it back. */
export interface Store {
  readonly location: string;
}

export interface OpenShard {
  readonly usage: ShardUsage;
  readonly store: Store | undefined;
}

/** As much of a `FileCache` as the jobs need. */
interface Cache extends Pick<Jobs, 'scrub'> {
  prune(options: PruneOptions): Promise<PruneResult>;
  readonly openShards: readonly OpenShard[];
  stats(): CacheStats;
}

/** The part of the jobs that only the layer above the cache can do, as it knows what a shard is. */
export interface ShardJobs extends Pick<Jobs, 'warm'> {
  /** Also finds a shard that the cache has seen, and that is not open now. */
  find(choice: ShardChoice): Promise<FoundShard | undefined>;
}

export function jobsOf(cache: Cache, shards?: ShardJobs): Jobs {
  return {
    async stats({ shard }) {
      using found = shard && (await find(cache, shard, shards));
      const stats = cache.stats();
      return found ? { ...stats, shards: stats.shards.filter(({ name }) => name === found.name) } : stats;
    },
    async prune({ shard, ...options }) {
      using found = shard && (await find(cache, shard, shards));
      return await cache.prune({ ...options, shard: found?.name });
    },
    scrub: (options) => cache.scrub(options),
    async warm(job) {
      if (!shards) throw new InvalidArgumentError('This process has a cache, but cannot open shards');
      return shards.warm(job);
    },
  };
}

async function find(cache: Cache, choice: ShardChoice, shards?: ShardJobs): Promise<FoundShard> {
  // A program may have given its shard a name.
  if (cache.openShards.some(({ usage }) => usage.name === choice.path))
    return { name: choice.path, [Symbol.dispose]() {} };
  const found = await shards?.find(choice);
  if (found) return found;
  throw new FileNotFoundError(
    `The cache has nothing of ${JSON.stringify(choice.path)}. Give the shard's remote, or its folder in the --shards of a node that is running`,
  );
}
