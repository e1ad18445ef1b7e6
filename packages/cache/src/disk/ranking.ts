import { Lru } from '../eviction/lru.js';
import type { EvictionPolicy } from '../eviction/policy.js';
import type { Block } from '../tier-map.js';
import type { Amount, Ledger } from './ledger.js';

/** Past this share of a drive, notes lose their protection. */
const MAX_NOTE_SHARE = 0.25;

/** Blocks that the policy is not told of, with what they take of the drive. */
class Spared extends Lru<Block> implements Amount {
  bytes = 0;

  get entries(): number {
    return this.size;
  }
}

/** The order in which one drive's blocks leave. */
export class Ranking {
  /** The blocks on the drive, ranked or not, without the notes. */
  blocks = 0;
  readonly #notes = new Spared();
  readonly #neverEvicted = new Spared();

  constructor(
    private readonly policy: EvictionPolicy<Block>,
    private readonly keepsAll: boolean,
    private readonly ledger: Ledger,
  ) {}

  /** The part of the drive that eviction will not free. */
  get spared(): Amount {
    const [notes, kept] = [this.#notes, this.#neverEvicted];
    return this.ledger.withFolders({
      bytes: notes.bytes + kept.bytes,
      entries: notes.entries + kept.entries,
    });
  }

  add(block: Block): void {
    if (block.ranked) return;
    this.#orderOf(block).add(block, block.length, block.fingerprint);
    this.#setRanked(block, true);
  }

  remove(block: Block): void {
    if (!block.ranked) return;
    this.#orderOf(block).remove(block);
    this.#setRanked(block, false);
  }

  touch(block: Block): void {
    if (block.ranked) this.#orderOf(block).touch(block);
  }

  /** Takes the next block out of the ranking. */
  next(): Block | undefined {
    const { maxBytes, maxEntries } = this.ledger;
    const { bytes, entries } = this.#notes;
    const hasExcessNotes = bytes > MAX_NOTE_SHARE * maxBytes || entries > MAX_NOTE_SHARE * maxEntries;
    return this.#takeFrom(hasExcessNotes ? this.#notes : this.policy);
  }

  /** Takes out a block that `next` spares. Only a budget that has shrunk below what is stored calls for it. */
  lastResort(): Block | undefined {
    return this.#takeFrom(this.#neverEvicted) ?? this.#takeFrom(this.#notes);
  }

  #takeFrom(order: EvictionPolicy<Block>): Block | undefined {
    const block = order.evict();
    if (block) this.#setRanked(block, false);
    return block;
  }

  #setRanked(block: Block, isRanked: boolean): void {
    block.ranked = isRanked;
    const order = this.#orderOf(block);
    if (order instanceof Spared) order.bytes += (isRanked ? 1 : -1) * this.ledger.sizeOf(block);
  }

  #orderOf({ file }: Block): EvictionPolicy<Block> {
    if (file.isNote) return this.#notes;
    return this.keepsAll || file.owner.settings.neverEvict ? this.#neverEvicted : this.policy;
  }
}
