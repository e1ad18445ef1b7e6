import { BitSet } from '../../collections/bit-set.js';
import { IdQueue, Links } from '../../collections/id-queue.js';
import type { IdPolicy } from '../../eviction/policy.js';
import { type Block, fingerprintOf } from '../../files/block.js';
import type { ShardUsage } from '../../files/shard-usage.js';
import { type Ages, UseOrder } from './use-order.js';

/** Entries that the policy is not told of, by last use. */
class Spared extends IdQueue {
  bytes = 0;
}

/** What the ranking needs to know of an entry. */
export interface RankedBlock {
  readonly block: Block;
  readonly owner: ShardUsage;
  /** What it takes of the drive. */
  readonly bytes: number;
}

/**
 * The order in which one drive's entries leave. An entry that is not ranked cannot be chosen. A guess, which is a block
 * that no read has asked for, leaves before any block in use, and the policy hears of it only when it is read.
 */
export class Ranking {
  readonly #ranked = new BitSet();
  readonly #inPolicy = new BitSet();
  readonly #guesses = new BitSet();
  /** An entry is in one of the next three. */
  readonly #links = new Links();
  readonly #notes = new Spared(this.#links);
  readonly #neverEvicted = new Spared(this.#links);
  readonly #evictable: UseOrder;
  readonly #quotaLinks = new Links();
  /** For each shard with a quota. */
  readonly #byShard = new WeakMap<ShardUsage, UseOrder>();

  constructor(
    private readonly policy: IdPolicy,
    private readonly keepsAll: boolean,
    private readonly ages: Ages,
  ) {
    this.#evictable = new UseOrder(this.#links, ages);
  }

  get notes(): { bytes: number; entries: number } {
    return { bytes: this.#notes.bytes, entries: this.#notes.size };
  }

  /** The part of the drive that eviction will not free. */
  get spared(): { bytes: number; entries: number } {
    return {
      bytes: this.#notes.bytes + this.#neverEvicted.bytes,
      entries: this.#notes.size + this.#neverEvicted.size,
    };
  }

  has(entry: number): boolean {
    return this.#ranked.has(entry);
  }

  isGuess(entry: number): boolean {
    return this.#guesses.has(entry);
  }

  add(entry: number, { block, owner, bytes }: RankedBlock, isGuess: boolean): void {
    if (this.has(entry)) return;
    this.#ranked.add(entry);
    const spared = this.#sparedOrder(block.file.isNote, owner);
    if (spared) spared.bytes += bytes;
    else if (isGuess) this.#guesses.add(entry);
    else this.#addToPolicy(entry, block);
    this.#quotaQueue(entry, owner)?.push(entry);
    (spared ?? this.#evictable.queueOf(isGuess)).push(entry);
  }

  /** Takes what `add` was given. */
  remove(entry: number, { block, owner, bytes }: RankedBlock): void {
    if (!this.#ranked.delete(entry)) return;
    this.#quotaQueue(entry, owner)?.remove(entry);
    const spared = this.#sparedOrder(block.file.isNote, owner);
    (spared ?? this.#evictable.queueOf(this.#guesses.delete(entry))).remove(entry);
    if (spared) spared.bytes -= bytes;
    else if (this.#inPolicy.delete(entry)) this.policy.remove(entry);
  }

  /** @param isNewUse false for one more read in a burst, of which the policy is not told */
  touch(entry: number, { isNote, owner }: Block['file'], isNewUse: boolean): void {
    if (!this.has(entry)) return;
    this.#quotaQueue(entry, owner)?.moveToBack(entry);
    (this.#sparedOrder(isNote, owner) ?? this.#evictable.queueOf(this.isGuess(entry))).moveToBack(entry);
    if (isNewUse && this.#inPolicy.has(entry)) this.policy.touch(entry);
  }

  /** The entry now takes this many more bytes. */
  resized(entry: number, { isNote, owner }: Block['file'], moreBytes: number): void {
    const spared = this.has(entry) ? this.#sparedOrder(isNote, owner) : undefined;
    if (spared) spared.bytes += moreBytes;
  }

  /** The policy's choice, unless that is in use and a guess can go instead. The caller must `remove` it. */
  takeVictim(blockOf: (entry: number) => Block): number | undefined {
    const order = this.#evictable;
    const guess = order.worstGuess;
    const stalest = order.stalest();
    if (guess !== undefined && (stalest === undefined || this.isGuess(stalest))) return guess;
    const entry = this.policy.evict();
    if (entry === undefined) return guess;
    this.#inPolicy.delete(entry);
    if (guess === undefined || order.isIdle(entry)) return entry;
    this.#addToPolicy(entry, blockOf(entry));
    return guess;
  }

  get oldestNote(): number | undefined {
    return this.#notes.front;
  }

  /** An entry that the policy does not have. Only a budget that has shrunk below what is stored calls for one. */
  get oldestSpared(): number | undefined {
    return this.#neverEvicted.front ?? this.#notes.front;
  }

  /** Of the whole drive, or of a shard with a quota. */
  useOrder(shard?: ShardUsage): UseOrder | undefined {
    return shard ? this.#byShard.get(shard)?.sortIfMixed() : this.#evictable;
  }

  /** Whether a file that passes from one shard to the other has to be ranked anew. */
  ranksDifferently(from: ShardUsage, to: ShardUsage): boolean {
    return this.#sparedOrder(false, from) !== this.#sparedOrder(false, to);
  }

  /** Moves an entry that is ranked alike for both shards. */
  reassign(entry: number, from: ShardUsage, to: ShardUsage): void {
    if (!this.has(entry)) return;
    this.#quotaQueue(entry, from)?.remove(entry);
    this.#quotaQueue(entry, to)?.push(entry);
    const order = this.#byShard.get(to);
    if (order) order.isMixed = true;
  }

  #sparedOrder(isNote: boolean, owner: ShardUsage): Spared | undefined {
    if (isNote) return this.#notes;
    return this.keepsAll || owner.settings.neverEvict ? this.#neverEvicted : undefined;
  }

  #quotaQueue(entry: number, shard: ShardUsage): IdQueue | undefined {
    if (shard.settings.quota.diskBytes === Infinity) return undefined;
    const order = this.#byShard.get(shard) ?? new UseOrder(this.#quotaLinks, this.ages);
    this.#byShard.set(shard, order);
    return order.queueOf(this.isGuess(entry));
  }

  #addToPolicy(entry: number, { file, index, length }: Block): void {
    this.#inPolicy.add(entry);
    this.policy.add(entry, length, fingerprintOf(file, index));
  }
}
