import { availableParallelism } from 'node:os';
import { abortable } from '@tierdir/base';
import type { Parts } from '../parts.js';
import type { Block } from '../tier-map.js';
import type { Drive } from './drive.js';
import type { ScrubTask } from './scrub-worker.js';

const BLOCKS_PER_TASK = 64;
const MAX_THREADS = 4;

export interface ScrubResult {
  readonly checked: number;
  /** Damaged or missing. They are fetched again when next read. */
  readonly dropped: number;
}

interface Subject {
  readonly block: Block;
  readonly drive: Drive;
  readonly copyNumber: number;
}

/** Compares every block file with its checksum, on worker threads, whatever the checksum level. */
export async function scrub(parts: Parts, signal: AbortSignal): Promise<ScrubResult> {
  const { Piscina } = await import('piscina');
  const threads = Math.max(1, Math.min(MAX_THREADS, availableParallelism() - 1));
  const filename = new URL('./scrub-worker.js', import.meta.url).href;
  const pool = new Piscina<ScrubTask[], number[]>({ filename, minThreads: 0, maxThreads: threads });
  const result = { checked: 0, dropped: 0 };
  const batches = batchesOf(parts);
  const work = async (): Promise<void> => {
    for (const batch of batches) {
      const suspects = await abortable(pool.run(batch.map(taskOf)), signal);
      result.checked += batch.length;
      for (const { block, copyNumber } of suspects.map((at) => batch[at] as Subject)) {
        // A worker cannot tell a missing file from one that was evicted meanwhile.
        if (block.copyNumber === copyNumber && (await parts.blockReader.recheck(block))) result.dropped++;
      }
    }
  };
  try {
    await Promise.all(Array.from({ length: threads }, work));
    return result;
  } finally {
    await pool.destroy();
  }
}

function* batchesOf({ map }: Parts): Generator<Subject[]> {
  let batch: Subject[] = [];
  for (const block of map.blocks()) {
    const { drive, copyNumber } = block;
    if (drive?.gate.isUsable) batch.push({ block, drive, copyNumber });
    if (batch.length < BLOCKS_PER_TASK) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

function taskOf({ block, drive }: Subject): ScrubTask {
  return {
    fileId: block.fileId,
    index: block.index,
    length: block.length,
    path: drive.layout.blockFile(block),
  };
}
