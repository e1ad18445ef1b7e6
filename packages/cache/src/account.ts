import { Lru } from './eviction/lru.js';
import { Shelf } from './memory/shelf.js';
import type { ShardSettings } from './options/settings.js';
import { Counters } from './stats/counters.js';
import type { Block } from './tier-map.js';

const UNLIMITED: ShardSettings = { neverEvict: false, quota: { memoryBytes: Infinity, diskBytes: Infinity } };

/** What one shard holds of the cache, may hold, and has done. */
export class Account {
  counters = new Counters();
  readonly memory: Shelf;
  /** With file-system overhead. `incomingBytes` are being written. */
  readonly disk = { bytes: 0, blocks: 0, incomingBytes: 0 };
  /** The shard's blocks by recency. Only a quota needs it. */
  readonly diskOrder: Lru<Block> | undefined;

  /** @param name is `undefined` for the account of what no open shard has claimed */
  constructor(
    readonly name: string | undefined,
    readonly settings: ShardSettings = UNLIMITED,
  ) {
    const { memoryBytes, diskBytes } = settings.quota;
    this.memory = new Shelf({ maxBytes: memoryBytes, maxCount: Infinity });
    this.diskOrder = Number.isFinite(diskBytes) ? new Lru() : undefined;
  }
}
