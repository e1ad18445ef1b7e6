import type { FileChange, FileLock } from '@tierdir/native';
import type { ByteRange } from '../byte-source.js';

export interface DiskEntry {
  readonly isFile: boolean;
  readonly inode: number;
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
}

/** A file that is open for reading and writing. */
export interface DiskFile {
  readonly descriptor: number;
  readonly inode: number;
  /** Fills `target`, or returns false if that would mean waiting for the drive or the file ends first. */
  tryRead(target: Uint8Array, position: number): boolean;
  /** Gives fewer bytes if the file ends first. */
  read(range: ByteRange): Promise<Uint8Array>;
  /** Waits for the reads and changes under way, however long they take. */
  close(): Promise<void>;
}

export type DiskChange = FileChange<DiskFile>;

/** The file system calls that Tier 2 makes. They fail with system errors, and create for the owner only. */
export interface Disk {
  /** A folder that exists is no error. */
  makeFolder(path: string, options: { readonly withParents: boolean }): Promise<void>;
  removeFolder(path: string): Promise<void>;
  list(path: string): Promise<string[]>;
  /** Does not follow a link. `undefined` if there is nothing there. */
  stat(path: string): Promise<DiskEntry | undefined>;
  /** As `DiskFile.read`. `direct` avoids the page cache where the file system allows it. */
  readFile(path: string, range: ByteRange, options: { readonly direct: boolean }): Promise<Uint8Array>;
  writeFile(path: string, bytes: Uint8Array): Promise<void>;
  /** With `create` the file must not exist, and without it must. */
  open(path: string, options: { readonly create: boolean }): Promise<DiskFile>;
  /** As `FileIo.apply`. */
  apply(changes: readonly DiskChange[]): Promise<void>;
  /** A missing file is no error. */
  delete(path: string): Promise<void>;
  space(path: string): Promise<DiskSpace>;
  /** `undefined` if someone else holds it. */
  lock(path: string): Promise<FileLock | undefined>;
}
