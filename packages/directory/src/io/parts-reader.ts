import { CorruptDataError, crc32 } from '@tierdir/base';
import type { PinnedBytes } from '@tierdir/cache';
import { checkBytes, type Place } from './arguments.js';
import { PinnedParts } from './pinned-parts.js';
import type { PinnedReader } from './pinned-reader.js';

const NO_BYTES = new DataView(new ArrayBuffer(0));
const MAX_INT32 = 2 ** 31 - 1;

/** A leading U+FEFF is part of the string, and `ignoreBOM` keeps it. */
const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

/**
 * Sequential reads keep the part that they are in as the cursor, and positional reads theirs as the window.
 * All that is rare (another part, a number across two, the end, a bad argument, a released pin) fails the one
 * test of whether a read fits there, and is sorted out off the hot path.
 */
export class PartsReader implements PinnedReader {
  readonly #parts: PinnedParts;
  readonly #place: Place;
  #cursor: DataView = NO_BYTES;
  #cursorStart = 0;
  #cursorLength = 0;
  /** From the start of the cursor. */
  #next = 0;
  #window: DataView = NO_BYTES;
  #windowStart = 0;
  #windowLength = 0;

  constructor(pinned: PinnedBytes, place: Place) {
    this.#parts = new PinnedParts(pinned, place);
    this.#place = place;
  }

  get length(): number {
    return this.#parts.length;
  }

  get position(): number {
    return this.#cursorStart + this.#next;
  }

  seek(position: number): void {
    this.#parts.check(position, 0);
    const next = position - this.#cursorStart;
    if (next >= 0 && next <= this.#cursorLength) this.#next = next;
    else this.#dropCursor(position);
  }

  readByte(): number {
    if (this.#fits(1)) return this.#cursor.getUint8(this.#take(1));
    return this.#moveCursor(1).getUint8(this.#take(1));
  }

  readShort(): number {
    if (this.#fits(2)) return this.#cursor.getInt16(this.#take(2), true);
    return this.#moveCursor(2).getInt16(this.#take(2), true);
  }

  readInt(): number {
    if (this.#fits(4)) return this.#cursor.getInt32(this.#take(4), true);
    return this.#moveCursor(4).getInt32(this.#take(4), true);
  }

  readLong(): bigint {
    if (this.#fits(8)) return this.#cursor.getBigInt64(this.#take(8), true);
    return this.#moveCursor(8).getBigInt64(this.#take(8), true);
  }

  readFloat(): number {
    if (this.#fits(4)) return this.#cursor.getFloat32(this.#take(4), true);
    return this.#moveCursor(4).getFloat32(this.#take(4), true);
  }

  readDouble(): number {
    if (this.#fits(8)) return this.#cursor.getFloat64(this.#take(8), true);
    return this.#moveCursor(8).getFloat64(this.#take(8), true);
  }

  readVInt(): number {
    this.#lookAhead(5);
    let value = 0;
    for (let count = 0; ; count++) {
      const byte = this.#peek(count);
      if (count === 4 && byte > 0x0f) throw this.#malformed('vInt');
      value |= (byte & 0x7f) << (7 * count);
      if (byte >= 0x80) continue;
      this.#next += count + 1;
      return value;
    }
  }

  readVLong(): bigint {
    return this.#readVariable('vLong', 63);
  }

  readZInt(): number {
    const zigZag = this.readVInt();
    return (zigZag >>> 1) ^ -(zigZag & 1);
  }

  readZLong(): bigint {
    const zigZag = this.#readVariable('zLong', 64);
    return (zigZag >> 1n) ^ -(zigZag & 1n);
  }

  readString(): string {
    const start = this.position;
    const length = this.readVInt();
    const textStart = this.position;
    this.seek(start);
    if (length < 0) throw this.#malformed('string length');
    const part = this.#parts.around(textStart, length);
    const from = textStart - part.start;
    const text = utf8.decode(part.bytes.subarray(from, from + length));
    this.seek(textStart + length);
    return text;
  }

  readBytes(length: number): Uint8Array {
    const copy = this.#parts.copyOf(this.position, length);
    this.seek(this.position + length);
    return copy;
  }

  readInto(target: Uint8Array): void {
    checkBytes('target', target, this.#place);
    this.#parts.copyInto(target, this.position);
    this.seek(this.position + target.length);
  }

  byteAt(position: number): number {
    const at = this.#reach(position, 1);
    return this.#window.getUint8(at);
  }

  shortAt(position: number): number {
    const at = this.#reach(position, 2);
    return this.#window.getInt16(at, true);
  }

  intAt(position: number): number {
    const at = this.#reach(position, 4);
    return this.#window.getInt32(at, true);
  }

  longAt(position: number): bigint {
    const at = this.#reach(position, 8);
    return this.#window.getBigInt64(at, true);
  }

  floatAt(position: number): number {
    const at = this.#reach(position, 4);
    return this.#window.getFloat32(at, true);
  }

  doubleAt(position: number): number {
    const at = this.#reach(position, 8);
    return this.#window.getFloat64(at, true);
  }

  checksum(position = 0, length?: number): number {
    this.#parts.check(position, 0);
    let checksum = 0;
    this.#parts.each(position, length ?? this.length - position, (piece) => {
      checksum = crc32(piece, checksum);
    });
    return checksum;
  }

  release(): void {
    this.#dropCursor(this.position);
    this.#window = NO_BYTES;
    this.#windowLength = 0;
    this.#parts.release();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  #fits(bytes: number): boolean {
    return this.#next + bytes <= this.#cursorLength;
  }

  /** Advances over `bytes`, and returns where they are in the cursor. */
  #take(bytes: number): number {
    const at = this.#next;
    this.#next = at + bytes;
    return at;
  }

  /** Has the cursor hold the next `bytes`, or as many as there are. */
  #lookAhead(bytes: number): void {
    if (!this.#fits(bytes)) this.#moveCursor(Math.min(bytes, this.length - this.position));
  }

  #peek(count: number): number {
    const at = this.#next + count;
    if (at >= this.#cursorLength) this.#parts.check(this.position, count + 1);
    return this.#cursor.getUint8(at);
  }

  #moveCursor(bytes: number): DataView {
    const { position } = this;
    const { start, length, view } = this.#parts.around(position, bytes);
    this.#cursor = view;
    this.#cursorStart = start;
    this.#cursorLength = length;
    this.#next = position - start;
    return view;
  }

  #dropCursor(position: number): void {
    this.#cursor = NO_BYTES;
    this.#cursorStart = position;
    this.#cursorLength = 0;
    this.#next = 0;
  }

  /** Returns where the range is in the window. In 32-bit arithmetic, this takes half the time. */
  #reach(position: number, bytes: number): number {
    if (typeof position === 'number' && (position | 0) === position) {
      const at = (position - this.#windowStart) | 0;
      if (at >= 0 && at <= ((this.#windowLength - bytes) | 0)) return at;
    }
    return this.#moveWindow(position, bytes);
  }

  #moveWindow(position: number, bytes: number): number {
    const { start, length, view } = this.#parts.around(position, bytes);
    // Past 2 GiB that arithmetic would wrap around, so there every read comes this way.
    const fits = start + length <= MAX_INT32;
    this.#window = view;
    this.#windowStart = fits ? start : 0;
    this.#windowLength = fits ? length : 0;
    return position - start;
  }

  #readVariable(kind: string, maxBits: number): bigint {
    this.#lookAhead(10);
    // Two numbers, of 28 and 36 bits, spare a BigInt for each byte.
    let low = 0;
    let high = 0;
    for (let count = 0, shift = 0; ; count++, shift += 7) {
      const byte = this.#peek(count);
      if (maxBits - shift <= 7 && byte >> (maxBits - shift) !== 0) throw this.#malformed(kind);
      if (shift < 28) low |= (byte & 0x7f) << shift;
      else high += (byte & 0x7f) * 2 ** (shift - 28);
      if (byte >= 0x80) continue;
      this.#next += count + 1;
      return high === 0 ? BigInt(low) : (BigInt(high) << 28n) | BigInt(low);
    }
  }

  #malformed(kind: string): Error {
    return new CorruptDataError(`The ${kind} at ${this.position} of the pin has too many bits`, this.#place);
  }
}
