import type { FileLock } from '@tierdir/base';

export interface DiskEntry {
  readonly isFile: boolean;
  readonly bytes: number;
  /** The later of its last read and its last write, as far as the file system records them. */
  readonly usedMs: number;
}

export interface DiskSpace {
  /** What a file's size is rounded up to. */
  readonly unitBytes: number;
  /** Used and free together, as `df` counts them: without the part reserved for root. */
  readonly totalBytes: number;
  readonly freeBytes: number;
  /** 0 where the file system does not count them. */
  readonly totalInodes: number;
  readonly freeInodes: number;
}

/** The file system calls that Tier 2 makes. They fail with system errors, and create for the owner only. */
export interface Disk {
  /** A folder that exists is no error. */
  makeFolder(path: string, options: { readonly withParents: boolean }): Promise<void>;
  removeFolder(path: string): Promise<void>;
  list(path: string): Promise<string[]>;
  /** Does not follow a link. `undefined` if there is nothing there. */
  stat(path: string): Promise<DiskEntry | undefined>;
  /** The file's first `maxBytes`. `direct` goes round the page cache where the file system allows it. */
  read(path: string, maxBytes: number, options: { readonly direct: boolean }): Promise<Uint8Array>;
  write(path: string, parts: readonly Uint8Array[]): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  /** A missing file is no error. */
  delete(path: string): Promise<void>;
  space(path: string): Promise<DiskSpace>;
  /** `undefined` if someone else holds it. */
  lock(path: string): Promise<FileLock | undefined>;
}
