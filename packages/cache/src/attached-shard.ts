import { ClosedError } from '@tierdir/base';
import type { Account } from './account.js';
import { FileEntry } from './file-entry.js';
import type { Parts } from './parts.js';
import type { CacheEntry, RemoteFile, ShardCache, WarmBudget } from './shard-contract.js';
import type { ShardStats } from './stats/cache-stats.js';
import { shardStats } from './stats/snapshot.js';

/** One shard's view of the cache. */
export class AttachedShard implements ShardCache {
  readonly #entries = new Set<FileEntry>();
  /** Set on closing, when the account's counters pass to the node. */
  #finalStats: ShardStats | undefined;

  constructor(
    private readonly parts: Parts,
    readonly account: Account,
    private readonly onClose: () => void,
  ) {}

  get blockBytes(): number {
    return this.parts.settings.blockBytes;
  }

  entry(name: string, file: RemoteFile): CacheEntry {
    if (this.#finalStats) {
      throw new ClosedError('The shard or the cache has been closed', {
        shard: this.account.name,
        file: name,
      });
    }
    const entry = new FileEntry(this.parts, this.account, name, file, () => this.#entries.delete(entry));
    this.#entries.add(entry);
    return entry;
  }

  async readNote(key: string): Promise<Uint8Array | undefined> {
    return this.#finalStats ? undefined : this.parts.notes.read(key);
  }

  async writeNote(key: string, bytes: Uint8Array): Promise<void> {
    if (!this.#finalStats) await this.parts.notes.write(key, bytes);
  }

  async deleteNote(key: string): Promise<void> {
    if (!this.#finalStats) await this.parts.notes.write(key, undefined);
  }

  warmBudget(): WarmBudget {
    return this.parts.warmer.budgetFor(this.account);
  }

  stats(): ShardStats {
    return this.#finalStats ?? shardStats(this.parts, this.account);
  }

  close(): void {
    if (this.#finalStats) return;
    const { fetcher, map } = this.parts;
    for (const entry of this.#entries) entry.close();
    fetcher.cancelWhere(({ reading }) => reading.account === this.account);
    this.#finalStats = this.stats();
    map.unclaimed.counters.add(this.account.counters);
    this.account.counters = map.unclaimed.counters;
    this.onClose();
  }
}
