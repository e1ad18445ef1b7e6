import { readSync } from 'node:fs';
import { CorruptDataError, freeBuffer } from '@tierdir/base';
import type { Mapper, Mapping } from './mapper.js';

/** Copies ranges into memory. It needs no addon, and a drive that fails later cannot end the process. */
export class HeapMapper implements Mapper {
  readonly name = 'heap';

  canMap(): boolean {
    return false;
  }

  map(descriptor: number, offset: number, length: number): Mapping {
    const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
    for (let filled = 0; filled < length; ) {
      const count = readSync(descriptor, bytes, filled, length - filled, offset + filled);
      if (count === 0) throw new CorruptDataError(`The file ends before byte ${offset + length}`);
      filled += count;
    }
    return { bytes, releasePages() {}, unmap: () => freeBuffer(bytes.buffer) };
  }
}
