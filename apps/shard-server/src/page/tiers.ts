// The three cards: each tier's use, and its button.
import { call, NotConnectedError, type StatsReply, shardPath, type WarmReply } from './api.js';
import { byId, onPress, setEnabled, setText } from './dom.js';
import { formatBytes, formatCount } from './format.js';

const BUTTONS = {
  'drop-memory': { doing: 'Dropping…', action: () => drop('memory') },
  'drop-disk': { doing: 'Dropping…', action: () => drop('disk') },
  warm: { doing: 'Fetching from the remote…', action: warm },
};

/** The ids of the buttons whose request is under way. */
const running = new Set<string>();
/** Empty while there is none. */
let shardToWarm = '';

export function drawTiers(stats: StatsReply): void {
  for (const tier of ['memory', 'disk'] as const) {
    const { usedBytes, maxBytes } = stats[tier];
    const fault = tier === 'disk' && diskFault(stats);
    byId<HTMLProgressElement>(`${tier}-gauge`).value = maxBytes > 0 ? usedBytes / maxBytes : 0;
    const used = formatBytes(usedBytes);
    setText(byId(`${tier}-use`), fault ? `${used}. ${fault}` : `${used} of ${formatBytes(maxBytes)}`);
  }
  const { requests, bytes } = stats.remote;
  setText(byId('remote-use'), `${formatBytes(bytes)} in ${formatCount(requests, 'request')}`);
}

export function setShardToWarm(shard: string): void {
  shardToWarm = shard;
  drawButton('warm');
}

/** What a button did is out of date once anything else moves blocks. */
export function clearOutcomes(): void {
  for (const id of Object.keys(BUTTONS)) if (!running.has(id)) setText(byId(`${id}-outcome`), '');
}

export function connectTierButtons(redraw: () => Promise<unknown>): void {
  // A lost connection shows above the page, and only for as long as it lasts.
  const failure = (error: Error): string => (error instanceof NotConnectedError ? '' : error.message);
  for (const [id, { doing, action }] of Object.entries(BUTTONS)) {
    onPress(byId(id), async () => {
      const outcome = byId(`${id}-outcome`);
      clearOutcomes();
      running.add(id);
      drawButton(id);
      setText(outcome, doing);
      setText(outcome, await action().catch(failure));
      await redraw();
      running.delete(id);
      drawButton(id);
    });
  }
}

function drawButton(id: string): void {
  setEnabled(byId(id), !running.has(id) && (id !== 'warm' || shardToWarm !== ''));
}

async function drop(tier: 'memory' | 'disk'): Promise<string> {
  const { bytes } = await call<{ bytes: number }>('POST', `cache/prune?tier=${tier}`);
  return `Dropped ${formatBytes(bytes)}.`;
}

async function warm(): Promise<string> {
  const { bytes, missingBytes } = await call<WarmReply>('POST', `${shardPath(shardToWarm)}/warm`);
  const fetched = `Fetched ${formatBytes(bytes)}.`;
  if (missingBytes === 0) return bytes > 0 ? fetched : 'There is nothing left to fetch.';
  const stats = await call<StatsReply>('GET', 'cache/stats');
  const cause = diskFault(stats) ?? `Tier 2 holds ${formatBytes(stats.disk.maxBytes)} at most (--disk).`;
  return `${fetched} ${formatBytes(missingBytes)} of the shard did not fit. ${cause}`;
}

/** Why Tier 2 takes no blocks, if it does not. */
function diskFault({ disk: { drives } }: StatsReply): string | undefined {
  if (drives.length === 0) return 'The cache has no drive.';
  const reasons = new Set(drives.map(({ isStoring, reason }) => (isStoring ? undefined : reason)));
  return reasons.has(undefined) ? undefined : `The drive stores nothing: ${[...reasons].join('; ')}.`;
}
