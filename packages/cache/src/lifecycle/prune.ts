import {
  type Abortable,
  checkOptionNames,
  type Duration,
  InvalidOptionError,
  parseDuration,
  parseSize,
  type Size,
} from '@tierdir/base';
import type { Account } from '../account.js';
import { oldestFirst } from '../disk/oldest-first.js';
import type { Parts } from '../parts.js';
import type { Block, CachedFile } from '../tier-map.js';
import { isUnusedSince } from './demoter.js';

export interface PruneOptions extends Abortable {
  /** `memory` only unmaps; `disk`, the default, also deletes. */
  readonly tier?: 'memory' | 'disk' | undefined;
  /** Stops once the tier, or the shard's part of it, holds no more than this. Default: 0. */
  readonly toBytes?: Size | undefined;
  /** Takes only blocks that have not been read for this long. */
  readonly unusedFor?: Duration | undefined;
  /** Takes only blocks of the open shard with this name, even if it is never evicted. */
  readonly shard?: string | undefined;
}

export interface PruneResult {
  readonly blocks: number;
  readonly bytes: number;
}

/** Evicts on request, oldest first. Pinned blocks stay. */
export async function prune(
  parts: Parts,
  shards: readonly Account[],
  options: PruneOptions,
  signal: AbortSignal,
): Promise<PruneResult> {
  checkOptionNames('prune', options, ['tier', 'toBytes', 'unusedFor', 'shard', 'signal']);
  const { tier = 'disk', toBytes = 0, unusedFor, shard } = options;
  if (tier !== 'memory' && tier !== 'disk') throw new InvalidOptionError('tier must be "memory" or "disk"');
  const owners =
    shard === undefined ? [parts.map.unclaimed, ...shards] : shards.filter(({ name }) => name === shard);
  if (owners.length === 0)
    throw new InvalidOptionError(`shard: no open shard is named ${JSON.stringify(shard)}`);
  const cutoffMs = parts.settings.clock.now() - parseDuration(unusedFor ?? 0, 'unusedFor');
  const keptBytes = parseSize(toBytes, 'toBytes');

  const usedBytes =
    tier === 'disk' && shard === undefined
      ? parts.disk.drives.reduce((total, { ledger }) => total + ledger.usedBytes, 0)
      : owners.reduce((total, owner) => total + owner[tier].bytes, 0);
  const result = { blocks: 0, bytes: 0 };
  const isInScope = (file: CachedFile): boolean => shard === undefined || file.owner.name === shard;
  const isWanted = (block: Block): boolean =>
    isInScope(block.file) && (unusedFor === undefined || isUnusedSince(block, cutoffMs));
  /** Yields the blocks that may still go, counting each as pruned, until enough have. */
  function* take<T>(items: Iterable<T>, bytesIfItGoes: (item: T) => number | undefined): Generator<T> {
    for (const item of items) {
      signal.throwIfAborted();
      if (usedBytes - result.bytes <= keptBytes) return;
      const bytes = bytesIfItGoes(item);
      if (bytes === undefined) continue;
      result.blocks++;
      result.bytes += bytes;
      yield item;
    }
  }

  parts.uses.flush();
  if (keptBytes === 0 && unusedFor === undefined) {
    parts.transit.dropWhere((_, block) => isInScope(block.file));
    parts.tiny.deleteWhere(isInScope);
  }
  if (tier === 'memory') {
    const residents = parts.memory.residents().sort((a, b) => a.block.lastUsedMs - b.block.lastUsedMs);
    const victims = take(residents, ({ pins, evictedFor, block }) =>
      pins === 0 && !evictedFor && isWanted(block) ? block.length : undefined,
    );
    for (const resident of victims) parts.memory.evict(resident, 'prune');
  } else {
    const mayGo = (block: Block): boolean =>
      isWanted(block) &&
      parts.disk.isEvictable(block) &&
      (shard !== undefined || !block.file.owner.settings.neverEvict);
    const victims = take(await oldestFirst(parts.map.blocks(), mayGo), (block) =>
      mayGo(block) ? block.drive?.ledger.sizeOf(block) : undefined,
    );
    await parts.demoter.evictEach(victims, 'prune', () => true);
  }
  return result;
}
