import { readFileSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { openSharedInput } from 'tierdir/worker';
import { ends, RandomReads } from '../harness/random-reads.js';
import { answer } from '../harness/thread.js';

const input = await openSharedInput(workerData.handle);
const reads = new RandomReads(readFileSync(workerData.path));
await reads.verify(input);

function loop(positions: Uint32Array, target: Uint8Array): number {
  let sum = 0;
  for (const position of positions) {
    input.readInto(target, position);
    sum += ends(target);
  }
  return sum;
}

answer<number>((count) => reads.time(count, loop));
