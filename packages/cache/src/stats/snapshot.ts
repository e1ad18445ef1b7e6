/*
 * What users see of the cache. The parts add to each shard's `Counters`, and send events through the `EventHub`.
 * `StatsReader` joins the counters with the tiers' sizes into `CacheStats`, which `prometheus.ts` formats.
 */
import type { MapperName } from '@tierdir/native';
import type { DiskTier } from '../disk/disk-tier.js';
import type { Block } from '../files/block.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { ReadHistory } from '../lifecycle/read-history.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { CacheSettings } from '../options/settings.js';
import type { CacheStats, ShardStats } from './cache-stats.js';
import { Counters } from './counters.js';

/** What the statistics are read from. */
export interface StatsSources {
  readonly settings: Pick<CacheSettings, 'blockBytes' | 'disk'>;
  readonly mapper: { readonly name: MapperName; readonly fallbackReason: string | undefined };
  readonly unowned: ShardUsage;
  readonly memory: Pick<MemoryTier, 'node' | 'memoryOnly' | 'budgetOf'>;
  readonly disk: Pick<DiskTier, 'drives' | 'quotas' | 'find'>;
  readonly history: Pick<ReadHistory, 'unreadBytesOf'>;
  /** The blocks under pins and on loan, each once. */
  held(): Iterable<Block>;
  buffers(): { tinyBytes: number; queuedBytes: number; bytesInFlight: number };
}

/** Takes snapshots of the statistics. */
export class StatsReader {
  constructor(private readonly sources: StatsSources) {}

  ofShard(shard: ShardUsage, known?: ReadonlyMap<ShardUsage, number>): ShardStats {
    const holdsAny = this.sources.memory.budgetOf(shard).pinnedBytes > 0;
    const heldOnDisk = known ?? (holdsAny ? this.#heldOnDisk() : new Map());
    return { name: shard.name ?? '', ...this.#tierStats([shard], heldOnDisk) };
  }

  ofNode(shards: readonly ShardUsage[]): CacheStats {
    const { settings, mapper, unowned, memory, disk } = this.sources;
    const { tinyBytes, queuedBytes, bytesInFlight } = this.sources.buffers();
    const heldOnDisk = this.#heldOnDisk();
    const total = this.#tierStats([unowned, ...shards], heldOnDisk);
    const drives = disk.drives.map((drive) => drive.stats());
    const isMemoryOnly = drives.every(({ isStoring, blocks }) => !isStoring && blocks === 0);
    return {
      blockBytes: settings.blockBytes,
      memory: {
        ...total.memory,
        maxBytes: Math.min(memory.node.maxBytes, isMemoryOnly ? memory.memoryOnly.maxBytes : Infinity),
        mapper: mapper.name,
        ...(mapper.fallbackReason === undefined ? {} : { fallbackReason: mapper.fallbackReason }),
        tinyBytes,
        memoryOnlyBytes: memory.memoryOnly.bytes,
      },
      disk: {
        ...total.disk,
        // The drives also count folders, index files, notes, and slots that are being written or are free.
        usedBytes: sum(drives, (drive) => drive.usedBytes),
        maxBytes: sum(drives, (drive) => drive.maxBytes),
        queuedBytes,
        drives,
      },
      remote: { ...total.remote, bytesInFlight },
      shards: shards.map((shard) => this.ofShard(shard, heldOnDisk)),
    };
  }

  /** The bytes of the slots that pins and loans hold, by owner. */
  #heldOnDisk(): Map<ShardUsage, number> {
    const bytes = new Map<ShardUsage, number>();
    for (const { file, index } of this.sources.held()) {
      const stored = this.sources.disk.find(file, index);
      if (stored)
        bytes.set(file.owner, (bytes.get(file.owner) ?? 0) + stored.drive.catalog.bytesOf(stored.entry));
    }
    return bytes;
  }

  #tierStats(
    shards: readonly ShardUsage[],
    heldOnDisk: ReadonlyMap<ShardUsage, number>,
  ): Omit<ShardStats, 'name'> {
    const { settings, memory, disk, history } = this.sources;
    const counters = new Counters();
    for (const shard of shards) counters.add(shard.counters);
    const { reads, evictions, drops, latency, ...remote } = counters;
    const inMemory = shards.map((shard) => memory.budgetOf(shard));
    const onDisk = shards.map((shard) => {
      const { bytes, blocks } = disk.quotas.usageOf(shard);
      const isKept = settings.disk.neverEvict || shard.settings.neverEvict;
      return { bytes, blocks, pinnedBytes: isKept ? bytes : (heldOnDisk.get(shard) ?? 0) };
    });
    return {
      memory: {
        usedBytes: sum(inMemory, ({ bytes }) => bytes),
        blocks: sum(inMemory, ({ count }) => count),
        pinnedBytes: sum(inMemory, ({ pinnedBytes }) => pinnedBytes),
        ...hitStats(reads.memory, reads.disk + reads.remote),
        evictions: evictions.memory,
      },
      disk: {
        usedBytes: sum(onDisk, ({ bytes }) => bytes),
        blocks: sum(onDisk, ({ blocks }) => blocks),
        pinnedBytes: sum(onDisk, ({ pinnedBytes }) => pinnedBytes),
        ...hitStats(reads.disk, reads.remote),
        evictions: evictions.disk,
        drops,
      },
      remote: {
        reads: reads.remote,
        ...remote,
        unreadBytes: sum(shards, (shard) => history.unreadBytesOf(shard)),
        latency: latency.snapshot(),
      },
    };
  }
}

function hitStats(hits: number, misses: number): { hits: number; misses: number; hitRate: number } {
  return { hits, misses, hitRate: hits === 0 ? 0 : hits / (hits + misses) };
}

function sum<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}
