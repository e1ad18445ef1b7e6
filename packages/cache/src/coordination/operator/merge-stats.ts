import type { CacheStats, LatencyStats, ShardStats, TierStats } from '../../stats/cache-stats.js';

/** The statistics of one or more caches as one. Shards of one name are added up, and drives are listed. */
export function mergeStats(all: readonly CacheStats[]): CacheStats {
  const shards = new Map<string, ShardStats>();
  for (const shard of all.flatMap((stats) => stats.shards)) {
    const known = shards.get(shard.name);
    shards.set(shard.name, known ? withRatios(add(known, shard)) : shard);
  }
  const total = withRatios(all.reduce(add));
  return {
    ...total,
    blockBytes: (all[0] as CacheStats).blockBytes,
    disk: { ...total.disk, drives: all.flatMap(({ disk }) => disk.drives) },
    shards: [...shards.values()],
  };
}

/** Adds numbers at any depth, so a new counter needs no code here. Of other values, the first stays. */
function add<T>(a: T, b: T): T {
  if (typeof a === 'number' && typeof b === 'number') return (a + b) as T;
  if (!isRecord(a) || !isRecord(b)) return a ?? b;
  if ('buckets' in a) return addLatency(a as unknown as LatencyStats, b as unknown as LatencyStats) as T;
  return Object.fromEntries(Object.keys({ ...a, ...b }).map((key) => [key, add(a[key], b[key])])) as T;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function withRatios<T extends Omit<ShardStats, 'name'>>(sum: T): T {
  const rated = <Tier extends TierStats>(tier: Tier): Tier => ({
    ...tier,
    hitRate: tier.hits === 0 ? 0 : tier.hits / (tier.hits + tier.misses),
  });
  return { ...sum, memory: rated(sum.memory), disk: rated(sum.disk) };
}

function addLatency(a: LatencyStats, b: LatencyStats): LatencyStats {
  const count = a.count + b.count;
  const buckets = a.buckets.map((it, at) => ({ ...it, count: it.count + (b.buckets[at]?.count ?? 0) }));
  const quantile = (share: number): number => {
    const at = buckets.findIndex((bucket) => bucket.count >= share * count);
    const [below = { upToMs: 0, count: 0 }, bucket] = [buckets[at - 1], buckets[at]];
    if (count === 0) return 0;
    if (!bucket) return buckets.at(-1)?.upToMs ?? 0;
    const within = (share * count - below.count) / (bucket.count - below.count);
    return below.upToMs + within * (bucket.upToMs - below.upToMs);
  };
  return { count, sumMs: a.sumMs + b.sumMs, p50Ms: quantile(0.5), p99Ms: quantile(0.99), buckets };
}
