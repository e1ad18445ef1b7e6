import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { LocalIoError } from '@tierdir/base';
import type { View } from '@tierdir/native';
import { createMapper, MappedFile, type Mapper, type MapperName, prefault } from '@tierdir/native';
import type { HostLink } from './host-link.js';
import type { LoanNotice } from './protocol.js';

interface BorrowedBlock extends View {
  readonly slot: number;
}

/** The blocks of one input that this worker has mapped. */
export class BorrowedBlocks {
  readonly #link: HostLink;
  readonly #hits: Int32Array;
  readonly #blocks = new Map<number, BorrowedBlock>();

  constructor(link: HostLink) {
    this.#link = link;
    this.#hits = link.memory.hits;
  }

  has(block: number): boolean {
    return this.#blocks.has(block);
  }

  /** Counts a hit and returns the mapped bytes, which must be copied immediately, or returns nothing. */
  hit(block: number, offset: number, length: number): Uint8Array | undefined {
    const borrowed = this.#blocks.get(block);
    if (!borrowed) return undefined;
    // Only this thread writes the counter, so it needs no atomic addition.
    (this.#hits[borrowed.slot] as number)++;
    return new Uint8Array(borrowed.buffer, borrowed.byteOffset + offset, length);
  }

  accept(loan: LoanNotice): void {
    const { block, slot } = loan;
    try {
      const { buffer, byteOffset, release } = mapLoan(loan);
      this.#blocks.set(block, { buffer, byteOffset, release, slot });
    } catch {
      // The file is gone or mappings have run out. Copies still work, and the cache deals with the cause.
      this.#link.release([slot]);
    }
  }

  release(blocks: Iterable<number> = this.#blocks.keys()): void {
    const slots: number[] = [];
    for (const block of blocks) {
      const borrowed = this.#blocks.get(block);
      if (!borrowed) continue;
      this.#blocks.delete(block);
      borrowed.release();
      slots.push(borrowed.slot);
    }
    this.#link.release(slots);
  }
}

const mappers = new Map<MapperName, Mapper>();
/** The block files that this thread has mapped. A mapping keeps its inode's number from being used again. */
const files = new Map<string, MappedFile>();

/** Maps a lent block. All of a thread's blocks share a few large mappings, which end with their last block. */
function mapLoan({ path, inode, offset, fileBytes, mapper }: LoanNotice): View {
  // Opening does not hang on a pipe that was left in the file's place.
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const { ino, size } = fstatSync(descriptor);
    // Touching a page past the end would end the process.
    if (ino !== (inode ?? ino) || size < offset + fileBytes)
      throw new LocalIoError(`${path} is not the file that was lent`);
    const key = `${mapper} ${ino} ${path}`;
    const file = files.get(key) ?? new MappedFile(mapperNamed(mapper));
    const view = file.view(descriptor, offset, fileBytes);
    prefault(view, fileBytes);
    if (file.isMapped) files.set(key, file);
    const release = (): void => {
      view.release();
      file.unmapUnused();
      if (!file.isMapped) files.delete(key);
    };
    return { buffer: view.buffer, byteOffset: view.byteOffset, release };
  } finally {
    closeSync(descriptor);
  }
}

function mapperNamed(name: MapperName): Mapper {
  const mapper = mappers.get(name) ?? createMapper(name);
  mappers.set(name, mapper);
  return mapper;
}
