import { createRequire } from 'node:module';
import { messageOf } from '@tierdir/base';
import { systemError } from './failures.js';
import { HeapMapper } from './heap-mapper.js';
import type { Advice, Mapper, Mapping } from './mapper.js';
import { checkSize, withFile } from './plain-io.js';

const ADVICE = {
  normal: 'MADV_NORMAL',
  random: 'MADV_RANDOM',
  sequential: 'MADV_SEQUENTIAL',
  'will-need': 'MADV_WILLNEED',
} as const satisfies Record<Advice, string>;

/** The part of `@riaskov/mmap-io` that is used here. */
interface MmapIo
  extends Record<(typeof ADVICE)[Advice] | 'MADV_DONTNEED' | 'PROT_READ' | 'MAP_SHARED', number> {
  map(length: number, protection: number, flags: number, fd: number): Buffer;
  advise(buffer: Buffer, advice: number): void;
}

/** The library takes lengths as 32-bit integers. */
const MAX_MAPPING_BYTES = 2 ** 31 - 1;
/** Dropped mappings count towards `vm.max_map_count` until they are collected. */
const MAX_DROPPED_MAPPINGS = 4096;

let droppedMappings = 0;
const collected = new FinalizationRegistry<undefined>(() => droppedMappings--);

/**
 * Maps with `@riaskov/mmap-io`, which has no unmap: pages are given back at once, and the address range
 * when the collector gets to it. While too many ranges wait for that, files are copied instead.
 */
export class MmapIoMapper implements Mapper {
  readonly name = 'mmap-io';
  readonly #library: MmapIo = createRequire(import.meta.url)('@riaskov/mmap-io');
  readonly #heap = new HeapMapper();

  map(path: string, fileBytes: number): Mapping {
    if (fileBytes === 0 || fileBytes > MAX_MAPPING_BYTES || droppedMappings >= MAX_DROPPED_MAPPINGS) {
      return this.#heap.map(path, fileBytes);
    }
    const library = this.#library;
    return withFile(path, (fd) => {
      checkSize(fd, path, fileBytes);
      try {
        return new MmapIoMapping(library, library.map(fileBytes, library.PROT_READ, library.MAP_SHARED, fd));
      } catch (error) {
        const errno = /^mmap failed, (\d+)/.exec(messageOf(error))?.[1];
        throw errno ? systemError(-Number(errno), 'map', path) : error;
      }
    });
  }

  tryRead(path: string, target: Uint8Array, position: number): number {
    return this.#heap.tryRead(path, target, position);
  }
}

class MmapIoMapping implements Mapping {
  readonly bytes: Uint8Array;
  readonly #library: MmapIo;
  #buffer: Buffer | undefined;

  constructor(library: MmapIo, buffer: Buffer) {
    this.#library = library;
    this.#buffer = buffer;
    this.bytes = new Uint8Array(buffer.buffer);
  }

  advise(advice: Advice): void {
    if (this.#buffer) this.#library.advise(this.#buffer, this.#library[ADVICE[advice]]);
  }

  unmap(): void {
    if (!this.#buffer) return;
    this.#library.advise(this.#buffer, this.#library.MADV_DONTNEED);
    this.#buffer = undefined;
    droppedMappings++;
    collected.register(this.bytes.buffer, undefined);
  }
}
