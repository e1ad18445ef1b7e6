import { type Abortable, type Clock, type Duration, InvalidOptionError, type Size } from '@tierdir/base';
import { check, duration, lazySection, oneOf, size, unchecked } from '@tierdir/base/options';
import { allOrFirstError, visitGently } from '../background.js';
import { oldestFirst } from '../collections/oldest-first.js';
import type { DiskTier } from '../disk/disk-tier.js';
import type { Drive } from '../disk/drive/drive.js';
import type { ReadBuffer } from '../fetch/read-buffer.js';
import type { CachedFile } from '../files/cached-file.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import type { ResidentBlock } from '../memory/resident-block.js';
import type { TinyStore } from '../memory/tiny-store.js';
import type { AccessLog } from './access-log.js';
import type { Demoter } from './demoter.js';

export interface PruneOptions extends Abortable {
  /** `memory` empties only Tier 1. `disk`, the default, empties both local tiers. */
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

const pruneOptions = lazySection(() => ({
  tier: oneOf(['memory', 'disk']).default('disk'),
  toBytes: size.default(0),
  unusedFor: duration.optional(),
  shard: unchecked<string>(),
  signal: unchecked(),
}));

/** `PruneOptions` once checked. */
interface Scope {
  /** `undefined` for the whole node. */
  readonly shards: readonly ShardUsage[] | undefined;
  readonly keptBytes: number;
  /** Blocks used after this stay. */
  readonly cutoffMs: number;
  readonly signal: AbortSignal;
  has(file: CachedFile): boolean;
}

/** Evicts on request, oldest first. Pinned blocks stay. */
export class Pruner {
  constructor(
    private readonly memory: MemoryTier,
    private readonly tiny: Pick<TinyStore, 'deleteWhere'>,
    private readonly disk: Pick<DiskTier, 'drives' | 'quotas'>,
    private readonly readBuffer: Pick<ReadBuffer, 'dropWhere'>,
    private readonly accesses: Pick<AccessLog, 'flush'>,
    private readonly demoter: Pick<Demoter, 'maySweep'>,
    private readonly clock: Clock,
  ) {}

  async prune(
    openShards: readonly ShardUsage[],
    options: PruneOptions,
    signal: AbortSignal,
  ): Promise<PruneResult> {
    const { tier, toBytes, unusedFor, shard } = check(pruneOptions, options);
    const shards = shard === undefined ? undefined : openShards.filter(({ name }) => name === shard);
    if (shards?.length === 0)
      throw new InvalidOptionError(`shard: no open shard is named ${JSON.stringify(shard)}`);
    const scope: Scope = {
      shards,
      cutoffMs: unusedFor === undefined ? Infinity : this.clock.now() - unusedFor,
      keptBytes: toBytes,
      signal,
      has: (file) => shards?.includes(file.owner) ?? true,
    };
    this.accesses.flush();
    if (scope.keptBytes === 0 && unusedFor === undefined) {
      this.readBuffer.dropWhere(
        ({ block, store }) => scope.has(block.file) && (tier === 'disk' || store !== 'waiting'),
      );
      this.tiny.deleteWhere(scope.has);
    }
    if (tier === 'memory') return this.#pruneMemory(scope, 'all');
    const [stored, unstored] = [await this.#pruneDisk(scope), await this.#pruneMemory(scope, 'memory-only')];
    return { blocks: stored.blocks + unstored.blocks, bytes: stored.bytes + unstored.bytes };
  }

  async #pruneMemory(
    { shards, keptBytes, cutoffMs, signal, has }: Scope,
    which: 'all' | 'memory-only',
  ): Promise<PruneResult> {
    const { memory } = this;
    const residents = memory
      .residents()
      .filter((it) => has(it.file) && (which === 'all' || it.backing.kind === which));
    const usedBytes = residents.reduce((total, { length }) => total + length, 0);
    const result = { blocks: 0, bytes: 0 };
    function* victims(): Generator<ResidentBlock> {
      for (const resident of residents.sort((a, b) => a.lastUsedMs - b.lastUsedMs)) {
        signal.throwIfAborted();
        if (usedBytes - result.bytes <= keptBytes) return;
        // Tier 1 is all that a hot shard has then.
        const isSpared = which === 'memory-only' && !shards && resident.file.owner.settings.neverEvict;
        if (isSpared || resident.lastUsedMs > cutoffMs || !memory.isEvictable(resident)) continue;
        result.blocks++;
        result.bytes += resident.length;
        yield resident;
      }
    }
    await memory.evictEach(victims(), 'prune');
    return result;
  }

  async #pruneDisk({ shards, keptBytes, cutoffMs, signal, has }: Scope): Promise<PruneResult> {
    const { drives, quotas } = this.disk;
    const usedBytes = (): number =>
      shards
        ? shards.reduce((total, shard) => total + quotas.usageOf(shard).bytes, 0)
        : drives.reduce((total, { space }) => total + space.neededBytes, 0);
    // One number for an entry and its drive.
    const driveOf = (id: number): Drive => drives[id % drives.length] as Drive;
    const entryOf = (id: number): number => Math.floor(id / drives.length);
    function* ids(): Generator<number> {
      for (const [at, { catalog }] of drives.entries()) {
        for (const entry of catalog.index.entries()) yield entry * drives.length + at;
      }
    }
    function* whileOver(all: Iterable<number>): Generator<number> {
      for (const id of all) {
        signal.throwIfAborted();
        if (keptBytes > 0 && usedBytes() <= keptBytes) return;
        yield id;
      }
    }
    const result = { blocks: 0, bytes: 0 };
    const byAge = await oldestFirst(ids(), (id) => driveOf(id).catalog.index.usedMsOf(entryOf(id)));
    await visitGently(whileOver(byAge), (id) => {
      const [{ catalog, breaker }, entry] = [driveOf(id), entryOf(id)];
      this.accesses.flush();
      if (!breaker.isUsable || !catalog.index.has(entry) || catalog.index.usedMsOf(entry) > cutoffMs) return;
      const block = catalog.blockOf(entry);
      if (
        !has(block.file) ||
        !this.demoter.maySweep(block) ||
        (!shards && block.file.owner.settings.neverEvict)
      )
        return;
      result.blocks++;
      result.bytes += catalog.bytesOf(entry);
      catalog.remove(entry, 'prune');
    });
    await allOrFirstError(drives.map(({ loop }) => loop.reclaim(signal)));
    return result;
  }
}
