import { closeSync, openSync, readSync } from 'node:fs';
import { type BlockAddress, fileBytesOf, unwrapBlock } from './block-format.js';

export interface ScrubTask extends BlockAddress {
  readonly path: string;
}

/** Runs in a worker. Returns the positions in `tasks` of the block files that are not sound. */
export default function findSuspects(tasks: readonly ScrubTask[]): number[] {
  const scratch = new Uint8Array(Math.max(...tasks.map(fileBytesOf)) + 1);
  return tasks.flatMap((task, at) => (isSound(task, scratch) ? [] : [at]));
}

function isSound(task: ScrubTask, scratch: Uint8Array): boolean {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(task.path, 'r');
    unwrapBlock(scratch.subarray(0, readSync(descriptor, scratch)), task, { checksum: true });
    return true;
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
