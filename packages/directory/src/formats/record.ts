// Each other file in this folder encodes and decodes one kind of record, in the frame that `RecordFormat` gives it.
// None does I/O. The field names in their schemas are stored, so they must not change. See docs/formats.md.
import { CorruptDataError, crc32, InvalidArgumentError, MiB, UnsupportedFormatError } from '@tierdir/base';
import { z } from 'zod';
import { nameFault } from '../names.js';
import { totalLength } from '../progress.js';
import { textOf } from './long-list.js';

const MAGIC_BYTES = 8;
const HEADER_BYTES = 20;
const CHECKSUM_BYTES = 4;
const GROWTH = 1.5;
const IS_HEX_DIGIT = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[0-9a-f]/.test(String.fromCharCode(code))),
);

/** More than any record that we write, and less than the longest string that V8 can parse. */
export const MAX_RECORD_BYTES = 256 * MiB;

export const wholeNumber = z.int().nonnegative();
export const randomIdField = z.string().regex(/^[0-9a-f]{16}$/);
export const sha256Field = z.string().refine(isSha256, 'is not a SHA-256 in hex');
export const nameField = z.string().refine((name) => !nameFault(name), 'is not a valid file name');

/** A regular expression is several times slower, as it branches on each random digit. */
export function isSha256(text: string): boolean {
  let isHex = Number(text.length === 64);
  for (let at = 0; at < text.length; at++) isHex &= IS_HEX_DIGIT[text.charCodeAt(at)] ?? 0;
  return isHex === 1;
}

/** An array whose check stops at the first bad item, where zod's would describe millions of them. */
export function listOf<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z.custom<unknown[]>(Array.isArray, 'is not a list').transform((values, context) => {
    const items: z.output<Item>[] = [];
    for (const value of values) {
      const result = item.safeParse(value);
      if (!result.success) {
        const { message, path = [] } = result.error.issues[0] ?? {};
        context.addIssue({ code: 'custom', message, path: [items.length, ...path] });
        return z.NEVER;
      }
      items.push(result.data);
    }
    return items;
  });
}

/** Hands out a record's binary part, piece by piece. */
export interface BlobReader {
  readonly left: number;
  /** The next `length` bytes, or as many as are left, without moving on. */
  peek(length: number): Uint8Array;
  skip(length: number): void;
  take(length: number): Uint8Array;
}

/**
 * The frame around everything that this package stores. Integers are little-endian.
 *
 *     magic (8) | version (4) | JSON length (4) | blob length (4) | JSON | blob | CRC-32 of all before it (4)
 */
export class RecordFormat<Fields> {
  readonly #magic: Buffer;
  readonly #title: string;
  readonly #schema: z.ZodType<Fields>;
  readonly #version: number;

  /** @param version the one that is written. `schema` must accept the earlier ones too. */
  constructor(magic: string, title: string, schema: z.ZodType<Fields>, version = 1) {
    this.#version = version;
    this.#magic = Buffer.from(magic, 'latin1');
    this.#title = title;
    this.#schema = schema;
  }

  encode(fields: Fields, blobs: readonly Uint8Array[] = []): Buffer {
    const json = JSON.stringify(fields);
    return this.frame((write) => write(json), Buffer.byteLength(json), blobs);
  }

  /**
   * A record of JSON that comes in pieces.
   * @param expectedJsonBytes if it is too low, the record is copied as it grows
   * @param trailer bytes to put after the record, which saves copying a large one again
   */
  frame(
    writeJson: (write: (piece: string) => void) => void,
    expectedJsonBytes: number,
    blobs: readonly Uint8Array[],
    trailer: Uint8Array = new Uint8Array(),
  ): Buffer {
    const blobBytes = totalLength(blobs);
    const restBytes = blobBytes + CHECKSUM_BYTES + trailer.length;
    let record = Buffer.allocUnsafeSlow(HEADER_BYTES + expectedJsonBytes + restBytes);
    let at = HEADER_BYTES;
    writeJson((piece) => {
      const bytes = Buffer.byteLength(piece);
      const needed = at + bytes + restBytes;
      if (needed > record.length)
        record = Buffer.concat([record.subarray(0, at)], Math.ceil(needed * GROWTH));
      // For ASCII, Latin-1 gives the same bytes several times as fast.
      at += record.write(piece, at, bytes === piece.length ? 'latin1' : 'utf8');
    });
    const length = at + blobBytes + CHECKSUM_BYTES;
    if (length > MAX_RECORD_BYTES) {
      throw new InvalidArgumentError(
        `The ${this.#title} would take ${length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
      );
    }
    this.#magic.copy(record);
    record.writeUInt32LE(this.#version, 8);
    record.writeUInt32LE(at - HEADER_BYTES, 12);
    record.writeUInt32LE(blobBytes, 16);
    for (const blob of blobs) {
      record.set(blob, at);
      at += blob.length;
    }
    record.writeUInt32LE(crc32(record.subarray(0, at)), at);
    record.set(trailer, length);
    return record.subarray(0, length + trailer.length);
  }

  /** The length of the record that starts `bytes`, going by its header alone. */
  measure(bytes: Uint8Array): number {
    const header = asBuffer(bytes);
    if (header.length < HEADER_BYTES) throw this.damaged(`it has only ${header.length} bytes`);
    if (!this.#magic.equals(header.subarray(0, MAGIC_BYTES))) {
      throw this.damaged(`it does not start with ${this.#magic}`);
    }
    const version = header.readUInt32LE(8);
    if (version < 1 || version > this.#version) {
      throw new UnsupportedFormatError(
        `The ${this.#title} has format version ${version}, and this release reads up to version ${this.#version}: upgrade tierdir`,
      );
    }
    const length = lengthIn(header);
    if (length > MAX_RECORD_BYTES) throw this.damaged(`it claims to have ${length} bytes`);
    return length;
  }

  /** Reads the record that starts `bytes`. The blob's pieces are views of them. */
  decode(bytes: Uint8Array): { fields: Fields; blob: BlobReader } {
    const { json, blob } = this.unframe(bytes);
    return { fields: this.parse(textOf(json)), blob };
  }

  /** Checks the frame, and leaves the JSON for `parse`. */
  unframe(bytes: Uint8Array): { json: Buffer; blob: BlobReader } {
    const record = asBuffer(bytes);
    const length = this.measure(record);
    const fault = frameFault(record);
    if (fault) throw this.damaged(fault);
    const jsonEnd = HEADER_BYTES + record.readUInt32LE(12);
    return {
      json: record.subarray(HEADER_BYTES, jsonEnd),
      blob: this.#readerOf(record.subarray(jsonEnd, length - CHECKSUM_BYTES)),
    };
  }

  /** Whether another record of this format starts after the first byte. */
  isFollowedByAnother(bytes: Uint8Array): boolean {
    return asBuffer(bytes).includes(this.#magic, 1);
  }

  damaged(reason: string, cause?: unknown): CorruptDataError {
    return new CorruptDataError(`The ${this.#title} is damaged: ${reason}`, { cause });
  }

  parse(json: string): Fields {
    let value: unknown;
    try {
      value = JSON.parse(json);
    } catch (cause) {
      throw this.damaged('its JSON does not parse', cause);
    }
    const result = this.#schema.safeParse(value);
    if (result.success) return result.data;
    const { message, path = [] } = result.error.issues[0] ?? {};
    throw this.damaged(`${z.core.toDotPath(path) || 'its JSON'}: ${message}`);
  }

  #readerOf(blob: Uint8Array): BlobReader {
    const reader = {
      left: blob.length,
      peek: (length: number): Uint8Array => {
        const start = blob.length - reader.left;
        return blob.subarray(start, start + length);
      },
      skip: (length: number): void => {
        if (length > reader.left) throw this.damaged('it describes more bytes than it holds');
        reader.left -= length;
      },
      take: (length: number): Uint8Array => {
        const bytes = reader.peek(length);
        reader.skip(length);
        return bytes;
      },
    };
    return reader;
  }
}

/** Whether any of these records, of whatever format, is cut short or fails its checksum. */
export function hasDamagedRecord(records: Buffer): boolean {
  for (let rest = records; rest.length >= HEADER_BYTES; rest = rest.subarray(lengthIn(rest))) {
    if (frameFault(rest)) return true;
  }
  return false;
}

/** What is wrong with the record that starts `bytes`, which hold at least its header. */
function frameFault(bytes: Buffer): string | undefined {
  const length = lengthIn(bytes);
  if (length > bytes.length) return `it ends after ${bytes.length} of ${length} bytes`;
  const end = length - CHECKSUM_BYTES;
  const [expected, actual] = [bytes.readUInt32LE(end), crc32(bytes.subarray(0, end))];
  return actual === expected ? undefined : checksumMismatch(expected, actual);
}

function lengthIn(header: Buffer): number {
  return HEADER_BYTES + header.readUInt32LE(12) + header.readUInt32LE(16) + CHECKSUM_BYTES;
}

export function checksumMismatch(expected: number, actual: number): string {
  const hex = (checksum: number): string => checksum.toString(16).padStart(8, '0');
  return `the checksum is ${hex(actual)} and should be ${hex(expected)}`;
}

/** Whether the error says that stored bytes are damaged or have an unknown format. */
export function isUnreadable(error: unknown): error is CorruptDataError | UnsupportedFormatError {
  return error instanceof CorruptDataError || error instanceof UnsupportedFormatError;
}

/** For records whose loss costs only time. */
export function unlessUnreadable<T>(decode: () => T): T | undefined {
  try {
    return decode();
  } catch (error) {
    if (isUnreadable(error)) return undefined;
    throw error;
  }
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
