import type { Addon } from './addon.js';
import { systemError } from './addon.js';
import type { Mapper, Mapping } from './mapper.js';

/** Real mappings, which end at `unmap`: it detaches their buffer, so a stale view reaches no memory. */
export class NativeMapper implements Mapper {
  readonly name = 'native';
  readonly #addon: Addon;
  readonly #credit: CollectorCredit;

  constructor(addon: Addon) {
    this.#addon = addon;
    this.#credit = new CollectorCredit(addon.adjustExternalMemory);
  }

  canMap(): boolean {
    return true;
  }

  map(descriptor: number, offset: number, length: number): Mapping {
    const buffer = this.#addon.map(descriptor, offset, length);
    if (typeof buffer === 'number') throw systemError(buffer, 'map');
    this.#credit.onMap(length);
    return {
      bytes: new Uint8Array(buffer),
      releasePages: (from, count) => this.#addon.releasePages(buffer, from, count),
      unmap: () => {
        if (buffer.byteLength === 0) return;
        this.#credit.onUnmap(length);
        this.#addon.unmap(buffer);
      },
    };
  }
}

/**
 * Prevents mappings from triggering garbage collections.
 *
 * V8 counts a mapping as memory that it might free, and runs a full collection for each 64 MiB that the count grows:
 * 160 of them, none of which frees anything, while a 10 GiB tier fills. Taking mappings off the count is not safe,
 * since V8 aborts if it later finds the count short. So the count is raised ahead, by as much as is mapped, and each
 * new mapping is subtracted from that credit. That leaves one collection for each doubling.
 */
class CollectorCredit {
  readonly #adjustCount: (bytes: number) => void;
  #mappedBytes = 0;
  #creditBytes = 0;

  constructor(adjustCount: (bytes: number) => void) {
    this.#adjustCount = adjustCount;
  }

  onMap(bytes: number): void {
    this.#mappedBytes += bytes;
    this.#setCredit(bytes <= this.#creditBytes ? this.#creditBytes - bytes : this.#mappedBytes);
  }

  onUnmap(bytes: number): void {
    this.#mappedBytes -= bytes;
    this.#setCredit(Math.min(this.#creditBytes + bytes, this.#mappedBytes));
  }

  #setCredit(bytes: number): void {
    this.#adjustCount(bytes - this.#creditBytes);
    this.#creditBytes = bytes;
  }
}
