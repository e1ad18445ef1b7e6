import { closeSync, constants, openSync, readSync } from 'node:fs';
import { codeOf } from '@tierdir/base';
import { type BlockAddress, fileBytesOf, unwrapBlock } from './block-format.js';
import { alignedBuffer, READ_DIRECT } from './direct-io.js';

export interface ScrubTask extends BlockAddress {
  readonly path: string;
}

let scratch: Uint8Array = new Uint8Array(0);

/** Runs in a worker. Returns the positions in `tasks` of the block files that are not sound. */
export default function findSuspects(tasks: readonly ScrubTask[]): number[] {
  const maxBytes = Math.max(...tasks.map(fileBytesOf)) + 1;
  if (scratch.length < maxBytes) scratch = alignedBuffer(maxBytes) ?? new Uint8Array(maxBytes);
  return tasks.flatMap((task, at) => (isSound(task) ? [] : [at]));
}

function isSound(task: ScrubTask): boolean {
  try {
    unwrapBlock(readFromDrive(task.path), task, { checksum: true });
    return true;
  } catch {
    return false;
  }
}

/** The page cache would hide what the drive has lost, and a scrub would push the hot set out of it. */
function readFromDrive(path: string): Uint8Array {
  try {
    return read(path, READ_DIRECT);
  } catch (error) {
    if (codeOf(error) !== 'EINVAL') throw error;
    return read(path, constants.O_RDONLY);
  }
}

function read(path: string, flags: number): Uint8Array {
  const descriptor = openSync(path, flags);
  try {
    return scratch.subarray(0, readSync(descriptor, scratch));
  } finally {
    closeSync(descriptor);
  }
}
