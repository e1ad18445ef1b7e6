import type { Abortable } from '@tierdir/base';

/**
 * Writes one file from start to end, in the encodings of Lucene 9: fixed-width numbers are little-endian.
 *
 * The encoders are synchronous and fill a buffer, so a long run of them must let the disk catch up:
 * `if (output.needsDrain) await output.drain()`. Once 64 MiB wait, they throw `InvalidArgumentError` and
 * write nothing. They do the same for a value that does not fit. Fixed-width integers may be given signed or
 * unsigned.
 *
 * If the disk fails, every later call throws that error, and so does `close`. After `close`, they throw
 * `ClosedError`.
 */
export interface IndexOutput extends AsyncDisposable {
  readonly name: string;
  /** The bytes written so far. */
  readonly position: number;
  /** The CRC-32 of the bytes written so far. */
  readonly checksum: number;
  /** Whether enough bytes are waiting that the writer should await `drain`. */
  readonly needsDrain: boolean;

  /**
   * Appends `bytes`, which must not change until the promise settles. Calls take effect in the order made,
   * awaited or not. A signal that aborts in mid-call ends the wait, but the bytes are still written.
   */
  write(bytes: Uint8Array, options?: Abortable): Promise<void>;
  writeByte(value: number): void;
  writeShort(value: number): void;
  writeInt(value: number): void;
  writeLong(value: bigint | number): void;
  writeFloat(value: number): void;
  writeDouble(value: number): void;
  /** A signed 32-bit integer in 1 to 5 bytes. A negative one takes 5. */
  writeVInt(value: number): void;
  /** From 0 to 2^63 - 1, in 1 to 9 bytes. */
  writeVLong(value: bigint | number): void;
  /** A zig-zag vInt, which is short for small negative values too. */
  writeZInt(value: number): void;
  /** A zig-zag vLong. */
  writeZLong(value: bigint | number): void;
  /** A vInt count of bytes, then UTF-8. A lone surrogate becomes U+FFFD. */
  writeString(value: string): void;

  /** Waits until the full buffers have been written. */
  drain(options?: Abortable): Promise<void>;
  /** Writes what is left, after which the file can be opened. Later calls give the same result. */
  close(): Promise<void>;
}
