import { constants } from 'node:os';
import type { Addon } from './addon.js';
import { CollectorCredit } from './collector-credit.js';
import { systemError, wrongSize } from './failures.js';
import { HeapMapping } from './heap-mapper.js';
import type { Advice, Mapper, Mapping } from './mapper.js';

/** In the order of `ADVICE` in native/mapper.c. */
const ADVICE: readonly Advice[] = ['normal', 'random', 'sequential', 'will-need'];
const WOULD_WAIT = -constants.errno.EAGAIN;

/** Real mappings, which end at `unmap`: it detaches their buffer, so a stale view reaches no memory. */
export class NativeMapper implements Mapper {
  readonly name = 'native';
  readonly #addon: Addon;
  readonly #credit: CollectorCredit;

  constructor(addon: Addon) {
    this.#addon = addon;
    this.#credit = new CollectorCredit(addon.adjustExternalMemory);
  }

  map(path: string, fileBytes: number): Mapping {
    const result = this.#addon.map(path, fileBytes);
    if (typeof result !== 'number') return new NativeMapping(this.#addon, this.#credit, result);
    if (result < 0) throw systemError(result, 'map', path);
    if (result !== fileBytes) throw wrongSize(path, fileBytes, result);
    // The kernel maps no empty range.
    return new HeapMapping(0);
  }

  tryRead(path: string, target: Uint8Array, position: number): number {
    const result = this.#addon.tryRead(path, target, position);
    if (result >= 0) return result;
    if (result === WOULD_WAIT) return -1;
    throw systemError(result, 'read', path);
  }
}

class NativeMapping implements Mapping {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly #addon: Addon;
  readonly #credit: CollectorCredit;

  constructor(addon: Addon, credit: CollectorCredit, buffer: ArrayBuffer) {
    this.#addon = addon;
    this.#credit = credit;
    this.bytes = new Uint8Array(buffer);
    credit.onMap(buffer.byteLength);
  }

  advise(advice: Advice): void {
    this.#addon.advise(this.bytes.buffer, ADVICE.indexOf(advice));
  }

  unmap(): void {
    const { length, buffer } = this.bytes;
    if (length === 0) return;
    this.#credit.onUnmap(length);
    this.#addon.unmap(buffer);
  }
}
