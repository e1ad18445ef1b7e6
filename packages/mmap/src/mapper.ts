export type MapperName = 'native' | 'mmap-io' | 'heap';

/** What the kernel may assume about a mapping's use. A mapper that cannot pass it on ignores it. */
export type Advice = 'normal' | 'random' | 'sequential' | 'will-need';

/** A file's bytes in memory, read-only. It holds no descriptor, and outlives the file's name. */
export interface Mapping {
  /** The whole file. Writing to it ends the process, so it is never handed to users. */
  readonly bytes: Uint8Array;
  advise(advice: Advice): void;
  /**
   * Gives the memory back now. Touching `bytes` afterwards never crashes or shows other data: it throws,
   * sees an empty array or sees the file. A second call does nothing.
   */
  unmap(): void;
}

/** Synchronous access to immutable files. Every mapper works in worker threads too. */
export interface Mapper {
  readonly name: MapperName;
  /**
   * Maps the file at `path`, which must be exactly `fileBytes` long.
   * @throws CorruptDataError if it has another size, since touching a page past the end is fatal
   * @throws a system error with its `code` (`ENOENT`, `EMFILE`, `ENOMEM`) if it cannot be mapped
   */
  map(path: string, fileBytes: number): Mapping;
  /**
   * Opens the file, reads from `position` until `target` is full or the file ends, and closes it.
   * Returns the bytes read, or -1 if that would mean waiting for the drive. A mapper that cannot tell
   * waits.
   * @throws a system error with its `code`
   */
  tryRead(path: string, target: Uint8Array, position: number): number;
}
