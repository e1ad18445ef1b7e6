import { KiB } from '@tierdir/base';
import type { Traffic } from '../harness/remote-model.js';
import type { Trace } from './lucene-trace.js';

/** Every power of two from 16 KiB to 32 MiB. */
export const FIXED_BLOCK_SIZES = Array.from({ length: 12 }, (_, power) => 16 * KiB * 2 ** power);

/** What a plain LRU cache fetches over a trace, with one request for the blocks that a read misses. */
export function simulateFixedBlocks(trace: Trace, blockBytes: number, cacheBytes: number): Traffic {
  const oldestFirst = new Map<number, number>();
  const traffic = { requests: 0, bytes: 0 };
  let usedBytes = 0;
  let newest = -1;
  for (const { file, offset, length } of trace.steps.flat()) {
    const bytesBefore = traffic.bytes;
    for (let block = Math.floor(offset / blockBytes); block * blockBytes < offset + length; block++) {
      const key = block * trace.files.length + file.number;
      if (key === newest) continue;
      newest = key;
      const bytes = Math.min(blockBytes, file.length - block * blockBytes);
      if (!oldestFirst.delete(key)) {
        traffic.bytes += bytes;
        usedBytes += bytes;
      }
      oldestFirst.set(key, bytes);
      if (usedBytes <= cacheBytes) continue;
      for (const [victim, victimBytes] of oldestFirst) {
        oldestFirst.delete(victim);
        usedBytes -= victimBytes;
        if (usedBytes <= cacheBytes) break;
      }
    }
    if (traffic.bytes > bytesBefore) traffic.requests++;
  }
  return traffic;
}
