import { crc32 } from '@tierdir/base';
import { checksumMismatch } from '../formats/record.js';

const FOOTER_BYTES = 16;
const FOOTER_MAGIC = 0xc02893e8;
const CHECKSUM_BYTES = 8;

/**
 * Checks the footer that ends every Lucene file. All of it is big-endian.
 *
 *     magic (4) | algorithm, 0 (4) | CRC-32 of all before it (8)
 */
export class LuceneFooter {
  readonly #length: number;
  readonly #footer = Buffer.alloc(FOOTER_BYTES);
  #position = 0;
  #checksum = 0;

  constructor(length: number) {
    this.#length = length;
  }

  /** Give it the whole file, in order. */
  update(piece: Uint8Array): void {
    const left = this.#length - this.#position;
    this.#checksum = crc32(piece.subarray(0, Math.max(left - CHECKSUM_BYTES, 0)), this.#checksum);
    const tail = piece.subarray(Math.max(left - FOOTER_BYTES, 0));
    this.#footer.set(tail, Math.max(FOOTER_BYTES - left, 0));
    this.#position += piece.length;
  }

  get present(): boolean {
    return this.#length >= FOOTER_BYTES && this.#footer.readBigUInt64BE(0) === BigInt(FOOTER_MAGIC) << 32n;
  }

  get fault(): string | undefined {
    if (!this.present || this.#footer.readBigUInt64BE(8) === BigInt(this.#checksum)) return undefined;
    return `Lucene's footer does not match the file: ${checksumMismatch(this.#footer.readUInt32BE(12), this.#checksum)}`;
  }
}
