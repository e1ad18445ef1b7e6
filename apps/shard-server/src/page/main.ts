import {
  type BlocksReply,
  call,
  type SearchReply,
  type ShardsReply,
  type StatsReply,
  shardPath,
  TokenNeededError,
  useToken,
} from './api.js';
import { drawMap } from './block-map.js';
import { byId, onPress, onSubmit, setText, setUsable } from './dom.js';
import { counted, formatBytes } from './format.js';
import { drawGauges } from './gauges.js';
import { addToHistory, drawResults } from './results.js';

const PAGE_HITS = 6;
const POLL_MS = 750;

const shard = byId<HTMLSelectElement>('shard');
const queryBox = byId<HTMLInputElement>('query');
const signIn = byId('sign-in');

/** The search that was asked for last. A slower, earlier one must not draw over it. */
let latest = { query: '', offset: 0 };

/** A poll that succeeds must not clear what a failed search had to say. */
const problems = { poll: '', action: '' };

async function attempt(kind: keyof typeof problems, work: () => Promise<void>): Promise<void> {
  try {
    await work();
    problems[kind] = '';
  } catch (error) {
    problems[kind] = (error as Error).message;
    if (error instanceof TokenNeededError && signIn.hidden) {
      signIn.hidden = false;
      byId('token').focus();
    }
  }
  const problem = problems.poll || problems.action;
  setText(byId('problem'), problem);
  byId('problem').hidden = problem === '';
}

function drawShards({ shards, remote, simulatedLatencyMs, credit = '' }: ShardsReply): void {
  const chosen = shard.value;
  const options = shards.map(({ name, documents }) => {
    const label = documents === undefined ? name : `${name} (${counted(documents, 'document')})`;
    return new Option(label, name, false, name === chosen);
  });
  // Replacing the options would close the list under the user's hand.
  if (options.map(({ text }) => text).join('') !== shard.textContent) shard.replaceChildren(...options);
  setText(
    byId('remote-label'),
    simulatedLatencyMs > 0 ? `Simulated S3 latency: ${simulatedLatencyMs} ms` : remote,
  );
  setText(byId('credit'), credit);
}

function redraw(): Promise<void> {
  return attempt('poll', async () => {
    drawShards(await call<ShardsReply>('GET', 'shards'));
    drawGauges(await call<StatsReply>('GET', 'cache/stats'));
    if (shard.value) return drawMap(await call<BlocksReply>('GET', `${shardPath(shard.value)}/blocks`));
    drawMap({ blockBytes: 0, files: [] });
    throw new Error('There is no shard yet. Create one with PUT /shards/<name>.');
  });
}

async function search(query: string, offset = 0): Promise<void> {
  if (!shard.value || query.trim() === '') return;
  const asked = { query, offset };
  latest = asked;
  await attempt('action', async () => {
    const parameters = new URLSearchParams({ q: query, offset: String(offset), limit: String(PAGE_HITS) });
    const reply = await call<SearchReply>('GET', `${shardPath(shard.value)}/search?${parameters}`);
    addToHistory(query, reply);
    if (latest === asked) drawResults(reply);
  });
  await redraw();
}

function onCacheButton(id: string, path: () => string, outcome: (size: string) => string): void {
  const button = byId(id);
  onPress(button, async () => {
    setUsable(button, false);
    await attempt('action', async () => {
      const { bytes } = await call<{ bytes: number }>('POST', path());
      setText(byId('action'), outcome(formatBytes(bytes)));
    });
    await redraw();
    setUsable(button, true);
  });
}

async function poll(): Promise<void> {
  if (!document.hidden && signIn.hidden) await redraw();
  setTimeout(poll, POLL_MS);
}

onSubmit(byId('search'), () => search(queryBox.value));
onPress(byId('previous'), () => search(latest.query, latest.offset - PAGE_HITS));
onPress(byId('next'), () => search(latest.query, latest.offset + PAGE_HITS));
shard.addEventListener('change', () => Promise.all([redraw(), search(latest.query)]));

for (const tier of ['memory', 'disk']) {
  onCacheButton(
    `drop-${tier}`,
    () => `cache/prune?tier=${tier}`,
    (size) => `Dropped ${size} from ${tier}.`,
  );
}
onCacheButton(
  'warm',
  () => `${shardPath(shard.value)}/warm`,
  (size) => `Fetched ${size} to disk.`,
);

onSubmit(signIn, () => {
  useToken(byId<HTMLInputElement>('token').value.trim());
  signIn.hidden = true;
  queryBox.focus();
  void redraw();
});

document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  queryBox.focus();
  queryBox.select();
});

queryBox.focus();
void poll();
