import type { LatencyStats } from './cache-stats.js';

const BOUNDS_MS = [1, 2, 5, 10, 20, 35, 50, 75, 100, 200, 500, 1000, 2500, 5000, 10_000, 30_000];

/** Fixed buckets, so that shards add up and Prometheus can take them as they are. */
export class LatencyHistogram {
  readonly #buckets = BOUNDS_MS.map((upToMs) => ({ upToMs, count: 0 }));
  #count = 0;
  #sumMs = 0;

  record(elapsedMs: number): void {
    this.#count++;
    this.#sumMs += elapsedMs;
    for (const bucket of this.#buckets) if (elapsedMs <= bucket.upToMs) bucket.count++;
  }

  add(other: LatencyHistogram): void {
    this.#count += other.#count;
    this.#sumMs += other.#sumMs;
    this.#buckets.forEach((bucket, at) => {
      bucket.count += other.#buckets[at]?.count ?? 0;
    });
  }

  snapshot(): LatencyStats {
    return {
      count: this.#count,
      sumMs: this.#sumMs,
      p50Ms: this.#quantile(0.5),
      p99Ms: this.#quantile(0.99),
      buckets: this.#buckets.map((bucket) => ({ ...bucket })),
    };
  }

  #quantile(share: number): number {
    const rank = share * this.#count;
    let below = { upToMs: 0, count: 0 };
    if (rank === 0) return 0;
    for (const bucket of this.#buckets) {
      if (bucket.count >= rank) {
        const within = (rank - below.count) / (bucket.count - below.count);
        return below.upToMs + within * (bucket.upToMs - below.upToMs);
      }
      below = bucket;
    }
    return below.upToMs;
  }
}
