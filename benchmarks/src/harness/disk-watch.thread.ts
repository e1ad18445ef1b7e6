import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { workerData } from 'node:worker_threads';
import { answer } from './thread.js';

const INTERVAL_MS = 500;
const STAT_BLOCK_BYTES = 512;

let peakBytes = 0;

/** Lists everything before it measures anything, so that a file and its replacement never both count. */
function sample(): number {
  const sizes = listBelow(workerData).map((path) => lstatSync(path, { throwIfNoEntry: false })?.blocks ?? 0);
  peakBytes = Math.max(peakBytes, sizes.reduce((sum, blocks) => sum + blocks, 0) * STAT_BLOCK_BYTES);
  return peakBytes;
}

function listBelow(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? [path, ...listBelow(path)] : [path];
    });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return [];
    throw error;
  }
}

setInterval(sample, INTERVAL_MS);
answer(sample);
