import type { MapperName } from '@tierdir/native';

/** Tier 1, 2 or 3. */
export type Tier = 'memory' | 'disk' | 'remote';

export type EvictionReason =
  /** The tier's bytes or entries ran out. */
  | 'capacity'
  /** The machine's memory, or the drive's free space, ran low. */
  | 'pressure'
  | 'quota'
  | 'ttl'
  | 'prune'
  /** Its file was deleted or replaced. */
  | 'deleted'
  | 'corrupt'
  /** Its block file vanished, or its drive failed. */
  | 'lost';

/** A read counts once for each block that it touches: as a hit in one tier, and a miss in those above. */
export interface TierStats {
  readonly usedBytes: number;
  readonly blocks: number;
  /** Held by a pin or a worker; on disk, also what is never evicted. */
  readonly pinnedBytes: number;
  readonly hits: number;
  readonly misses: number;
  /** 0 before the first read. */
  readonly hitRate: number;
  readonly evictions: Readonly<Record<EvictionReason, number>>;
}

export interface DiskStats extends TierStats {
  /** Blocks that were not stored, because a drive was too far behind or had no room. */
  readonly drops: number;
}

export interface RemoteStats {
  /** Block reads that waited for the remote. */
  readonly reads: number;
  /** Reads that waited for the remote, each once however many blocks it lacked. */
  readonly waits: number;
  /** How long those reads took, in all. It is what the remote has cost the engine. */
  readonly waitMs: number;
  readonly requests: number;
  readonly bytes: number;
  readonly retries: number;
  /** Second requests that raced a slow one. They are not in `requests`. */
  readonly hedges: number;
  readonly failures: number;
  /** Fetched before anyone asked. */
  readonly prefetchedBytes: number;
  /** Prefetched, and gone again without being read. */
  readonly wastedBytes: number;
  /** Prefetched, still on the node, and not read yet. */
  readonly unreadBytes: number;
  /** Time to a request's first byte. */
  readonly latency: LatencyStats;
}

export interface LatencyStats {
  readonly count: number;
  readonly sumMs: number;
  /** Estimated from the buckets. */
  readonly p50Ms: number;
  readonly p99Ms: number;
  /** Cumulative, ascending, with finite bounds only. */
  readonly buckets: ReadonlyArray<{ readonly upToMs: number; readonly count: number }>;
}

export interface ShardStats {
  readonly name: string;
  readonly memory: TierStats;
  readonly disk: DiskStats;
  readonly remote: RemoteStats;
}

/** A `read-only` drive is full or refuses writes; an `offline` one is not used at all. */
export type DriveState = 'scanning' | 'online' | 'read-only' | 'offline';

export interface DriveStats {
  readonly path: string;
  readonly state: DriveState;
  /** Whether it takes new blocks. An `online` drive does not if its file system or its budget has no room. */
  readonly isStoring: boolean;
  /** Why it stores nothing. */
  readonly reason?: string;
  readonly usedBytes: number;
  readonly maxBytes: number;
  readonly blocks: number;
  readonly failures: number;
}

/** A snapshot that survives `JSON.stringify`. Every `maxBytes` is the limit now in force. */
export interface CacheStats {
  readonly blockBytes: number;
  readonly memory: TierStats & {
    readonly maxBytes: number;
    readonly mapper: MapperName;
    /** Why the heap stands in for the addon, if it does. */
    readonly fallbackReason?: string;
    /** The store for tiny files and working sets. */
    readonly tinyBytes: number;
    /** The part of `usedBytes` that is on no drive, because none could store it. */
    readonly memoryOnlyBytes: number;
  };
  readonly disk: DiskStats & {
    readonly maxBytes: number;
    readonly queuedBytes: number;
    readonly drives: readonly DriveStats[];
  };
  readonly remote: RemoteStats & { readonly bytesInFlight: number };
  /** The open shards. */
  readonly shards: readonly ShardStats[];
}
