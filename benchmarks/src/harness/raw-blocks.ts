import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Mapping } from '@tierdir/native';
import { mapFile } from './map-file.js';

/** Where a block starts. */
export interface Slot {
  readonly file: Uint8Array;
  readonly offset: number;
}

/**
 * Raw mappings of a cache's block files: the floor for reading the same pages. It knows only that a block file
 * is an array of slots, and finds a block by its first eight bytes, so the blocks must be random.
 */
export class RawBlocks implements Disposable {
  readonly #mappings: Mapping[] = [];
  readonly #slots = new Map<bigint, Slot>();

  static async map(cacheFolder: string, blockBytes: number): Promise<RawBlocks> {
    const raw = new RawBlocks();
    const folder = join(cacheFolder, 'blocks-v2');
    for (const name of readdirSync(folder)) {
      if (!name.startsWith(`${blockBytes}-`) || !name.endsWith('.blocks')) continue;
      const mapping = await mapFile(join(folder, name));
      raw.#mappings.push(mapping);
      const file = mapping.bytes;
      for (let offset = 0; offset + blockBytes <= file.length; offset += blockBytes) {
        raw.#slots.set(keyAt(file, offset), { file, offset });
      }
    }
    return raw;
  }

  /** The slot that holds `block`. All of it is compared, which also brings its pages into the mapping. */
  find(block: Uint8Array): Slot {
    const slot = this.#slots.get(keyAt(block, 0));
    if (slot && Buffer.compare(block, slot.file.subarray(slot.offset, slot.offset + block.length)) === 0)
      return slot;
    throw new Error('a block is not in the block files');
  }

  [Symbol.dispose](): void {
    for (const mapping of this.#mappings) mapping.unmap();
  }
}

function keyAt(bytes: Uint8Array, offset: number): bigint {
  return new DataView(bytes.buffer, bytes.byteOffset + offset, 8).getBigUint64(0);
}
