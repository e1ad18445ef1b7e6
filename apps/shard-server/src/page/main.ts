// The user's actions change the view in the address, and `show` draws that. Two polls keep the rest up to date.
import { type BlocksReply, call, type ShardsReply, type StatsReply, shardPath } from './api.js';
import { drawMap } from './block-map.js';
import { byId, onPress, onSubmit, setText } from './dom.js';
import { formatCount } from './format.js';
import { onSignIn, poll } from './polling.js';
import { scrollToResults } from './results.js';
import { isSearchOwed, search, showHint } from './search.js';
import { clearOutcomes, connectTierButtons, drawTiers, setShardToWarm } from './tiers.js';
import { readView, type View, writeView } from './view.js';

/** The statistics never wait for the remote, so a server that takes longer over them is frozen. */
const STATS_TIMEOUT_MS = 4000;
const TITLE = document.title;

const picker = byId<HTMLSelectElement>('shard');
const queryBox = byId<HTMLInputElement>('query');

/** As the server last listed them. */
let shards: ShardsReply['shards'] | undefined;

const find = (shard: string): ShardsReply['shards'][number] | undefined =>
  shards?.find(({ name }) => name === shard);

/** Why there is nothing to search in the shard, if that is known. */
function obstacleIn(shard: string): string | undefined {
  if (shards?.length === 0) return 'There is no shard yet. Create one with PUT /shards/<name>.';
  if (shard === '') return 'Looking for shards…';
  if (shards && !find(shard)) return `There is no shard "${shard}". Choose another.`;
  if (find(shard)?.documents === 0)
    return `This shard is empty. Add documents with POST /shards/${shard}/docs.`;
  return undefined;
}

async function show(): Promise<void> {
  const view = readView();
  document.title = view.query ? `${view.query} · ${TITLE}` : TITLE;
  drawPicker(view.shard);
  const obstacle = obstacleIn(view.shard);
  if (obstacle || !view.query)
    showHint(obstacle ?? 'Search for a word. Then drop a tier, and search for it again.');
  else await search(view);
}

async function navigate(): Promise<void> {
  queryBox.value = readView().query;
  clearOutcomes();
  await show();
  scrollToResults();
  await redraw();
}

function go(change: Partial<View>): void {
  writeView({ ...readView(), ...change }, 'push');
  void navigate();
}

function drawPicker(chosen: string): void {
  const options = (shards ?? []).map(({ name, documents }) => {
    const label = documents === undefined ? name : `${name} (${formatCount(documents, 'document')})`;
    return new Option(label, name);
  });
  // Replacing the options would close the list while the user has it open.
  if (options.map(({ text }) => text).join('') !== picker.textContent) picker.replaceChildren(...options);
  if (picker.value !== chosen) picker.value = chosen;
  setShardToWarm(picker.value);
}

async function redrawShards(): Promise<void> {
  const reply = await call<ShardsReply>('GET', 'shards');
  const { remote, simulatedLatencyMs, credit = '', defaultShard = '' } = reply;
  setText(
    byId('remote-label'),
    simulatedLatencyMs > 0 ? `Simulated S3 latency: ${simulatedLatencyMs} ms` : remote,
  );
  setText(byId('credit'), credit);

  const view = readView();
  const obstacleBefore = obstacleIn(view.shard);
  shards = reply.shards;
  const shard = view.shard || (find(defaultShard) ?? shards[0])?.name || '';
  if (shard !== view.shard) writeView({ ...view, shard }, 'replace');
  drawPicker(shard);
  if (obstacleIn(shard) !== obstacleBefore || isSearchOwed()) void show();

  let blocks: BlocksReply = { blockBytes: 0, files: [] };
  try {
    if (find(shard)) blocks = await call<BlocksReply>('GET', `${shardPath(shard)}/blocks`);
  } finally {
    if (shard === readView().shard) drawMap(blocks);
  }
}

const polls = [
  poll(async () => drawTiers(await call<StatsReply>('GET', 'cache/stats', { timeoutMs: STATS_TIMEOUT_MS }))),
  poll(redrawShards),
];
const redraw = (): Promise<unknown> => Promise.all(polls.map((once) => once()));

const searchTheBox = (change: Partial<View> = {}): void =>
  go({ query: queryBox.value.trim(), page: 1, ...change });

onSubmit(byId('search'), searchTheBox);
picker.addEventListener('change', () => searchTheBox({ shard: picker.value }));
for (const [id, step] of Object.entries({ previous: -1, next: 1 })) {
  onPress(byId(id), () => go({ page: readView().page + step }));
}
addEventListener('popstate', navigate);
connectTierButtons(redraw);
onSignIn(() => {
  queryBox.focus();
  void redraw();
});

document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  queryBox.focus();
  queryBox.select();
});

queryBox.value = readView().query;
queryBox.focus();
void show();
