import { createCipheriv, createHash } from 'node:crypto';

const CIPHER_BLOCK_BYTES = 16;

/**
 * `length` bytes from `offset` of the endless random file named by `seed`.
 * Any range can be made alone, so a huge file can be served and checked without being stored.
 */
export function seededBytes(seed: string | number, length: number, offset = 0): Buffer {
  const key = createHash('sha256').update(String(seed)).digest().subarray(0, CIPHER_BLOCK_BYTES);
  const counter = Buffer.alloc(CIPHER_BLOCK_BYTES);
  counter.writeBigUInt64BE(BigInt(Math.floor(offset / CIPHER_BLOCK_BYTES)), 8);
  const skip = offset % CIPHER_BLOCK_BYTES;
  const cipher = createCipheriv('aes-128-ctr', key, counter);
  return cipher.update(Buffer.alloc(skip + length)).subarray(skip);
}

/** Numbers in [0, 1), the same for the same seed. */
export function seededRandom(seed: string | number): () => number {
  const batchBytes = 4096;
  let batch: Buffer;
  let usedBytes = 0;
  return () => {
    if (usedBytes % batchBytes === 0) batch = seededBytes(seed, batchBytes, usedBytes);
    const value = batch.readUInt32LE(usedBytes % batchBytes);
    usedBytes += 4;
    return value / 2 ** 32;
  };
}
