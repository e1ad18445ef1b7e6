import type { RangeTarget } from '../byte-source.js';
import type { OpenFile } from '../files/open-file.js';
import type { Piece } from '../lifecycle/pins.js';

/** A piece of a block, and how far into the read it comes. */
export interface ReadPiece extends Piece {
  readonly at: number;
}

/** Part of a caller's array, and where in a block its bytes start. */
interface Copy {
  readonly part: Uint8Array;
  readonly offset: number;
}

/** What a read of `length` bytes from `position` takes of block `index`. */
export function pieceOf(blockBytes: number, index: number, position: number, length: number): ReadPiece {
  const blockStart = index * blockBytes;
  const start = Math.max(position, blockStart);
  const end = Math.min(position + length, blockStart + blockBytes);
  return { offset: start - blockStart, length: end - start, at: start - position };
}

/** What the ranges take of each block that they touch, by the block's index. */
export function copiesByBlock(open: OpenFile, ranges: readonly RangeTarget[]): Map<number, Copy[]> {
  const copies = new Map<number, Copy[]>();
  for (const { target, position } of ranges) {
    const { first, end } = open.runOf(position, target.length);
    for (let index = first; index < end; index++) {
      const { offset, length, at } = pieceOf(open.blockBytes, index, position, target.length);
      const ofBlock = copies.get(index) ?? [];
      ofBlock.push({ part: target.subarray(at, at + length), offset });
      copies.set(index, ofBlock);
    }
  }
  return copies;
}
