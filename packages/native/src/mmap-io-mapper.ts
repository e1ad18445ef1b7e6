import { createRequire } from 'node:module';
import { GiB, messageOf } from '@tierdir/base';
import { systemError } from './addon.js';
import { HeapMapper } from './heap-mapper.js';
import type { Mapper, Mapping } from './mapper.js';

/** The part of `@riaskov/mmap-io` that is used here. */
interface MmapIo extends Record<'MADV_DONTNEED' | 'PROT_READ' | 'MAP_SHARED' | 'PAGESIZE', number> {
  map(length: number, protection: number, flags: number, descriptor: number, offset: number): Buffer;
  advise(buffer: Buffer, offset: number, length: number, advice: number): void;
}

/** The library takes offsets and lengths as 32-bit integers. */
const MAX_OFFSET = 2 * GiB - 1;
/** Dropped mappings count towards `vm.max_map_count` until they are collected. */
const MAX_DROPPED_MAPPINGS = 4096;

let droppedMappings = 0;
const collected = new FinalizationRegistry<undefined>(() => droppedMappings--);

/**
 * Maps with `@riaskov/mmap-io`, which has no unmap: pages are given back immediately, and the address range when it
 * is garbage-collected. While too many ranges wait for that, it makes copies.
 */
export class MmapIoMapper implements Mapper {
  readonly name = 'mmap-io';
  readonly #library: MmapIo = createRequire(import.meta.url)('@riaskov/mmap-io');

  canMap(offset: number): boolean {
    return offset <= MAX_OFFSET && droppedMappings < MAX_DROPPED_MAPPINGS;
  }

  map(descriptor: number, offset: number, length: number): Mapping {
    if (!this.canMap(offset)) return new HeapMapper().map(descriptor, offset, length);
    const library = this.#library;
    try {
      const buffer = library.map(length, library.PROT_READ, library.MAP_SHARED, descriptor, offset);
      return new MmapIoMapping(library, buffer);
    } catch (error) {
      const errno = /^mmap failed, (\d+)/.exec(messageOf(error))?.[1];
      throw errno ? systemError(-Number(errno), 'map') : error;
    }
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

  releasePages(offset: number, length: number): void {
    const library = this.#library;
    const intoPage = offset % library.PAGESIZE;
    if (this.#buffer)
      library.advise(this.#buffer, offset - intoPage, length + intoPage, library.MADV_DONTNEED);
  }

  unmap(): void {
    if (!this.#buffer) return;
    this.releasePages(0, this.bytes.length);
    this.#buffer = undefined;
    droppedMappings++;
    collected.register(this.bytes.buffer, undefined);
  }
}
