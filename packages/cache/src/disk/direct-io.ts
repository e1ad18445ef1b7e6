import { constants } from 'node:fs';
import { KiB } from '@tierdir/base';

const WASM_PAGE_BYTES = 64 * KiB;

declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } };

/** Opens a file for reads that go round the page cache. A file system without them answers `EINVAL`. */
export const READ_DIRECT = constants.O_RDONLY | constants.O_DIRECT;

/** At least `bytes` for direct reads to fill, or `undefined` where this process cannot have them. */
export function alignedBuffer(bytes: number): Uint8Array | undefined {
  if (constants.O_DIRECT === undefined) return undefined;
  try {
    // It has to be page-aligned, and WebAssembly's memory is the only kind that JavaScript can ask for.
    return new Uint8Array(new WebAssembly.Memory({ initial: Math.ceil(bytes / WASM_PAGE_BYTES) }).buffer);
  } catch {
    // Node runs without WebAssembly, or under a limit on address space.
    return undefined;
  }
}
