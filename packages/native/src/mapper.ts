export type MapperName = 'native' | 'mmap-io' | 'heap';

/** A range of a file in memory, read-only. It holds no descriptor, and outlives the file's name. */
export interface Mapping {
  /** Writing to it ends the process, and so does reading past the file's end. Users never get it. */
  readonly bytes: Uint8Array;
  /** Takes a part's pages out of the process's memory. Reading the part again brings them back. */
  releasePages(offset: number, length: number): void;
  /**
   * Gives the memory back now. Touching `bytes` afterwards never crashes or shows other data: it throws,
   * sees an empty array or sees the file. A second call does nothing.
   */
  unmap(): void;
}

/** Brings ranges of files into memory, synchronously. Every mapper works in worker threads too. */
export interface Mapper {
  readonly name: MapperName;
  /** Whether `map` at this offset gives the file's own pages. If not, it makes a copy. */
  canMap(offset: number): boolean;
  /**
   * A real mapping must start on a page, and may reach past the end of the file, which can grow into it.
   * @throws CorruptDataError if a copy would reach past the end of the file
   * @throws a system error with its `code`, such as `ENOMEM`
   */
  map(descriptor: number, offset: number, length: number): Mapping;
}
