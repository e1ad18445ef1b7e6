import { KiB } from '@tierdir/base';
import { seededRandom } from '@tierdir/testing';
import { READ_BYTES } from './random-reads.js';

/** The default. */
export const BLOCK_BYTES = 256 * KiB;

const ZIPF_EXPONENT = 0.99;
const SCAN_READ_BYTES = 64 * KiB;

export interface Access {
  readonly position: number;
  readonly length: number;
  /** A scan has an input of its own, but gives no hint of what it is. */
  readonly isScan?: boolean;
}

/** Given the file's length in blocks, an endless sequence of reads that is the same every time. */
export type Pattern = (blocks: number) => () => Access;

export const uniform: Pattern = (blocks) => {
  const random = seededRandom('uniform');
  return () => somewhereIn(Math.floor(random() * blocks), random);
};

export const zipf: Pattern = (blocks) => {
  const random = seededRandom('zipf');
  // Popular blocks are scattered, or fetching a block's neighbours would look better than it is.
  const byRank = shuffledRange(blocks, random);
  let total = 0;
  const upTo = byRank.map((_, rank) => {
    total += (rank + 1) ** -ZIPF_EXPONENT;
    return total;
  });
  return () => {
    const drawn = random() * total;
    return somewhereIn(byRank[upTo.findIndex((weight) => weight >= drawn)] as number, random);
  };
};

export const sequential: Pattern = (blocks) => {
  let reads = 0;
  return () => {
    const position = (reads++ * SCAN_READ_BYTES) % (blocks * BLOCK_BYTES);
    return { position, length: SCAN_READ_BYTES, isScan: true };
  };
};

/** An eighth of the blocks are read at random. For each such read, a scan of the file moves on one block. */
export const scanAndHotSet: Pattern = (blocks) => {
  const random = seededRandom('hot set');
  const hot = shuffledRange(blocks, random).slice(0, blocks / 8);
  const scan = sequential(blocks);
  const period = 1 + BLOCK_BYTES / SCAN_READ_BYTES;
  let reads = 0;
  return () =>
    reads++ % period ? scan() : somewhereIn(hot[Math.floor(random() * hot.length)] as number, random);
};

function somewhereIn(block: number, random: () => number): Access {
  const offset = Math.floor(random() * (BLOCK_BYTES - READ_BYTES));
  return { position: block * BLOCK_BYTES + offset, length: READ_BYTES };
}

/** The numbers below `length`, in random order. */
export function shuffledRange(length: number, random: () => number): number[] {
  const keyed = Array.from({ length }, (_, number) => ({ number, key: random() }));
  return keyed.sort((a, b) => a.key - b.key).map(({ number }) => number);
}
