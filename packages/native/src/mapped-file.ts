import { GiB, KiB, MiB } from '@tierdir/base';
import type { Mapper, Mapping } from './mapper.js';

const WINDOW_BYTES = 1 * GiB;
/** A window reaches this far into the next, so that no range has to be split. It is the longest block. */
const OVERLAP_BYTES = 64 * MiB;
/** V8 counts a mapping as memory, so the start of a file has smaller windows, and a small file only those. */
const SMALL_WINDOW_BYTES = [4 * MiB, 32 * MiB, 256 * MiB];

const PAGE_BYTES = 4 * KiB;
/** Touching one page makes Linux map its neighbours within this much too. Since 6.18 it maps a large folio whole. */
const FAULT_AROUND_BYTES = 64 * KiB;
/** What one page table covers, and so the most that a fault maps. Linux 6.14 and later free the table when all of that is released in one call. */
const SPAN_BYTES = 2 * MiB;
const SPAN_PAGES = SPAN_BYTES / PAGE_BYTES;

/** Some bytes in memory, until they are released. It is not a typed array, which would cost a read a cache miss. */
export interface View {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  /** Releases the pages near it that no view has, which a fault may have mapped along with its own. */
  trim?(): void;
  /** Call once. It frees the memory. */
  release(): void;
}

/** Takes a view's page faults now, so that no later read has one. Its bytes must be in the page cache. */
export function prefault(view: View, length: number): void {
  const bytes = new Uint8Array(view.buffer, view.byteOffset, length);
  // The compiler would remove a plain read whose result is not used.
  for (let at = 0; at < length; at += FAULT_AROUND_BYTES) Atomics.load(bytes, at);
  if (length > 0) Atomics.load(bytes, length - 1);
  view.trim?.();
}

/** What the user of a `MappedFile` needs of it. */
export type FileViews = Pick<MappedFile, 'canMap' | 'view' | 'unmapUnused'>;

/** Views of a file, on a few large mappings however many views there are. */
export class MappedFile {
  readonly #windows = new Map<number, Window>();

  constructor(private readonly mapper: Mapper) {}

  get isMapped(): boolean {
    return this.#windows.size > 0;
  }

  canMap(offset: number): boolean {
    return this.mapper.canMap(offset);
  }

  /** A range that lies in the file. It is a copy where the mapper cannot map. @throws as `Mapper.map` */
  view(descriptor: number, offset: number, length: number): View {
    if (!this.canMap(offset)) {
      const copy = this.mapper.map(descriptor, offset, length);
      return { buffer: copy.bytes.buffer, byteOffset: copy.bytes.byteOffset, release: () => copy.unmap() };
    }
    const start = offset - (offset % WINDOW_BYTES);
    const size = SMALL_WINDOW_BYTES.find((bytes) => offset + length <= bytes) ?? WINDOW_BYTES + OVERLAP_BYTES;
    const end = start + size;
    const window = this.#windows.get(end) ?? new Window(this.mapper.map(descriptor, start, size));
    this.#windows.set(end, window);
    return window.view(offset - start, length);
  }

  /** Ends the mappings that have no view. Until then they are kept for the next view. */
  unmapUnused(): void {
    for (const [end, window] of this.#windows) {
      if (!window.isUsed && this.#windows.delete(end)) window.mapping.unmap();
    }
  }
}

/** One large mapping, and the views of it. */
class Window {
  /** For each span that has views, how many of them lie on each of its pages. */
  readonly #spans = new Map<number, Uint16Array>();

  constructor(readonly mapping: Mapping) {}

  get isUsed(): boolean {
    return this.#spans.size > 0;
  }

  view(byteOffset: number, length: number): View {
    const first = Math.floor(byteOffset / PAGE_BYTES);
    const end = Math.ceil((byteOffset + Math.max(1, length)) / PAGE_BYTES);
    const trim = (): void => {
      for (let span = Math.floor(first / SPAN_PAGES); span * SPAN_PAGES < end; span++) this.#trim(span);
    };
    this.#count(first, end, 1);
    const release = (): void => {
      this.#count(first, end, -1);
      trim();
    };
    return { buffer: this.mapping.bytes.buffer, byteOffset, trim, release };
  }

  #count(first: number, end: number, change: 1 | -1): void {
    for (let span = Math.floor(first / SPAN_PAGES); span * SPAN_PAGES < end; span++) {
      const views = this.#spans.get(span) ?? new Uint16Array(SPAN_PAGES);
      this.#spans.set(span, views);
      const pages = views.subarray(Math.max(0, first - span * SPAN_PAGES), end - span * SPAN_PAGES);
      for (let page = 0; page < pages.length; page++) pages[page] = (pages[page] as number) + change;
    }
  }

  /** Releases each run of the span's pages that no view has. */
  #trim(span: number): void {
    const views = this.#spans.get(span) as Uint16Array;
    for (let first = views.indexOf(0); first >= 0; ) {
      let end = first + 1;
      while (views[end] === 0) end++;
      this.mapping.releasePages(span * SPAN_BYTES + first * PAGE_BYTES, (end - first) * PAGE_BYTES);
      if (end - first === SPAN_PAGES) this.#spans.delete(span);
      first = views.indexOf(0, end);
    }
  }
}
