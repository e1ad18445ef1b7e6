import { readSync } from 'node:fs';
import { KiB } from '@tierdir/base';
import { seededRandom } from '@tierdir/testing';
import { timed } from './measure.js';
import type { Reader } from './reader.js';

export const READ_BYTES = 4 * KiB;

/**
 * 4 KiB reads at random, unaligned offsets of a file.
 *
 * Comparing 4 KiB takes about as long as a hot read, and would pull every ratio towards 1. So a timed loop
 * only adds up the first and last byte of each read, and `verify` compares whole reads without a timer.
 * Each kind of contender has a loop of its own, to keep the compiler's view of one from slowing another.
 */
export class RandomReads {
  readonly #content: Uint8Array;
  readonly #random = seededRandom('random reads');
  readonly #target = new Uint8Array(READ_BYTES);

  constructor(content: Uint8Array) {
    this.#content = content;
  }

  /** Reads the whole file, then `count` random ranges, and compares every byte. */
  async verify(reader: Reader, count = 10_000): Promise<void> {
    const inOrder = Array.from({ length: this.#content.length / READ_BYTES }, (_, i) => i * READ_BYTES);
    for (const position of [...inOrder, ...this.#positions(count)]) {
      await reader.readInto(this.#target, position);
      if (Buffer.compare(this.#target, this.#content.subarray(position, position + READ_BYTES)) !== 0) {
        throw new Error(`wrong bytes at ${position}`);
      }
    }
  }

  /**
   * The seconds that one read takes in `loop`, which returns the sum of `ends(target)` after each.
   * The offsets are new each time, or the processor's cache would hold the data.
   */
  async time(
    count: number,
    loop: (positions: Uint32Array, target: Uint8Array) => number | Promise<number>,
  ): Promise<number> {
    const positions = this.#positions(count);
    let sum = 0;
    const elapsed = await timed(async () => {
      sum = await loop(positions, this.#target);
    });
    for (const position of positions) sum -= ends(this.#content, position);
    if (sum !== 0) throw new Error('a timed read returned wrong bytes');
    return elapsed / count;
  }

  timeTryReadInto(
    count: number,
    input: { tryReadInto(target: Uint8Array, position: number): boolean },
  ): Promise<number> {
    return this.time(count, (positions, target) => {
      let sum = 0;
      for (const position of positions) {
        if (!input.tryReadInto(target, position)) throw new Error(`the block at ${position} is not hot`);
        sum += ends(target);
      }
      return sum;
    });
  }

  timeReadInto(count: number, reader: Reader): Promise<number> {
    return this.time(count, async (positions, target) => {
      let sum = 0;
      for (const position of positions) {
        await reader.readInto(target, position);
        sum += ends(target);
      }
      return sum;
    });
  }

  timeReadSync(count: number, descriptor: number): Promise<number> {
    return this.time(count, (positions, target) => {
      let sum = 0;
      for (const position of positions) {
        readSync(descriptor, target, 0, READ_BYTES, position);
        sum += ends(target);
      }
      return sum;
    });
  }

  #positions(count: number): Uint32Array {
    return new Uint32Array(count).map(() => this.#random() * (this.#content.length - READ_BYTES));
  }
}

/** The sum of a read's first and last byte. */
export function ends(bytes: Uint8Array, position = 0): number {
  return (bytes[position] as number) + (bytes[position + READ_BYTES - 1] as number);
}
