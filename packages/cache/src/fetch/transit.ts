import type { Clock } from '@tierdir/base';
import type { Reading } from '../reading.js';
import type { Block } from '../tier-map.js';

/** How long a block stays after its last read, and how long read-ahead waits for its scan. */
const LINGER_MS = 5000;
const AHEAD_MS = 30_000;
/** Bounds the store where blocks are too small for its bytes to. */
const MAX_BLOCKS = 4096;

export interface Passenger {
  readonly bytes: Uint8Array;
  readonly reading: Reading;
  /** Whether the write queue has had its chance to take it. */
  isOffered: boolean;
  expiresMs: number;
}

/**
 * Fetched blocks that no tier has taken, kept for a moment so that the next small read does not fetch them
 * again. They are part of the budget for bytes in flight, give way to any fetch, and go with their input.
 */
export class Transit {
  usedBytes = 0;
  /** The part that a scan has yet to reach. Other guesses may not displace it. */
  aheadBytes = 0;
  readonly #ahead = new Map<Block, Passenger>();
  readonly #spare = new Map<Block, Passenger>();

  constructor(private readonly clock: Clock) {}

  get(block: Block): Passenger | undefined {
    return this.usedBytes === 0 ? undefined : (this.#spare.get(block) ?? this.#ahead.get(block));
  }

  add(
    block: Block,
    bytes: Uint8Array,
    reading: Reading,
    state: { isAhead: boolean; isOffered: boolean },
  ): void {
    if (!reading.isOpen || this.get(block)) return;
    if (this.#ahead.size + this.#spare.size >= MAX_BLOCKS) this.shrinkTo(this.usedBytes - 1);
    const expiresMs = this.clock.now() + (state.isAhead ? AHEAD_MS : LINGER_MS);
    const passenger = { bytes, reading, isOffered: state.isOffered, expiresMs };
    (state.isAhead ? this.#ahead : this.#spare).set(block.hold(), passenger);
    this.usedBytes += bytes.length;
    if (state.isAhead) this.aheadBytes += bytes.length;
  }

  touch(block: Block, passenger: Passenger): void {
    if (this.#ahead.delete(block)) this.aheadBytes -= passenger.bytes.length;
    passenger.expiresMs = this.clock.now() + LINGER_MS;
    this.#spare.delete(block);
    this.#spare.set(block, passenger);
  }

  /** Lets go of a block that is now on disk, unless a scan is about to read it. */
  dropIfSpare(block: Block): void {
    if (this.#spare.has(block)) this.drop(block);
  }

  drop(block: Block): void {
    const passenger = this.get(block);
    if (!passenger) return;
    if (this.#ahead.delete(block)) this.aheadBytes -= passenger.bytes.length;
    this.#spare.delete(block);
    this.usedBytes -= passenger.bytes.length;
    block.letGo();
  }

  dropWhere(goes: (passenger: Passenger, block: Block) => boolean): void {
    for (const passengers of [this.#spare, this.#ahead]) {
      for (const [block, passenger] of passengers) if (goes(passenger, block)) this.drop(block);
    }
  }

  shrinkTo(maxBytes: number): void {
    for (const passengers of [this.#spare, this.#ahead]) {
      for (const block of passengers.keys()) {
        if (this.usedBytes <= maxBytes) return;
        this.drop(block);
      }
    }
  }
}
