import { fileURLToPath } from 'node:url';
import type { ServerContext } from './context.js';
import { readFlags } from './flags.js';
import { runCommand, serve } from './run.js';
import { ShardServer } from './server.js';
import type { Shard } from './shard/shard.js';
import { readWordNet, WORD_CLASSES, WORDNET_CREDIT } from './wordnet.js';

const SHARD = 'wordnet';

/** The index is about 35 MiB. Neither tier can hold it all, so the map shows all three at work. */
const DEMO_FLAGS = {
  'data-dir': fileURLToPath(new URL('../../../.demo', import.meta.url)),
  'simulate-latency': '30ms',
  'block-size': '64KiB',
  memory: '4MiB',
  disk: '16MiB',
};

const QUERY = 'river bank';
const TIERS = ['remote', 'disk', 'memory'] as const;
/** Each run's label, and the tier that is dropped before it. */
const RUNS = { cold: 'disk', warm: 'memory', hot: undefined } as const;
const WARM_UP_SEARCHES_PER_THREAD = 4;

/** One commit holds it all, so an interrupted start leaves the shard empty, and the next begins again. */
async function indexWordNet({ shards }: ShardServer): Promise<void> {
  if (!shards.names.includes(SHARD)) await shards.create(SHARD);
  const { shard, writer: upgrader } = await shards.get(SHARD);
  if (shard.snapshot.documents > 0) {
    console.log(`Reusing the shard "${SHARD}" in ${shards.location}`);
    // It does nothing unless an earlier release made the segments.
    if (await upgrader?.merge()) await upgrader?.commit();
    return;
  }
  console.log(`Indexing WordNet into the shard "${SHARD}" in ${shards.location}`);
  const startMs = performance.now();
  const writer = await shards.writerOf(SHARD);
  await writer.add(Buffer.concat(await Promise.all(WORD_CLASSES.map(readWordNet))));
  await writer.commit();
  const seconds = ((performance.now() - startMs) / 1000).toFixed(1);
  console.log(`Indexed ${shard.snapshot.documents.toLocaleString('en')} definitions in ${seconds} s`);
}

/** Prints one query's time and tiers with nothing cached, with its blocks on disk, and with them mapped. */
async function showTiers(shard: Shard, { cache, settings }: ServerContext): Promise<void> {
  const { searchThreads, simulatedLatencyMs } = settings;
  const search = () => shard.search(QUERY, { offset: 0, limit: 10 });
  // A thread's first searches also compile SQLite, which must not count as a tier's time.
  await Promise.all(Array.from({ length: WARM_UP_SEARCHES_PER_THREAD * searchThreads }, search));

  console.log(`\nSearching for "${QUERY}", with a simulated S3 latency of ${simulatedLatencyMs} ms:`);
  for (const [label, dropped] of Object.entries(RUNS)) {
    await cache.idle();
    if (dropped) await cache.prune({ tier: dropped });
    const startMs = performance.now();
    const { reads } = await search();
    const time = (performance.now() - startMs).toFixed(1).padStart(7);
    const tiers = TIERS.filter((tier) => reads[tier] > 0).map((tier) => `${reads[tier]} ${tier}`);
    console.log(`  ${label.padEnd(4)} ${time} ms   reads: ${tiers.join(', ')}`);
  }
  console.log();
}

await runCommand(async (args) => {
  const defaults = Object.entries(DEMO_FLAGS).map(([flag, value]) => `--${flag}=${value}`);
  const settings = await readFlags([...defaults, ...args], process.env);
  await using server = await ShardServer.open({ ...settings, credit: WORDNET_CREDIT, defaultShard: SHARD });
  console.log(WORDNET_CREDIT);
  await indexWordNet(server);
  await showTiers((await server.shards.get(SHARD)).shard, server.context);
  await serve(server);
});
