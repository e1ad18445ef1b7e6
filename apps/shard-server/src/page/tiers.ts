import type { StatsReply } from './api.js';
import { byId, setText } from './dom.js';
import { formatBytes, formatCount } from './format.js';

export function drawGauges(stats: StatsReply): void {
  for (const tier of ['memory', 'disk'] as const) {
    const { usedBytes, maxBytes } = stats[tier];
    byId<HTMLProgressElement>(`${tier}-gauge`).value = maxBytes > 0 ? usedBytes / maxBytes : 0;
    setText(byId(`${tier}-use`), `${formatBytes(usedBytes)} of ${formatBytes(maxBytes)}`);
  }
  const { requests, bytes } = stats.remote;
  setText(byId('remote-use'), `${formatBytes(bytes)} in ${formatCount(requests, 'request')}`);
}
