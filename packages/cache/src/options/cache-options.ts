import type { Clock, Duration, Size } from '@tierdir/base';
import type { MapperName } from '@tierdir/native';
import type { EvictionPolicyFactory, EvictionPolicyName } from '../eviction/policy.js';

/** A number above 0 and at most 1, or text such as `'80%'`. */
export type Share = number | string;

/** When a block's checksum is compared. At every level, a block from an earlier run is checked in full once. */
export type ChecksumLevel = 'off' | 'first-use' | 'every-promotion';

export interface FileCacheOptions {
  /**
   * One folder for each drive; with none, blocks are kept in memory alone. Folders without a `maxBytes` share
   * what the others leave of `disk.maxBytes`, by the size of their file systems.
   */
  dirs: ReadonlyArray<string | { path: string; maxBytes?: Size }>;
  /**
   * The unit of caching, from 16 bytes to 64 MiB. Default: 256 KiB. If the remote answers in a few milliseconds,
   * transferring that much takes as long as the request, so 64 KiB can be faster for a small cache.
   */
  blockBytes?: Size;
  /**
   * How many processes open these same options, as workers of `cluster` or PM2 do. Each takes a free share of the
   * folders, and that part of each budget. Default: 1.
   */
  processes?: number;
  /** Whether `tierdir stats`, `prune`, `scrub` and `warm` can reach this cache while it runs. Default: true. */
  controlSocket?: boolean;
  /** Tier 1. */
  memory?: {
    /** Default: no limit but `maxShare`, and 256 MiB for blocks that no drive can store. */
    maxBytes?: Size;
    /** Of the memory available to the process, a container's limit included. Default: 80%. */
    maxShare?: Share;
    /** Blocks in Tier 1. Default: 1,048,576. */
    maxMappings?: number;
    /** Evicts a block that has not been read for this long. Default: never. */
    ttl?: Duration;
    /** Default: `native`, or `heap` with a warning where the addon cannot load. */
    mapper?: MapperName;
  };
  /** Tier 2. */
  disk?: {
    /** Over all folders, file-system overhead included. Default: no limit but `maxUse`. */
    maxBytes?: Size;
    /** Blocks over all folders. Default: no limit. */
    maxEntries?: number;
    /** How full the cache may make a file system. Default: 80%. */
    maxUse?: Share;
    /** The share of a limit at which eviction starts. Default: 99%. */
    highWatermark?: Share;
    /** The share of a limit at which eviction stops. Default: 97%, or `highWatermark` if that is lower. */
    lowWatermark?: Share;
    /** Evicts a block that has not been read for this long. Default: never. */
    ttl?: Duration;
    /** Default: `slru`. */
    policy?: EvictionPolicyName | EvictionPolicyFactory;
    /** Keeps every block, whatever the policy and `ttl` say. Once full, reads pass through. */
    neverEvict?: boolean;
    /** Default: `first-use`. */
    checksum?: ChecksumLevel;
    /** Fetched bytes that may wait in memory to be written. Default: 64 MiB. */
    writeQueueBytes?: Size;
    /** A drive that takes longer over one operation is taken out. Default: 10 s. */
    timeout?: Duration;
    /** How often a drive that was taken out is tried. Default: 5 s. */
    probeInterval?: Duration;
    /** How often the accounts are compared with the folders. Default: 1 h. */
    rescanInterval?: Duration;
  };
  /** Which files are stored. */
  admission?: {
    /** Globs for the names of files that are never stored. */
    exclude?: readonly string[];
    /** Shorter files are not stored. Default: 0. */
    minFileBytes?: Size;
    /** Longer files are not stored. Default: no limit. */
    maxFileBytes?: Size;
    /** Whether a file's local copy becomes blocks once it is uploaded. Default: true. */
    cacheOnWrite?: boolean;
  };
  /** The in-memory store for tiny files and working sets, which would waste a mapping each. */
  tiny?: {
    /** On top of `memory.maxBytes`; 0 turns the store off. Default: 16 MiB. */
    maxBytes?: Size;
    /** Default: 4 KiB. */
    maxFileBytes?: Size;
  };
  /** Tier 3. */
  fetch?: {
    /** Bytes on their way from the remote, or fetched and passing through. Default: 128 MiB. */
    maxBytesInFlight?: Size;
    /** Concurrent requests. Default: 64. */
    maxRequests?: number;
    /** Whether anything is fetched before it is asked for. Default: true. */
    prefetch?: boolean;
  };
  /** Options for shards, by their names. A later rule overrides an earlier one, and a shard's own options override all. */
  shards?: readonly ShardRule[];
  clock?: Clock;
}

export interface ShardRule extends ShardCacheOptions {
  /** Globs for the end of a shard's name, which by default is its location: `gold/*`, or `s3://bucket/gold/*`. */
  match: string | readonly string[];
  /** Globs for files that are fetched in the background, and kept on disk for as long as the shard is open. */
  keep?: string | readonly string[];
}

/** How one shard may use the cache. */
export interface ShardCacheOptions {
  /** Fetches the shard's files in the background, and keeps them on disk for as long as it is open. */
  neverEvict?: boolean;
  /** Past its quota, a shard evicts its own blocks and not those of others. */
  quota?: { memoryBytes?: Size; diskBytes?: Size };
  /** @internal Leaves some of the `fetch` limits to other shards, however long its own requests take. */
  sharesFetches?: boolean;
}
