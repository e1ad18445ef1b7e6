import type { Account } from '../account.js';
import type { Parts } from '../parts.js';
import type { CacheStats, ShardStats } from './cache-stats.js';
import { Counters } from './counters.js';

/** The statistics of one shard. */
export function shardStats(parts: Parts, account: Account): ShardStats {
  return { name: account.name ?? '', ...tierStats(parts, [account], parts.disk.pinnedBytes()) };
}

/** The statistics of the node, with its open shards. */
export function cacheStats(parts: Parts, shards: readonly Account[]): CacheStats {
  const { settings, map, memory, tiny, disk, writeQueue, fetcher, transit, fallbackReason } = parts;
  const pinned = disk.pinnedBytes();
  const total = tierStats(parts, [map.unclaimed, ...shards], pinned);
  const drives = disk.drives.map((drive) => drive.stats());
  return {
    blockBytes: settings.blockBytes,
    memory: {
      ...total.memory,
      maxBytes: memory.maxBytes,
      mapper: parts.mapper.name,
      ...(fallbackReason === undefined ? {} : { fallbackReason }),
      tinyBytes: tiny.usedBytes,
    },
    disk: {
      ...total.disk,
      // The drives also count folders, notes, and files being written or deleted.
      usedBytes: sum(drives, (drive) => drive.usedBytes),
      maxBytes: sum(drives, (drive) => drive.maxBytes),
      queuedBytes: writeQueue.usedBytes,
      drives,
    },
    remote: { ...total.remote, bytesInFlight: fetcher.runningBytes + transit.usedBytes },
    shards: shards.map((account) => ({ name: account.name ?? '', ...tierStats(parts, [account], pinned) })),
  };
}

function tierStats(
  { settings }: Parts,
  accounts: readonly Account[],
  pinnedOnDisk: ReadonlyMap<Account, number>,
): Omit<ShardStats, 'name'> {
  const counters = new Counters();
  for (const account of accounts) counters.add(account.counters);
  const { reads, evictions, drops, latency, ...remote } = counters;
  return {
    memory: {
      usedBytes: sum(accounts, (account) => account.memory.bytes),
      blocks: sum(accounts, (account) => account.memory.count),
      pinnedBytes: sum(accounts, (account) => account.memory.pinnedBytes),
      ...hitStats(reads.memory, reads.disk + reads.remote),
      evictions: evictions.memory,
    },
    disk: {
      usedBytes: sum(accounts, (account) => account.disk.bytes),
      blocks: sum(accounts, (account) => account.disk.blocks),
      pinnedBytes: sum(accounts, (account) =>
        settings.disk.neverEvict || account.settings.neverEvict
          ? account.disk.bytes
          : (pinnedOnDisk.get(account) ?? 0),
      ),
      ...hitStats(reads.disk, reads.remote),
      evictions: evictions.disk,
      drops,
    },
    remote: { reads: reads.remote, ...remote, latency: latency.snapshot() },
  };
}

function hitStats(hits: number, misses: number): { hits: number; misses: number; hitRate: number } {
  return { hits, misses, hitRate: hits === 0 ? 0 : hits / (hits + misses) };
}

function sum<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}
