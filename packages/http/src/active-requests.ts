import type { FileTree } from '@tierdir/directory';

/** Each may hold a chunk of a file, so this bounds the server's memory. */
const MAX_ACTIVE_REQUESTS = 1024;
/** A shard may take three quarters of what the others leave: three places for each that stays free. */
const TAKEN_FOR_EACH_FREE = 3;

/** Bounds the requests under way, in all and for each shard, so that a shard which stalls leaves room for the rest. */
export class ActiveRequests {
  /** By folder, since a request may arrive before its shard is known. */
  readonly #counts = new Map<string, number>();
  #total = 0;

  constructor(private readonly tree: FileTree) {}

  /**
   * Counts a request until the result is disposed. None if there is no room for it.
   * @param name of a file, or the prefix of a listing
   */
  admit(name: string): Disposable | undefined {
    const folder = name.slice(0, name.lastIndexOf('/') + 1);
    if (!this.#hasRoom(folder)) return undefined;
    this.#add(folder, 1);
    return { [Symbol.dispose]: () => this.#add(folder, -1) };
  }

  #hasRoom(folder: string): boolean {
    const { tree } = this;
    const limit = TAKEN_FOR_EACH_FREE * (MAX_ACTIVE_REQUESTS - this.#total);
    if (this.#total < limit || !tree.shardOf) return limit > 0;
    const shard = tree.shardOf(folder);
    let taken = 0;
    for (const [other, count] of this.#counts) if (tree.shardOf(other) === shard) taken += count;
    return taken < limit;
  }

  #add(folder: string, change: number): void {
    const count = (this.#counts.get(folder) ?? 0) + change;
    if (count === 0) this.#counts.delete(folder);
    else this.#counts.set(folder, count);
    this.#total += change;
  }
}
