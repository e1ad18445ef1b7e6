import { CorruptDataError, crc32 } from '@tierdir/base';
import type { PinnedBytes } from '@tierdir/cache';
import { checkBytes, type Place } from './arguments.js';
import { PinnedParts } from './pinned-parts.js';
import type { PinnedReader } from './pinned-reader.js';

const NO_BYTES = new DataView(new ArrayBuffer(0));

/** Where a number that lies across two parts is put together. */
const joinedBytes = new Uint8Array(8);
const joined = new DataView(joinedBytes.buffer);

/** A leading U+FEFF is part of the string, and `ignoreBOM` keeps it. */
const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

/**
 * Each read first tries the window: the part that was read last. All that is rare (another part, a number
 * across two, the end, a bad argument, a released pin) fails that one test, and is sorted out off the hot path.
 */
export class PartsReader implements PinnedReader {
  readonly #parts: PinnedParts;
  readonly #place: Place;
  #window: DataView = NO_BYTES;
  #windowStart = 0;
  #windowLength = 0;
  #position = 0;

  constructor(pinned: PinnedBytes, place: Place) {
    this.#parts = new PinnedParts(pinned, place);
    this.#place = place;
  }

  get length(): number {
    return this.#parts.length;
  }

  get position(): number {
    return this.#position;
  }

  seek(position: number): void {
    this.#parts.check(position, 0);
    this.#position = position;
  }

  byteAt(position: number): number {
    if (!this.#inWindow(position, 1)) return this.#gather(position, 1).getUint8(0);
    return this.#window.getUint8(position - this.#windowStart);
  }

  shortAt(position: number): number {
    if (!this.#inWindow(position, 2)) return this.#gather(position, 2).getInt16(0, true);
    return this.#window.getInt16(position - this.#windowStart, true);
  }

  intAt(position: number): number {
    if (!this.#inWindow(position, 4)) return this.#gather(position, 4).getInt32(0, true);
    return this.#window.getInt32(position - this.#windowStart, true);
  }

  longAt(position: number): bigint {
    if (!this.#inWindow(position, 8)) return this.#gather(position, 8).getBigInt64(0, true);
    return this.#window.getBigInt64(position - this.#windowStart, true);
  }

  floatAt(position: number): number {
    if (!this.#inWindow(position, 4)) return this.#gather(position, 4).getFloat32(0, true);
    return this.#window.getFloat32(position - this.#windowStart, true);
  }

  doubleAt(position: number): number {
    if (!this.#inWindow(position, 8)) return this.#gather(position, 8).getFloat64(0, true);
    return this.#window.getFloat64(position - this.#windowStart, true);
  }

  readByte(): number {
    return this.#advance(1, this.byteAt(this.#position));
  }

  readShort(): number {
    return this.#advance(2, this.shortAt(this.#position));
  }

  readInt(): number {
    return this.#advance(4, this.intAt(this.#position));
  }

  readLong(): bigint {
    return this.#advance(8, this.longAt(this.#position));
  }

  readFloat(): number {
    return this.#advance(4, this.floatAt(this.#position));
  }

  readDouble(): number {
    return this.#advance(8, this.doubleAt(this.#position));
  }

  readVInt(): number {
    let value = 0;
    for (let count = 0; ; count++) {
      const byte = this.byteAt(this.#position + count);
      if (count === 4 && byte > 0x0f) throw this.#malformed('vInt');
      value |= (byte & 0x7f) << (7 * count);
      if (byte < 0x80) return this.#advance(count + 1, value);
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
    const start = this.#position;
    const length = this.readVInt();
    const prefixBytes = this.#position - start;
    this.#position = start;
    if (length < 0) throw this.#malformed('string length');
    return this.#advance(prefixBytes + length, utf8.decode(this.#borrow(start + prefixBytes, length)));
  }

  readBytes(length: number): Uint8Array {
    return this.#advance(length, this.#copyOf(this.#position, length));
  }

  readInto(target: Uint8Array): void {
    checkBytes('target', target, this.#place);
    this.#parts.copy(target, this.#position);
    this.#position += target.length;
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
    this.#window = NO_BYTES;
    this.#windowLength = 0;
    this.#parts.release();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  #advance<T>(bytes: number, value: T): T {
    this.#position += bytes;
    return value;
  }

  #inWindow(position: number, bytes: number): boolean {
    if (!Number.isInteger(position)) return false;
    const at = position - this.#windowStart;
    return (at >= 0 && at <= this.#windowLength - bytes) || this.#moveWindow(position, bytes);
  }

  #moveWindow(position: number, bytes: number): boolean {
    this.#parts.check(position, bytes);
    const { start, length, view } = this.#parts.at(position);
    this.#window = view;
    this.#windowStart = start;
    this.#windowLength = length;
    return position + bytes <= start + length;
  }

  #gather(position: number, bytes: number): DataView {
    this.#parts.copy(joinedBytes.subarray(0, bytes), position);
    return joined;
  }

  /** The range in place if one part holds it, or else a copy. */
  #borrow(position: number, length: number): Uint8Array {
    if (length === 0 || !this.#inWindow(position, length)) return this.#copyOf(position, length);
    const { buffer, byteOffset } = this.#window;
    return new Uint8Array(buffer, byteOffset + position - this.#windowStart, length);
  }

  #copyOf(position: number, length: number): Uint8Array {
    // Checked first, since the length may come from a damaged file.
    this.#parts.check(position, length);
    const copy = new Uint8Array(length);
    this.#parts.copy(copy, position);
    return copy;
  }

  #readVariable(kind: string, maxBits: number): bigint {
    // Two numbers, of 28 and 36 bits, spare a BigInt for each byte.
    let low = 0;
    let high = 0;
    for (let count = 0, shift = 0; ; count++, shift += 7) {
      const byte = this.byteAt(this.#position + count);
      if (maxBits - shift <= 7 && byte >> (maxBits - shift) !== 0) throw this.#malformed(kind);
      if (shift < 28) low |= (byte & 0x7f) << shift;
      else high += (byte & 0x7f) * 2 ** (shift - 28);
      if (byte >= 0x80) continue;
      return this.#advance(count + 1, high === 0 ? BigInt(low) : (BigInt(high) << 28n) | BigInt(low));
    }
  }

  #malformed(kind: string): Error {
    return new CorruptDataError(`The ${kind} at ${this.#position} of the pin has too many bits`, this.#place);
  }
}
