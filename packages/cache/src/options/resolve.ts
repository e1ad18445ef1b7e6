/*
 * Turns a user's options (cache-options.ts) into the settings that the cache's parts read (settings.ts). `schema.ts`
 * has each option's default and range, and this file has the rules that involve several. `load.ts` is an optional
 * earlier step, which merges options from a file and from variables.
 */
import { join, posix, sep } from 'node:path';
import { absolutePath, formatSize, InvalidOptionError } from '@tierdir/base';
import { check } from '@tierdir/base/options';
import picomatch from 'picomatch';
import type { FileCacheOptions, ShardCacheOptions } from './cache-options.js';
import { cacheSchema, shardSchema } from './schema.js';
import type { CacheSettings, ShardSettings } from './settings.js';
import { ShardRules } from './shard-rules.js';

const DEFAULT_LOW_WATERMARK = 0.97;

/** @throws InvalidOptionError naming each option at fault */
export function resolveOptions(options: FileCacheOptions): CacheSettings {
  const { dirs, memory, disk, admission, shards, ...rest } = check(cacheSchema, options);
  const { ttl: memoryTtl, ...memoryLimits } = memory;
  const { ttl, timeout, probeInterval, rescanInterval, lowWatermark, ...diskLimits } = disk;
  const { exclude, ...admissionLimits } = admission;
  const settings: CacheSettings = {
    ...rest,
    shards: new ShardRules(shards),
    dirs: dirs.map(({ path, maxBytes }) => ({
      path: absolutePath(path),
      maxBytes: maxBytes === Infinity ? undefined : maxBytes,
    })),
    memory: { ...memoryLimits, ttlMs: memoryTtl, mapper: memory.mapper },
    disk: {
      ...diskLimits,
      lowWatermark: lowWatermark ?? Math.min(DEFAULT_LOW_WATERMARK, disk.highWatermark),
      ttlMs: ttl,
      timeoutMs: timeout,
      probeIntervalMs: probeInterval,
      rescanIntervalMs: rescanInterval,
    },
    admission: { ...admissionLimits, excludes: matcherFor(exclude) },
  };
  const conflicts = [...overlapsAmong(settings.dirs), ...conflictsAmongLimits(settings)];
  if (conflicts.length > 0) throw new InvalidOptionError(conflicts.join('; '));
  return settings;
}

/** @throws InvalidOptionError naming each option at fault */
export function resolveShardOptions(options: ShardCacheOptions = {}): ShardSettings {
  return check(shardSchema, options);
}

function* overlapsAmong(dirs: CacheSettings['dirs']): Iterable<string> {
  for (const [index, { path }] of dirs.entries()) {
    for (const [otherIndex, other] of dirs.entries()) {
      const name = `dirs[${index}] (${JSON.stringify(path)})`;
      if (path === other.path) {
        if (otherIndex < index) yield `${name} repeats dirs[${otherIndex}]`;
      } else if (path.startsWith(join(other.path, sep))) {
        yield `${name} lies inside dirs[${otherIndex}]: give each drive one folder of its own`;
      }
    }
  }
}

function* conflictsAmongLimits({
  dirs,
  blockBytes,
  processes,
  disk,
  admission,
  fetch,
}: CacheSettings): Iterable<string> {
  if (disk.lowWatermark > disk.highWatermark) {
    yield `disk.lowWatermark (${disk.lowWatermark}) must not be above disk.highWatermark (${disk.highWatermark})`;
  }
  const dirBytes = dirs.reduce((sum, dir) => sum + (dir.maxBytes ?? 0), 0);
  if (dirBytes > disk.maxBytes) {
    yield `The maxBytes of dirs add up to ${exactly(dirBytes)}, above disk.maxBytes of ${exactly(disk.maxBytes)}`;
  }
  if (admission.minFileBytes > admission.maxFileBytes) {
    yield `admission.minFileBytes of ${exactly(admission.minFileBytes)} must not be above admission.maxFileBytes of ${exactly(admission.maxFileBytes)}`;
  }
  const buffers = {
    'disk.writeQueueBytes': disk.writeQueueBytes,
    'fetch.maxBytesInFlight': fetch.maxBytesInFlight,
  };
  const forEach = processes > 1 ? ` for each of ${processes} processes` : '';
  for (const [name, bytes] of Object.entries(buffers)) {
    if (bytes < processes * blockBytes)
      yield `${name} of ${exactly(bytes)} must hold at least one block of ${exactly(blockBytes)}${forEach}`;
  }
}

/** Two sizes that differ can round to the same text. */
function exactly(bytes: number): string {
  return bytes < 1024 || bytes === Infinity ? formatSize(bytes) : `${formatSize(bytes)} (${bytes} bytes)`;
}

/** As in a `.gitignore`, a glob without a slash matches at any depth. */
function matcherFor(globs: readonly string[]): (fileName: string) => boolean {
  const matchers = globs.map((glob): ((fileName: string) => boolean) => {
    const matches = picomatch(glob, { dot: true });
    return glob.includes('/') ? matches : (fileName) => matches(posix.basename(fileName));
  });
  return (fileName) => matchers.some((matches) => matches(fileName));
}
