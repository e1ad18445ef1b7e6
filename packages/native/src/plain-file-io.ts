import { fstat, ftruncate, writev } from 'node:fs';
import { promisify } from 'node:util';
import type { FileChange, FileIo } from './file-io.js';

const failure = (code: string, message: string): Error =>
  Object.assign(new Error(`${code}: ${message}`), { code });

/** `FileIo` without the addon. Writes that follow each other in a file share one trip to the thread pool. */
export class PlainFileIo implements FileIo {
  readonly isNative = false;

  /** Node cannot tell whether a read would wait. */
  tryRead(): boolean {
    return false;
  }

  async apply(changes: readonly FileChange[]): Promise<void> {
    for (let at = 0; at < changes.length; ) {
      const change = changes[at] as FileChange;
      if (change.kind === 'punch') throw failure('ENOTSUP', 'holes cannot be punched without the addon');
      if (change.kind === 'resize') await promisify(ftruncate)(change.file, change.length);
      if (change.kind === 'expect' && (await promisify(fstat)(change.file)).size < change.length) {
        throw failure('ERANGE', 'the file is shorter than it should be');
      }
      at = change.kind === 'write' ? await writeRun(changes, at, change.file, change.position) : at + 1;
    }
  }
}

/** Makes the adjacent writes that start at `first`. Returns the index of the next change. */
async function writeRun(
  changes: readonly FileChange[],
  first: number,
  file: number,
  start: number,
): Promise<number> {
  const parts: Uint8Array[] = [];
  let end = start;
  for (let next = changes[first]; next?.kind === 'write'; next = changes[first + parts.length]) {
    if (next.file !== file || next.position !== end) break;
    parts.push(next.bytes);
    end += next.bytes.length;
  }
  const { bytesWritten } = await promisify(writev)(file, parts, start);
  if (bytesWritten < end - start) throw failure('ENOSPC', 'the drive took only part of a write');
  return first + parts.length;
}
