import { Lru } from '../eviction/lru.js';
import type { EvictionPolicy } from '../eviction/policy.js';
import type { Block } from '../tier-map.js';

/** Past this share of a drive, notes lose their protection. */
const MAX_NOTE_SHARE = 0.25;

/** The order in which one drive's blocks leave. */
export class Ranking {
  /** The blocks on the drive, ranked or not, without the notes. */
  blocks = 0;
  readonly #notes = new Lru<Block>();
  #noteBytes = 0;
  readonly #neverEvicted = new Lru<Block>();

  constructor(
    private readonly policy: EvictionPolicy<Block>,
    private readonly keepsAll: boolean,
  ) {}

  add(block: Block): void {
    if (block.ranked) return;
    block.ranked = true;
    if (block.file.isNote) this.#noteBytes += block.length;
    this.#orderOf(block).add(block, block.length, block.fingerprint);
  }

  remove(block: Block): void {
    if (!block.ranked) return;
    this.#orderOf(block).remove(block);
    this.#unrank(block);
  }

  touch(block: Block): void {
    if (block.ranked) this.#orderOf(block).touch(block);
  }

  /** Takes the next block out of the ranking. */
  next(driveBytes: number): Block | undefined {
    const excessNote = this.#noteBytes > MAX_NOTE_SHARE * driveBytes ? this.#notes.evict() : undefined;
    return this.#unrank(excessNote ?? this.policy.evict());
  }

  /** Takes out a block that `next` spares. Only a budget that has shrunk below what is stored calls for it. */
  lastResort(): Block | undefined {
    return this.#unrank(this.#neverEvicted.evict() ?? this.#notes.evict());
  }

  #unrank(block: Block | undefined): Block | undefined {
    if (block) block.ranked = false;
    if (block?.file.isNote) this.#noteBytes -= block.length;
    return block;
  }

  #orderOf({ file }: Block): EvictionPolicy<Block> {
    if (file.isNote) return this.#notes;
    return this.keepsAll || file.owner.settings.neverEvict ? this.#neverEvicted : this.policy;
  }
}
