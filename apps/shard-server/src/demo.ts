import { fileURLToPath } from 'node:url';
import { showTiers } from './demo/show-tiers.js';
import { readWordNet, WORD_CLASSES, WORDNET_CREDIT } from './demo/wordnet.js';
import { readFlags } from './flags.js';
import { runCommand, serve } from './run.js';
import { ShardServer } from './server.js';

const SHARD = 'wordnet';

/** The index is about 35 MiB. Neither tier can hold it all, so the map shows all three at work. */
const DEMO_FLAGS = {
  'data-dir': fileURLToPath(new URL('../../../.demo', import.meta.url)),
  'simulate-latency': '30ms',
  'block-size': '64KiB',
  memory: '4MiB',
  disk: '16MiB',
};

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

await runCommand(async (args) => {
  const defaults = Object.entries(DEMO_FLAGS).map(([flag, value]) => `--${flag}=${value}`);
  const settings = await readFlags([...defaults, ...args], process.env);
  await using server = await ShardServer.open({ ...settings, credit: WORDNET_CREDIT, defaultShard: SHARD });
  console.log(WORDNET_CREDIT);
  await indexWordNet(server);
  await showTiers((await server.shards.get(SHARD)).shard, server.context);
  await serve(server);
});
