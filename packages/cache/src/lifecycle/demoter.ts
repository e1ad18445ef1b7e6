import { repeat } from '@tierdir/base';
import type { Account } from '../account.js';
import { visitGently } from '../background.js';
import type { Drive } from '../disk/drive.js';
import type { Parts } from '../parts.js';
import type { EvictionReason } from '../stats/cache-stats.js';
import type { Block, CachedFile } from '../tier-map.js';

const TICK_MS = 1000;
/** A block outlives its TTL by at most this share of it, or one tick. */
const TTL_SLACK = 0.1;
/** A node that is restarted every hour must still get round to a TTL of a week. */
const MAX_SWEEP_INTERVAL_MS = 5 * 60_000;
const REMOVALS_AT_ONCE = 8;

/** Moves blocks down for reasons other than a lack of room: age, memory pressure, deletion, a lost drive. */
export class Demoter {
  #stopTimers: Array<() => void> = [];

  constructor(private readonly parts: Parts) {}

  start(): void {
    const { settings, background } = this.parts;
    // Each runs a user's eviction policy, and an error that escapes a timer ends the process.
    const every = (intervalMs: number, task: () => Promise<void>): (() => void) =>
      repeat(settings.clock, intervalMs, () => background.track(task()));
    const everyTtl = (ttlMs: number, expire: (cutoffMs: number) => Promise<void>): Array<() => void> => {
      const sweep = async (): Promise<void> => {
        this.parts.uses.flush();
        await expire(settings.clock.now() - ttlMs);
      };
      const intervalMs = Math.max(TICK_MS, Math.min(MAX_SWEEP_INTERVAL_MS, TTL_SLACK * ttlMs));
      return Number.isFinite(ttlMs) ? [every(intervalMs, sweep)] : [];
    };
    this.#stopTimers = [
      every(TICK_MS, async () => this.#tick()),
      ...everyTtl(settings.memory.ttlMs, (cutoffMs) => this.#expireMappings(cutoffMs)),
      ...everyTtl(settings.disk.neverEvict ? Infinity : settings.disk.ttlMs, (cutoffMs) =>
        this.#expireFiles(cutoffMs),
      ),
    ];
  }

  stop(): void {
    for (const stopTimer of this.#stopTimers) stopTimer();
  }

  /** Frees the blocks of a file that was deleted or replaced, and that nobody has open. */
  discard(file: CachedFile, reason: EvictionReason): void {
    const { fetcher, writeQueue, transit, tiny, background } = this.parts;
    fetcher.cancelWhere((request) => request.reading.file === file);
    tiny.delete(file);
    for (const block of file.allBlocks()) {
      writeQueue.cancel(block);
      transit.drop(block);
    }
    background.track(this.evictEach(file.allBlocks(), reason, () => file.isUnwanted, file.owner));
  }

  /** Touching a mapping of a failed drive could hang the process, or end it. */
  abandon(drive: Drive): void {
    const { memory } = this.parts;
    for (const resident of memory.residents())
      if (resident.block.drive === drive) memory.evict(resident, 'lost');
  }

  /**
   * Evicts the blocks that `goes` picks when their turn comes, a few at a time so that reads get theirs.
   * @param loser whose statistics show it, if not each block's owner by then
   */
  async evictEach(
    blocks: Iterable<Block>,
    reason: EvictionReason,
    goes: (block: Block) => boolean,
    loser?: Account,
  ): Promise<void> {
    const removals: Array<Promise<void> | undefined> = [];
    for (const block of blocks) {
      if (!goes(block)) continue;
      const isInUse = block.refs > 0;
      const removal = this.parts.disk.evict(block, reason, loser);
      // One that is in use goes with its last reference, which may be a long time.
      if (!isInUse && removals.push(removal) === REMOVALS_AT_ONCE) await Promise.all(removals.splice(0));
    }
    await Promise.all(removals);
  }

  #tick(): void {
    const { uses, memory, transit, settings } = this.parts;
    uses.flush();
    memory.adjustToMachine();
    const nowMs = settings.clock.now();
    transit.dropWhere(({ expiresMs }) => expiresMs <= nowMs);
  }

  #expireMappings(cutoffMs: number): Promise<void> {
    const { memory } = this.parts;
    return visitGently(memory.residents(), (resident) => {
      if (resident.pins === 0 && isUnusedSince(resident.block, cutoffMs)) memory.evict(resident, 'ttl');
    });
  }

  async #expireFiles(cutoffMs: number): Promise<void> {
    const { map, disk } = this.parts;
    const isExpired = (block: Block): boolean =>
      disk.isEvictable(block) && !block.file.owner.settings.neverEvict && isUnusedSince(block, cutoffMs);
    const expired: Block[] = [];
    await visitGently(map.blocks(), (block) => isExpired(block) && expired.push(block));
    await this.evictEach(expired, 'ttl', isExpired);
  }
}

export function isUnusedSince(block: Block, cutoffMs: number): boolean {
  return !block.noted && block.lastUsedMs <= cutoffMs;
}
