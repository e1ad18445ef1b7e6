import type { CachedFile } from './cached-file.js';

/** A map whose keys are blocks. It retains the files that it has a key of. */
export class BlockMap<Value> {
  readonly #byFile = new Map<CachedFile, Map<number, Value>>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get(file: CachedFile, index: number): Value | undefined {
    return this.#size === 0 ? undefined : this.#byFile.get(file)?.get(index);
  }

  set(file: CachedFile, index: number, value: Value): void {
    let values = this.#byFile.get(file);
    if (!values) {
      values = new Map();
      this.#byFile.set(file.retain(), values);
    }
    if (!values.has(index)) this.#size++;
    values.set(index, value);
  }

  delete(file: CachedFile, index: number): void {
    const values = this.#byFile.get(file);
    if (!values?.delete(index)) return;
    this.#size--;
    if (values.size > 0) return;
    this.#byFile.delete(file);
    file.release();
  }

  /** A snapshot. */
  valuesOf(file: CachedFile): Value[] {
    return [...(this.#byFile.get(file)?.values() ?? [])];
  }

  *values(): Generator<Value> {
    for (const values of this.#byFile.values()) yield* values.values();
  }
}

/** So that a word of them is a small integer, which takes no heap. */
const BLOCKS_PER_WORD = 30;

/** A set of blocks, in which neighbours cost a bit each. It retains their files. */
export class BlockSet {
  readonly #words = new BlockMap<number>();

  has(file: CachedFile, index: number): boolean {
    return ((this.#words.get(file, wordOf(index)) ?? 0) & bitOf(index)) !== 0;
  }

  add(file: CachedFile, index: number): void {
    const word = this.#words.get(file, wordOf(index)) ?? 0;
    if ((word & bitOf(index)) === 0) this.#words.set(file, wordOf(index), word | bitOf(index));
  }

  /** Returns whether the block was among them. */
  delete(file: CachedFile, index: number): boolean {
    const word = this.#words.get(file, wordOf(index)) ?? 0;
    if ((word & bitOf(index)) === 0) return false;
    if (word === bitOf(index)) this.#words.delete(file, wordOf(index));
    else this.#words.set(file, wordOf(index), word & ~bitOf(index));
    return true;
  }
}

const wordOf = (index: number): number => Math.floor(index / BLOCKS_PER_WORD);
const bitOf = (index: number): number => 1 << (index % BLOCKS_PER_WORD);
