import type { Clock } from '@tierdir/base';
import type { MapperName } from '@tierdir/native';
import type { IdPolicy } from '../eviction/policy.js';
import type { ChecksumLevel } from './cache-options.js';
import type { ShardRules } from './shard-rules.js';

export interface FolderSettings {
  readonly path: string;
  readonly maxBytes: number | undefined;
  /** Takes the place of the folder's part of `disk.maxEntries`. No option sets it. */
  readonly maxEntries?: number;
}

/** `FileCacheOptions` once checked: defaults filled in, plain numbers, and `Infinity` for no limit. */
export interface CacheSettings {
  /** Absolute, distinct paths. */
  readonly dirs: readonly FolderSettings[];
  readonly blockBytes: number;
  readonly processes: number;
  readonly controlSocket: boolean;
  readonly memory: {
    readonly maxBytes: number;
    readonly maxShare: number;
    readonly maxMappings: number;
    readonly ttlMs: number;
    readonly mapper: MapperName | undefined;
  };
  readonly disk: {
    readonly maxBytes: number;
    readonly maxEntries: number;
    readonly maxUse: number;
    readonly highWatermark: number;
    readonly lowWatermark: number;
    readonly ttlMs: number;
    readonly policy: () => IdPolicy;
    readonly neverEvict: boolean;
    readonly checksum: ChecksumLevel;
    readonly writeQueueBytes: number;
    readonly timeoutMs: number;
    readonly probeIntervalMs: number;
    readonly rescanIntervalMs: number;
  };
  readonly admission: {
    readonly excludes: (fileName: string) => boolean;
    readonly minFileBytes: number;
    readonly maxFileBytes: number;
    readonly cacheOnWrite: boolean;
  };
  readonly tiny: { readonly maxBytes: number; readonly maxFileBytes: number };
  readonly fetch: {
    readonly maxBytesInFlight: number;
    readonly maxRequests: number;
    readonly prefetch: boolean;
  };
  readonly shards: ShardRules;
  readonly clock: Clock;
}

/** `ShardCacheOptions` once checked. */
export interface ShardSettings {
  readonly sharesFetches?: boolean | undefined;
  readonly neverEvict: boolean;
  readonly quota: { readonly memoryBytes: number; readonly diskBytes: number };
}
