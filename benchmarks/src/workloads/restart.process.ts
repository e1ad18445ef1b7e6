import { seededBytes } from '@tierdir/testing';
import { openNode } from '../harness/cache-node.js';

export interface Restart {
  readonly remote: string;
  readonly cacheFolder: string;
  readonly blockBytes: number;
  readonly blocks: number;
  /** Seconds from opening the cache to the end of one read, or bytes in use once the scan is over. */
  readonly measure: 'first read' | 'heap';
}

export async function run({ remote, cacheFolder, blockBytes, blocks, measure }: Restart): Promise<number> {
  const position = (blocks / 2) * blockBytes;
  const startMs = performance.now();
  await using node = await openNode(remote, { blockBytes }, cacheFolder);
  const input = await node.open('data');
  const read = await input.read(position, blockBytes);
  const elapsed = (performance.now() - startMs) / 1000;

  if (!seededBytes('data', blockBytes, position).equals(read)) throw new Error('wrong bytes after a restart');
  if (node.cache.stats().remote.reads > 0) throw new Error('a cached block was fetched again');
  if (measure === 'first read') return elapsed;

  await node.cache.idle();
  const found = node.cache.stats().disk.blocks;
  if (found < blocks) throw new Error(`the scan found ${found} of ${blocks} blocks`);
  // Buffers that one collection finds dead are only freed by the next.
  gc?.();
  gc?.();
  // Typed arrays lie outside the heap, but are memory all the same.
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
