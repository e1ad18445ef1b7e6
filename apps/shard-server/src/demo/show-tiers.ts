import type { Node } from '../shard/open-shard.js';
import type { Shard } from '../shard/shard.js';

const QUERY = 'river bank';

/** Prints the time and tiers of one query with nothing cached, with its blocks on disk, and with them mapped. */
export async function showTiers(shard: Shard, { cache, settings }: Node): Promise<void> {
  const search = () => shard.search(QUERY, { offset: 0, limit: 10 });
  // Each thread's first search also compiles SQLite, which is no tier's doing.
  for (let round = 0; round < 3; round++)
    await Promise.all(Array.from({ length: settings.searchThreads }, search));

  console.log(
    `\nSearching for "${QUERY}", with a simulated S3 latency of ${settings.simulatedLatencyMs} ms:`,
  );
  for (const [label, dropped] of [
    ['cold', 'disk'],
    ['warm', 'memory'],
    ['hot', undefined],
  ] as const) {
    await cache.idle();
    if (dropped) await cache.prune({ tier: dropped });
    const startMs = performance.now();
    const { reads } = await search();
    const time = (performance.now() - startMs).toFixed(1).padStart(7);
    const tiers = (['remote', 'disk', 'memory'] as const).filter((tier) => reads[tier] > 0);
    console.log(
      `  ${label.padEnd(4)} ${time} ms   reads: ${tiers.map((tier) => `${reads[tier]} ${tier}`).join(', ')}`,
    );
  }
  console.log();
}
