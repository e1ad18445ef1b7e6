import { ClosedError } from '@tierdir/base';
import type { MetadataStore } from '../disk/metadata-store.js';
import type { ShardUsage } from '../files/shard-usage.js';
import type { CacheEntry, RemoteFile, ShardCache, WarmBudget, WarmPurpose } from '../shard-contract.js';
import type { ShardStats } from '../stats/cache-stats.js';
import type { StatsReader } from '../stats/snapshot.js';
import { type EntryServices, FileEntry } from './file-entry.js';

/** One shard's view of the cache. */
export class AttachedShard implements ShardCache {
  readonly #entries = new Set<FileEntry>();
  /** Set on closing. */
  #finalStats: ShardStats | undefined;

  constructor(
    readonly usage: ShardUsage,
    private readonly services: EntryServices,
    private readonly notes: Pick<MetadataStore, 'read' | 'write'>,
    private readonly statsReader: Pick<StatsReader, 'ofShard'>,
    private readonly onClose: () => void,
  ) {}

  get blockBytes(): number {
    return this.services.settings.blockBytes;
  }

  entry(name: string, file: RemoteFile): CacheEntry {
    if (this.#finalStats) {
      throw new ClosedError('The shard or the cache has been closed', { shard: this.usage.name, file: name });
    }
    const entry = new FileEntry(this.services, this.usage, name, file, () => this.#entries.delete(entry));
    this.#entries.add(entry);
    return entry;
  }

  async readNote(key: string): Promise<Uint8Array | undefined> {
    return this.#finalStats ? undefined : this.notes.read(key);
  }

  async writeNote(key: string, bytes: Uint8Array): Promise<void> {
    if (!this.#finalStats) await this.notes.write(key, bytes);
  }

  async deleteNote(key: string): Promise<void> {
    if (!this.#finalStats) await this.notes.write(key, undefined);
  }

  warmBudget(purpose?: WarmPurpose, sinceMs?: number): WarmBudget {
    return this.services.warmer.budgetFor(this.usage, purpose, sinceMs);
  }

  storeOrphans(): void {
    for (const entry of this.#entries) entry.storeIfOrphaned();
  }

  stats(): ShardStats {
    return this.#finalStats ?? this.statsReader.ofShard(this.usage);
  }

  close(): void {
    if (this.#finalStats) return;
    for (const entry of this.#entries) entry.close();
    this.services.fetcher.cancelWhere(({ open }) => open.shard === this.usage);
    this.services.readBuffer.dropWhere(({ open, store }) => open.shard === this.usage && store !== 'waiting');
    this.#finalStats = this.stats();
    this.onClose();
  }
}
