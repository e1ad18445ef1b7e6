import type { BlockLoan, PinnedBytes } from '../byte-source.js';
import { fileBytesOf } from '../disk/block-format.js';
import type { Resident } from '../memory/memory-tier.js';
import type { Parts } from '../parts.js';
import type { Reading } from '../reading.js';
import type { Tier } from '../stats/cache-stats.js';
import type { Block } from '../tier-map.js';

/** The blocks under one pin, gathered piece by piece. Only this handle can release them. */
export class Pin implements PinnedBytes {
  readonly parts: Uint8Array[] = [];
  readonly #residents: Resident[] = [];

  constructor(
    private readonly cache: Parts,
    private readonly reading: Reading,
  ) {}

  /** Sets part `at` to a piece of the block's mapping, if it has one or can get one without waiting. */
  tryAdd(at: number, block: Block, offset: number, length: number): Tier | undefined {
    const { lifecycle } = this.cache;
    const tier = block.resident ? 'memory' : 'disk';
    const resident = lifecycle.tryMap(block, this.reading);
    if (!resident) return undefined;
    lifecycle.served(block, this.reading, tier);
    this.#hold(at, resident, offset, length);
    return tier;
  }

  /** Sets part `at` from a block that was just loaded. With no room in Tier 1, the part is a private copy. */
  add(at: number, block: Block, offset: number, length: number, bytes: Uint8Array): void {
    const { lifecycle, memory } = this.cache;
    let resident = lifecycle.tryMap(block, this.reading);
    if (!resident && this.reading.admission.promotes && lifecycle.makeRoom(block)) {
      resident = memory.admit(block, bytes);
    }
    if (resident) this.#hold(at, resident, offset, length);
    else this.parts[at] = new Uint8Array(bytes.subarray(offset, offset + length));
  }

  release(): void {
    for (const resident of this.#residents.splice(0)) {
      this.cache.memory.unpin(resident);
      this.cache.disk.unref(resident.block);
    }
  }

  #hold(at: number, resident: Resident, offset: number, length: number): void {
    this.cache.disk.ref(resident.block);
    this.cache.memory.pin(resident);
    this.#residents.push(resident);
    this.parts[at] = resident.view.subarray(offset, offset + length);
  }
}

/** Lends a block's file to another thread, if it is sound and Tier 1 can pay for the mapping right now. */
export function tryLend(
  cache: Parts,
  reading: Reading,
  block: Block,
  onRecall: () => void,
): BlockLoan | undefined {
  const { lifecycle, memory, disk } = cache;
  if (!reading.admission.promotes || !disk.isStaying(block) || !lifecycle.tryVerify(block)) return undefined;
  memory.handOver(block);
  if (!block.drive || !lifecycle.makeRoom(block)) return undefined;
  let isOut = true;
  const loan = memory.lend(block, () => isOut && onRecall());
  disk.ref(block);
  reading.loans.add(loan);
  return {
    path: block.drive.layout.blockFile(block),
    mapper: cache.mapper.name,
    fileBytes: fileBytesOf(block),
    recordHits(count) {
      if (count > 0) lifecycle.served(block, reading, 'memory', count);
    },
    release() {
      if (!isOut) return;
      isOut = false;
      reading.loans.delete(loan);
      memory.takeBack(loan);
      disk.unref(block);
    },
  };
}
