import { LRUCache } from 'lru-cache';
import type { CachedFile } from '../files/cached-file.js';
import type { CacheSettings } from '../options/settings.js';
import type { Excerpt } from '../shard-contract.js';

/** Roughly what the heap spends on an excerpt besides its bytes. */
const EXCERPT_OVERHEAD_BYTES = 256;

/**
 * Packed bytes that nobody has read may take this much of the store from those that were read. Refusing them would
 * cost a shard that is opening a round trip for each file, to keep bytes that most engines read only once.
 */
const UNREAD_SHARE = 0.5;

/** Whole tiny files, and the working sets of larger ones: bytes too few to be worth a page of memory. */
export class TinyStore {
  readonly maxFileBytes: number;
  /** For each file, excerpts in order that neither overlap nor touch. */
  readonly #excerpts: LRUCache<CachedFile, readonly Excerpt[]> | undefined;
  /** The cost of each file that was seeded and not read, oldest first. */
  readonly #unread = new Map<CachedFile, number>();
  #unreadBytes = 0;

  constructor({ maxBytes, maxFileBytes }: CacheSettings['tiny']) {
    this.maxFileBytes = maxBytes > 0 ? maxFileBytes : 0;
    const dispose = (_: unknown, file: CachedFile): void => this.#forgetUnread(file);
    if (maxBytes > 0) this.#excerpts = new LRUCache({ maxSize: maxBytes, sizeCalculation: costOf, dispose });
  }

  get usedBytes(): number {
    return this.#excerpts?.calculatedSize ?? 0;
  }

  has(file: CachedFile): boolean {
    return this.#excerpts?.has(file) ?? false;
  }

  /** It is no read. */
  excerptsOf(file: CachedFile): readonly Excerpt[] {
    return this.#excerpts?.peek(file) ?? [];
  }

  /** Copies the excerpts in, beside those that the file has. */
  add(file: CachedFile, excerpts: readonly Excerpt[]): void {
    if (!this.#excerpts || excerpts.length === 0) return;
    this.#excerpts.set(file, join([...this.excerptsOf(file), ...excerpts]));
  }

  /** As `add`, for bytes that no read has asked for. Other shards' unread bytes make way for them first. */
  seed(file: CachedFile, excerpts: readonly Excerpt[]): void {
    const maxBytes = this.#excerpts?.maxSize ?? 0;
    const cost = costOf(excerpts);
    for (const other of this.#unread.keys()) {
      const isCrowded =
        this.usedBytes + cost > maxBytes && this.#unreadBytes + cost > UNREAD_SHARE * maxBytes;
      if (!isCrowded || other.owner === file.owner) break;
      this.delete(other);
    }
    const wasRead = this.has(file) && !this.#unread.has(file);
    this.add(file, excerpts);
    const kept = this.#excerpts?.peek(file);
    if (wasRead || !kept || this.#unread.has(file)) return;
    this.#unread.set(file, costOf(kept));
    this.#unreadBytes += costOf(kept);
  }

  /** As `find`, but it is no read. */
  holds(file: CachedFile, position: number, length: number): boolean {
    return rangeIn(this.excerptsOf(file), position, length) !== undefined;
  }

  /** The range, if one excerpt holds all of it. The caller must not change it. */
  find(file: CachedFile, position: number, length: number): Uint8Array | undefined {
    const excerpts = this.#excerpts?.size ? this.#excerpts.get(file) : undefined;
    if (!excerpts) return undefined;
    if (this.#unread.size > 0) this.#forgetUnread(file);
    return rangeIn(excerpts, position, length);
  }

  delete(file: CachedFile): void {
    this.#excerpts?.delete(file);
  }

  deleteWhere(goes: (file: CachedFile) => boolean): void {
    for (const file of [...(this.#excerpts?.keys() ?? [])]) if (goes(file)) this.delete(file);
  }

  #forgetUnread(file: CachedFile): void {
    this.#unreadBytes -= this.#unread.get(file) ?? 0;
    this.#unread.delete(file);
  }
}

function rangeIn(excerpts: readonly Excerpt[], position: number, length: number): Uint8Array | undefined {
  let low = 0;
  let high = excerpts.length;
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if ((excerpts[middle] as Excerpt).offset <= position) low = middle;
    else high = middle;
  }
  const excerpt = excerpts[low];
  if (!excerpt || position < excerpt.offset || position + length > endOf(excerpt)) return undefined;
  return excerpt.bytes.subarray(position - excerpt.offset, position - excerpt.offset + length);
}

const endOf = ({ offset, bytes }: Excerpt): number => offset + bytes.length;

function costOf(excerpts: readonly Excerpt[]): number {
  return excerpts.reduce((total, { bytes }) => total + bytes.length + EXCERPT_OVERHEAD_BYTES, 0);
}

/** Copies of the excerpts, sorted, with those that overlap or touch made one. */
function join(excerpts: readonly Excerpt[]): Excerpt[] {
  const groups: Array<{ offset: number; end: number; members: Excerpt[] }> = [];
  for (const excerpt of excerpts.toSorted((a, b) => a.offset - b.offset)) {
    const group = groups.at(-1);
    if (group && excerpt.offset <= group.end) {
      group.end = Math.max(group.end, endOf(excerpt));
      group.members.push(excerpt);
    } else {
      groups.push({ offset: excerpt.offset, end: endOf(excerpt), members: [excerpt] });
    }
  }
  return groups.map(({ offset, end, members }) => {
    const bytes = new Uint8Array(end - offset);
    for (const member of members) bytes.set(member.bytes, member.offset - offset);
    return { offset, bytes };
  });
}
