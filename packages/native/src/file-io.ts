/** One change to an open file. */
export type FileChange<File = number> = { readonly file: File } & (
  | { readonly kind: 'write'; readonly position: number; readonly bytes: Uint8Array }
  | { readonly kind: 'resize'; readonly length: number }
  /** Changes nothing, but fails with `ERANGE` if the file is shorter than this. */
  | { readonly kind: 'expect'; readonly length: number }
  /** Gives a range's space back to the file system. The file keeps its length. */
  | { readonly kind: 'punch'; readonly position: number; readonly length: number }
  /** Takes a range out of the page cache, where the system can. Its bytes stay as they are. */
  | { readonly kind: 'uncache'; readonly position: number; readonly length: number }
);

/** The calls on open files that the addon makes better than `node:fs` can. They fail with system errors. */
export interface FileIo {
  readonly isNative: boolean;
  /** Fills `target`, or returns false if that would mean waiting for the drive or the file ends first. */
  tryRead(descriptor: number, target: Uint8Array, position: number): boolean;
  /**
   * Makes the changes in order, off the main thread, and stops at the first failure. The bytes must stay as
   * they are until it has ended. `ENOTSUP` says that holes cannot be punched here.
   */
  apply(changes: readonly FileChange[]): Promise<void>;
}
