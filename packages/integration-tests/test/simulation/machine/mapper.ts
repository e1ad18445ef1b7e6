import type { ByteRange } from '@tierdir/cache';
import type { FileViews, View } from '@tierdir/native';
import type { Verdict } from '../verdict.js';
import type { Drives } from './drives.js';
import type { StoredFile } from './stored-file.js';

const POISON = 0xdd;

/** Maps the simulated drives' files. It watches the budget, and spoils what is unmapped so that use shows. */
export class PoisoningMapper implements FileViews {
  limits = { maxBytes: Infinity, maxMappings: Infinity };
  mappings = 0;
  #mappedBytes = 0;

  /** @param maps false stands for the heap mapper, with which the cache makes its own copies */
  constructor(
    private readonly drives: Drives,
    private readonly verdict: Verdict,
    private readonly maps: boolean,
  ) {}

  canMap(): boolean {
    return this.maps;
  }

  view(descriptor: number, offset: number, length: number): View {
    const { path, file } = this.drives.opened(descriptor);
    this.drives.strike(path, 'read');
    const bytes = new Uint8Array(file.bytes.subarray(offset, offset + length));
    if (bytes.length < length) this.verdict.breach(`${path} is mapped past its end`);
    const release = this.hold(file, { offset, length });
    this.verdict.count('blocks mapped');
    return {
      buffer: bytes.buffer,
      byteOffset: 0,
      release() {
        bytes.fill(POISON);
        release();
      },
    };
  }

  unmapUnused(): void {}

  /** Counts a mapping, ours or a borrower's, and forbids changes to its range, until the returned function is called. */
  hold(file: StoredFile, range: ByteRange, isRevoked = (): boolean => false): () => void {
    const { maxBytes, maxMappings } = this.limits;
    const hold = { ...range, isRevoked };
    file.holds.add(hold);
    this.mappings++;
    this.#mappedBytes += range.length;
    if (this.#mappedBytes > maxBytes || this.mappings > maxMappings) {
      this.verdict.breach(
        `${this.mappings} mappings of ${this.#mappedBytes} bytes are over ${maxMappings} of ${maxBytes}`,
      );
    }
    return () => {
      if (!file.holds.delete(hold)) return;
      this.mappings--;
      this.#mappedBytes -= range.length;
    };
  }
}
