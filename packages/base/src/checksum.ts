import { crc32 as nativeCrc32 } from '@node-rs/crc32';

/**
 * The CRC-32 of zlib and Lucene, continuing from `previous`.
 * `@node-rs/crc32` uses the processor's carry-less multiply, at over twice the speed of `zlib.crc32`.
 */
export function crc32(bytes: Uint8Array, previous = 0): number {
  return bytes.length === 0 ? previous : nativeCrc32(bytes, previous);
}
