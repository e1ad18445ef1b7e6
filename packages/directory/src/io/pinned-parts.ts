import { ClosedError } from '@tierdir/base';
import type { PinnedBytes } from '@tierdir/cache';
import { checkRange, type Place } from './arguments.js';

export interface Part {
  /** Where the part starts in the pin. */
  readonly start: number;
  readonly length: number;
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** The parts of a pin as one run of bytes. They may be mapped pages, so none may reach a user. */
export class PinnedParts {
  readonly length: number;
  readonly #place: Place;
  #pinned: PinnedBytes | undefined;
  #parts: Part[] = [];

  constructor(pinned: PinnedBytes, place: Place) {
    let start = 0;
    for (const bytes of pinned.parts) {
      const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
      this.#parts.push({ start, length: bytes.length, bytes, view });
      start += bytes.length;
    }
    this.length = start;
    this.#place = place;
    this.#pinned = pinned;
  }

  check(position: number, length: number): void {
    if (!this.#pinned) throw new ClosedError('The pin was released', this.#place);
    checkRange(position, length, this.length, this.#place);
  }

  /** The part that holds the byte at a checked position. */
  at(position: number): Part {
    const parts = this.#parts;
    // All parts but the first and last are whole blocks as a rule, which makes this guess right.
    const second = parts[1];
    const guess = second ? 1 + Math.floor((position - second.start) / second.length) : 0;
    let index = Math.max(0, Math.min(guess, parts.length - 1));
    while (position < (parts[index] as Part).start) index--;
    while (position >= (parts[index + 1]?.start ?? Infinity)) index++;
    const part = parts[index] as Part;
    if (part.bytes.length === 0) throw new ClosedError('The cache under the pin was closed', this.#place);
    return part;
  }

  /** Visits the pieces of a range, each with its offset in the range. */
  each(position: number, length: number, visit: (piece: Uint8Array, offset: number) => void): void {
    this.check(position, length);
    for (let offset = 0; offset < length; ) {
      const { start, bytes } = this.at(position + offset);
      const from = position + offset - start;
      const piece = bytes.subarray(from, from + length - offset);
      visit(piece, offset);
      offset += piece.length;
    }
  }

  copy(target: Uint8Array, position: number): void {
    this.each(position, target.length, (piece, offset) => target.set(piece, offset));
  }

  release(): void {
    const pinned = this.#pinned;
    this.#pinned = undefined;
    this.#parts = [];
    pinned?.release();
  }
}
