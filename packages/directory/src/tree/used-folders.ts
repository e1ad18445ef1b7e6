import type { FileCache } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import { LRUCache } from 'lru-cache';
import { folderKey } from './file-tree.js';
import { NotedShard } from './noted-shard.js';

/** Forgetting one only leaves its blocks to eviction, should it be deleted. */
const MAX_FOLDERS = 20_000;

/**
 * The folders of a tree whose files this node has opened, in this run or an earlier one, each with the time that it
 * last showed. No listing need ever have shown them, so only this says whose blocks go with a deleted folder.
 */
export class UsedFolders {
  /** What earlier runs noted is known once this has resolved. */
  readonly loaded: Promise<void>;
  readonly #times = new LRUCache<string, number>({ maxSize: MAX_FOLDERS, sizeCalculation: () => 1 });
  #saved: Promise<void>;
  #isSaveQueued = false;

  constructor(
    private readonly cache: FileCache,
    private readonly root: RemoteStore,
  ) {
    this.loaded = this.#saved = this.#load().catch(() => {});
  }

  /** Resolves once every change so far is in the cache, or could not be put there. */
  get saved(): Promise<void> {
    return this.#saved;
  }

  timeOf(path: string): number | undefined {
    return this.#times.peek(path);
  }

  /** The paths of those under a folder, from that folder. */
  below(path: string): string[] {
    const start = folderKey(path);
    return [...this.#times.keys()].flatMap((it) => (it.startsWith(start) && it.slice(start.length)) || []);
  }

  set(path: string, modifiedMs: number): void {
    if (this.#times.get(path) === modifiedMs) return;
    this.#times.set(path, modifiedMs);
    this.#queueSave();
  }

  delete(path: string): void {
    if (this.#times.delete(path)) this.#queueSave();
  }

  async #load(): Promise<void> {
    using noted = new NotedShard(this.cache, this.root);
    for (const [path, modifiedMs] of (await noted.readFolder('tree'))?.used ?? [])
      if (!this.#times.has(path)) this.#times.set(path, modifiedMs);
  }

  /** The changes that come during one write share the next. */
  #queueSave(): void {
    if (this.#isSaveQueued) return;
    this.#isSaveQueued = true;
    const save = async (): Promise<void> => {
      this.#isSaveQueued = false;
      using noted = new NotedShard(this.cache, this.root);
      await noted.writeFolder({ used: [...this.#times.rentries()] as Array<[string, number]> }, 'tree');
    };
    this.#saved = this.#saved.then(save).catch(() => {});
  }
}
