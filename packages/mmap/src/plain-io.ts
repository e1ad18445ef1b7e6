import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { constants as osConstants } from 'node:os';
import { systemError, wrongSize } from './failures.js';

/** Lends `use` a descriptor for the file. Opening does not hang on a pipe that was left in its place. */
export function withFile<Result>(path: string, use: (fd: number) => Result): Result {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

export function checkSize(fd: number, path: string, fileBytes: number): void {
  const status = fstatSync(fd);
  if (status.isDirectory()) throw systemError(-osConstants.errno.EISDIR, 'map', path);
  if (status.size !== fileBytes) throw wrongSize(path, fileBytes, status.size);
}

/** Reads until `target` is full or the file ends, and returns the bytes read. */
export function readFully(fd: number, target: Uint8Array, position: number): number {
  let filled = 0;
  while (filled < target.length) {
    const count = readSync(fd, target, filled, target.length - filled, position + filled);
    if (count === 0) break;
    filled += count;
  }
  return filled;
}
