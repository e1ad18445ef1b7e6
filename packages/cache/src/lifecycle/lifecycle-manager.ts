import { abortable } from '@tierdir/base';
import { cancelledTooOften, MAX_FETCH_ROUNDS } from '../fetch/fetcher.js';
import type { Slot } from '../fetch/request.js';
import type { Resident } from '../memory/memory-tier.js';
import type { Parts } from '../parts.js';
import type { Reading } from '../reading.js';
import type { Tier } from '../stats/cache-stats.js';
import type { Block } from '../tier-map.js';
import { PromotionRule } from './promotion-rule.js';

const FIRST_BYTE = new Uint8Array(1);

/** Moves blocks up on demand, 3 → 2 → 1, as it serves them. `Demoter` and `Evictor` move them down. */
export class LifecycleManager {
  readonly #promotion = new PromotionRule();

  constructor(private readonly parts: Parts) {}

  /** Fills `target` from `offset` in the block, if no waiting is needed. Returns the tier that served it. */
  tryRead(block: Block, reading: Reading, target: Uint8Array, offset: number): Tier | undefined {
    const inMemory = this.#inMemory(block, reading);
    if (inMemory) {
      target.set(inMemory.subarray(offset, offset + target.length));
      this.served(block, reading, 'memory');
      return 'memory';
    }
    // A passing read goes round the page cache, which takes a thread.
    if (reading.admission.isPassing || !this.parts.blockReader.tryRead(block, target, offset))
      return undefined;
    this.served(block, reading, 'disk');
    this.#promote(block, reading);
    return 'disk';
  }

  /** Calls `use` with the block's bytes, which it must not keep, and returns their tier. The caller holds the block. */
  async load(
    block: Block,
    reading: Reading,
    signal: AbortSignal,
    use: (bytes: Uint8Array) => void,
  ): Promise<Tier> {
    const { disk, blockReader, fetcher } = this.parts;
    let isDiskTried = false;
    for (let round = 0; round < MAX_FETCH_ROUNDS; round++) {
      signal.throwIfAborted();
      let tier: Tier = 'memory';
      let bytes = this.#inMemory(block, reading);
      if (!bytes && disk.has(block) && !isDiskTried) {
        tier = 'disk';
        isDiskTried = true;
        bytes = await abortable(blockReader.read(block, { direct: reading.admission.isPassing }), signal);
      } else if (!bytes) {
        tier = 'remote';
        bytes = await fetcher.obtain(block, reading, signal);
      }
      signal.throwIfAborted();
      if (!bytes) continue;
      this.served(block, reading, tier);
      if (tier === 'disk') this.#afterDiskRead(block, reading, bytes);
      // Whoever made the request may not have been allowed to store it.
      if (tier === 'remote') this.#fromTransit(block, reading);
      use(bytes);
      return tier;
    }
    throw cancelledTooOften(block);
  }

  /** Takes in a fetched block. */
  arrived({ block, reading, motive }: Slot, bytes: Uint8Array): void {
    const isOffered = this.#offer(block, reading, bytes);
    this.parts.transit.add(block, bytes, reading, { isAhead: motive === 'ahead', isOffered });
  }

  /** Counts a read of a block, and lets it refresh the block's place in the eviction orders. */
  served(block: Block, { account, admission }: Reading, tier: Tier, count = 1): void {
    account.counters.reads[tier] += count;
    if (admission.queryReads) admission.queryReads[tier] += count;
    const isFirst = tier === 'remote' || block.prefetched;
    block.prefetched = false;
    if (admission.isPassing) return;
    if (isFirst) this.parts.uses.noteFirst(block);
    else this.parts.uses.note(block);
  }

  /** The block's mapping, made now if Tier 2 can give it without waiting and Tier 1 has or can make room. */
  tryMap(block: Block, reading: Reading): Resident | undefined {
    if (block.resident) return block.resident;
    return reading.admission.promotes && this.tryVerify(block) ? this.#map(block) : undefined;
  }

  /** Whether the block's file is sound and in the page cache, so that mapping it will not stall. */
  tryVerify(block: Block): boolean {
    return this.parts.blockReader.tryRead(block, FIRST_BYTE, 0);
  }

  /** Evicts from Tier 1 until the block fits there. */
  makeRoom(block: Block): boolean {
    const { memory, uses } = this.parts;
    if (memory.hasRoomFor(block)) return true;
    uses.flush();
    return memory.makeRoomFor(block);
  }

  #inMemory(block: Block, reading: Reading): Uint8Array | undefined {
    return block.resident?.view ?? this.#fromTransit(block, reading) ?? this.parts.writeQueue.bytesOf(block);
  }

  #fromTransit(block: Block, reading: Reading): Uint8Array | undefined {
    const { transit, disk } = this.parts;
    const passenger = transit.get(block);
    if (!passenger) return undefined;
    passenger.isOffered ||= this.#offer(block, reading, passenger.bytes);
    if (disk.has(block) && !reading.admission.isPassing) transit.drop(block);
    else transit.touch(block, passenger);
    return passenger.bytes;
  }

  /** Queues the block for Tier 2 if this reading may. Returns whether there is no point in asking again. */
  #offer(block: Block, { admission }: Reading, bytes: Uint8Array): boolean {
    const { disk, writeQueue } = this.parts;
    if (disk.has(block) || disk.drives.length === 0 || block.file.isUnwanted) return true;
    if (!admission.tryStore(block.length)) return false;
    writeQueue.offer(block, bytes);
    return true;
  }

  #afterDiskRead(block: Block, reading: Reading, bytes: Uint8Array): void {
    const { transit, fetcher, settings } = this.parts;
    if (!reading.admission.isPassing) {
      this.#promote(block, reading);
      return;
    }
    // Its next small read would otherwise go to the drive again.
    transit.add(block, bytes, reading, { isAhead: false, isOffered: true });
    transit.shrinkTo(settings.fetch.maxBytesInFlight - fetcher.runningBytes);
  }

  /** Follows a Tier 2 hit. */
  #promote(block: Block, reading: Reading): void {
    const { memory, tiny, blockReader } = this.parts;
    if (!reading.admission.promotes || block.resident) return;
    if (reading.blockCount === 1 && block.length <= tiny.maxFileBytes) {
      const bytes = new Uint8Array(block.length);
      if (blockReader.tryRead(block, bytes, 0)) tiny.add(block.file, [{ offset: 0, bytes }]);
    } else if (this.#promotion.wants(block, memory.count) || memory.hasRoomFor(block)) {
      this.#map(block);
    }
  }

  #map(block: Block): Resident | undefined {
    const { disk, blockReader, memory } = this.parts;
    const mapping = disk.isStaying(block) && this.makeRoom(block) ? blockReader.map(block) : undefined;
    return mapping && memory.admit(block, mapping.bytes, mapping);
  }
}
