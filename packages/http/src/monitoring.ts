// `/metrics` and `/health`, as the file server has them, and on a port of their own for a mount.
import type { ServerResponse } from 'node:http';
import { type FileCache, formatLabels, toPrometheus } from '@tierdir/cache';
import type { FileTree, ShardHealth } from '@tierdir/directory';
import { send, sendText } from './replies.js';

const SHARD_GAUGES: ReadonlyArray<[name: string, help: string, read: (shard: ShardHealth) => unknown]> = [
  ['commit', 'The number of the commit that is shown.', ({ commit }) => commit],
  [
    'refresh_age_seconds',
    'The time since the last good refresh.',
    ({ refreshAgeMs }) => (refreshAgeMs === undefined ? '+Inf' : Math.round(refreshAgeMs) / 1000),
  ],
  ['offline', '1 if the remote does not answer.', ({ offline }) => Number(offline)],
];

export function sendMetrics(response: ServerResponse, cache: FileCache, tree: FileTree): void {
  const { shards } = tree.health();
  const lines = SHARD_GAUGES.flatMap(([shortName, help, read]) => {
    const name = `tierdir_shard_${shortName}`;
    const samples = shards
      .filter((shard) => read(shard) !== undefined)
      .map((shard) => `${name}${formatLabels({ shard: shard.name })} ${read(shard)}\n`);
    return samples.length > 0 ? [`# HELP ${name} ${help}\n`, `# TYPE ${name} gauge\n`, ...samples] : [];
  });
  sendText(response, 'text/plain; version=0.0.4', toPrometheus(cache.stats()) + lines.join(''));
}

/** An outage is no failure: a probe that restarted the node would only end the reads from its cache. */
export function sendHealth(
  response: ServerResponse,
  tree: FileTree,
  { withShards }: { withShards: boolean },
): void {
  const { status, shards } = tree.health();
  const described = shards.map(({ name, commit = null, refreshAgeMs, offline }) => ({
    name,
    commit,
    refreshAgeMs: refreshAgeMs === undefined ? null : Math.round(refreshAgeMs),
    offline,
  }));
  const body = JSON.stringify(withShards ? { status, shards: described } : { status });
  send(response, status === 'closed' ? 503 : 200, 'application/json', `${body}\n`, {});
}
