import { formatSize, InvalidOptionError } from '@tierdir/base';
import type { CacheStats, ShardStats } from '@tierdir/cache';
import { type Command, Option } from 'commander';
import { choiceOf, shardArgument, whereKnown } from '../chosen-shard.js';
import type { Context } from '../context.js';
import { durationOption, type JsonFlag, jsonOption } from '../flags.js';
import { existingFolders, type FolderFlags, openFoldersUnchanged, withFolderFlags } from '../open-cache.js';
import { displayName, plural, table } from '../text.js';
import { percent, watchStats } from '../watch-stats.js';

interface Flags extends FolderFlags, JsonFlag {
  readonly prometheus?: boolean;
  readonly watch?: boolean;
  readonly interval?: number;
}

const DEFAULT_INTERVAL_MS = 1000;

export function addStats(program: Command, context: Context): void {
  const command = program
    .command('stats')
    .description("show what the cache folders hold, and a running node's hit rates")
    .addArgument(shardArgument())
    .addOption(jsonOption())
    .addOption(new Option('--prometheus', "print Prometheus's text format").conflicts('json'))
    .addOption(new Option('--watch', 'print hit rates and traffic until stopped').conflicts('prometheus'))
    .addOption(
      durationOption('--interval', 'how often to print them (default: 1s)').implies({ watch: true }),
    );
  withFolderFlags(command).action((shard: string | undefined, flags: Flags) =>
    shard === undefined
      ? (flags.watch ? watch : printOnce)(flags, context)
      : printShard(shard, flags, context),
  );
}

async function watch(flags: Flags, context: Context): Promise<void> {
  const { interval: intervalMs = DEFAULT_INTERVAL_MS, json = false } = flags;
  if (intervalMs === 0 || intervalMs === Infinity) {
    throw new InvalidOptionError('--interval must be a duration above 0, such as 5s');
  }
  const folders = await existingFolders(flags, context);
  if (folders.length === 0)
    throw new InvalidOptionError('There is no cache folder to watch; give a --cache-dir');
  await watchStats(folders, { intervalMs, json }, context);
}

async function printOnce(flags: Flags, context: Context): Promise<void> {
  const { terminal, signal } = context;
  const { toPrometheus } = await import('@tierdir/cache');
  await using folders = await openFoldersUnchanged(flags, context);
  const stats = await folders.stats({ signal });
  if (flags.prometheus) return terminal.print(toPrometheus(stats).trimEnd().split('\n'));
  const pids = folders.users.flatMap(({ pid }) => pid ?? []);
  terminal.result(flags, { ...stats, pids }, [
    ...folderLines(stats),
    ...(pids.length > 0 ? runningLines(stats, pids) : []),
  ]);
}

/** A shard's hits and traffic are counted while it is open. */
async function printShard(named: string, flags: Flags, context: Context): Promise<void> {
  const { terminal, signal } = context;
  if (flags.watch || flags.prometheus)
    throw new InvalidOptionError('--watch and --prometheus cover the whole cache, so they take no shard');
  const { mergeStats } = await import('@tierdir/cache');
  await using folders = await openFoldersUnchanged({ ...flags, shard: named }, context);
  const shard = await choiceOf(named, context);
  const known = await whereKnown(folders.users.map((user) => user.stats({ shard, signal })));
  const stats = mergeStats(known.filter((it) => it !== undefined)).shards[0] as ShardStats;
  const tiers = (['memory', 'disk'] as const).map((name) => {
    const { blocks, usedBytes, pinnedBytes, hits, misses } = stats[name];
    return [blocks, formatSize(usedBytes), formatSize(pinnedBytes), hits, percent(hits, hits + misses), name];
  });
  terminal.result(flags, stats, [
    displayName(stats.name),
    ...table([['BLOCKS', 'USED', 'KEPT', 'HITS', 'HIT RATE', 'TIER'], ...tiers]),
    ...trafficLines(stats),
  ]);
}

function trafficLines({ remote }: Pick<ShardStats, 'remote'>): string[] {
  const { requests, bytes, failures, waits, waitMs } = remote;
  return [
    `Fetched ${formatSize(bytes)} in ${plural(requests, 'request')}, of which ${failures} failed`,
    ...(waits > 0
      ? [`${plural(waits, 'read')} waited for the remote, ${(waitMs / 1000).toFixed(1)} s in all`]
      : []),
  ];
}

function folderLines({ disk: { drives, blocks, usedBytes } }: CacheStats): string[] {
  const rows = drives.map((drive) => [
    drive.blocks,
    formatSize(drive.usedBytes),
    displayName(drive.path) + (drive.state === 'online' ? '' : ` (${drive.state})`),
  ]);
  if (drives.length !== 1) rows.push([blocks, formatSize(usedBytes), 'total']);
  return table([['BLOCKS', 'USED', 'FOLDER'], ...rows]);
}

function runningLines(stats: CacheStats, pids: readonly number[]): string[] {
  const tiers = (['memory', 'disk'] as const).map((name) => {
    const { usedBytes, maxBytes, hits, misses } = stats[name];
    return [formatSize(usedBytes), formatSize(maxBytes), hits, percent(hits, hits + misses), name];
  });
  return [
    '',
    `Running as ${pids.length === 1 ? 'process' : 'processes'} ${pids.join(', ')}`,
    ...table([['USED', 'LIMIT', 'HITS', 'HIT RATE', 'TIER'], ...tiers]),
    ...trafficLines(stats),
    ...stats.disk.drives.flatMap(({ path, reason }) =>
      reason ? `${displayName(path)} stores nothing: ${reason}` : [],
    ),
  ];
}
