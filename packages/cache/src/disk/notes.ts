import { MiB } from '@tierdir/base';
import type { Background } from '../background.js';
import { type Block, noteIdOf, type TierMap } from '../tier-map.js';
import { MAX_BLOCK_BYTES } from './block-format.js';
import type { BlockReader } from './block-reader.js';
import type { BlockWriter } from './block-writer.js';
import type { DiskTier } from './disk-tier.js';
import type { Scanner } from './scanner.js';

/** What may wait in memory for a scan to end, since nothing is written before that. */
const MAX_DEFERRED_BYTES = 64 * MiB;

/** Small records by key. Each is the only block of a file of its own, and so is budgeted and checked as one. */
export class Notes {
  readonly #turns = new Map<string, Promise<unknown>>();
  readonly #deferred = new Map<string, Uint8Array>();

  constructor(
    private readonly map: TierMap,
    private readonly disk: DiskTier,
    private readonly scanner: Scanner,
    private readonly reader: BlockReader,
    private readonly writer: BlockWriter,
    private readonly background: Background,
  ) {}

  get hasDeferred(): boolean {
    return this.#deferred.size > 0;
  }

  read(key: string): Promise<Uint8Array | undefined> {
    const id = noteIdOf(key);
    return this.#inTurn(id, async () => {
      const block = await this.#find(id);
      if (!block?.drive) return this.#deferred.get(id);
      block.drive.ranking.touch(block);
      return this.reader.read(block, { direct: false });
    });
  }

  /** Replaces a note, or with no bytes deletes it. */
  write(key: string, bytes: Uint8Array | undefined): Promise<void> {
    const id = noteIdOf(key);
    return this.#inTurn(id, () => this.#replace(id, bytes));
  }

  /** Writes the notes that had to wait for a scan. */
  resume(): void {
    for (const id of this.#deferred.keys()) {
      this.#inTurn(id, async () => this.#deferred.has(id) && this.#replace(id, this.#deferred.get(id)));
    }
  }

  async #replace(id: string, bytes: Uint8Array | undefined): Promise<void> {
    this.#deferred.delete(id);
    const old = await this.#find(id);
    if (old) await this.disk.drop(old, 'deleted');
    if (!bytes || bytes.length > MAX_BLOCK_BYTES) return;
    if (this.disk.isScanning) return this.#defer(id, bytes);
    const block = this.map.file(id).hold(0, bytes.length);
    try {
      if (block.length === bytes.length) await this.writer.write(block, bytes);
    } finally {
      block.letGo();
    }
  }

  #defer(id: string, bytes: Uint8Array): void {
    let totalBytes = bytes.length;
    for (const other of this.#deferred.values()) totalBytes += other.length;
    if (totalBytes <= MAX_DEFERRED_BYTES) this.#deferred.set(id, bytes);
  }

  async #find(fileId: string): Promise<Block | undefined> {
    await this.scanner.lookFor({ fileId, index: 0 });
    return this.map.find(fileId, 0);
  }

  #inTurn<T>(id: string, task: () => Promise<T>): Promise<T> {
    const result = (this.#turns.get(id) ?? Promise.resolve()).then(task);
    const turn = this.background.track(result).then(() => {
      if (this.#turns.get(id) === turn) this.#turns.delete(id);
    });
    this.#turns.set(id, turn);
    return result;
  }
}
