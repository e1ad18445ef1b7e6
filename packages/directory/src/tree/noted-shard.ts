import type { CacheEntry, FileCache, ShardCache } from '@tierdir/cache';
import { PrefixStore, type RemoteStore } from '@tierdir/remote';
import { decodeFolderNote, encodeFolderNote, type FolderNote } from '../formats/folder-note.js';
import { unlessUnreadable } from '../formats/record.js';
import { identityInCache } from '../shard/file-factory.js';
import { newestNoteKey, type RemoteSnapshot, readSnapshotNote } from '../shard/remote-view.js';

/** A folder has a note of its own, and the root of a tree has a second one, about all that lies under it. */
type NoteScope = 'folder' | 'tree';

/** What the cache remembers of a remote that is not open. It makes no request. */
export class NotedShard implements Disposable {
  readonly #cache: ShardCache;
  readonly #store: RemoteStore;

  /** Until it is disposed, the cache counts it as an open shard. */
  constructor(cache: FileCache, store: RemoteStore) {
    this.#cache = cache.attach(store.location, {}, store);
    this.#store = store;
  }

  /** What the remote held when it was last open. */
  snapshot(): Promise<RemoteSnapshot | undefined> {
    return readSnapshotNote(this.#cache, newestNoteKey(this.#store));
  }

  /** Takes the cached blocks of those files as its own, so that they show in its statistics and can be pruned. */
  claim({ commit, objects }: RemoteSnapshot): CacheEntry[] {
    const files = [...(commit?.manifest.files ?? []), ...objects.map((it) => [it.key, it] as const)];
    return files.map(([name, stored]) =>
      this.#cache.entry(name, { ...identityInCache(this.#store, stored), async *read() {} }),
    );
  }

  /** For a remote that has gone: removes its blocks and its notes. */
  async forget(): Promise<void> {
    const snapshot = await this.snapshot();
    for (const entry of snapshot ? this.claim(snapshot) : []) entry.discard();
    await Promise.all(
      [newestNoteKey(this.#store), this.#keyOf('folder')].map((key) => this.#cache.deleteNote(key)),
    );
  }

  async readFolder(scope: NoteScope = 'folder'): Promise<FolderNote | undefined> {
    const bytes = await this.#cache.readNote(this.#keyOf(scope));
    return bytes && unlessUnreadable(() => decodeFolderNote(bytes));
  }

  writeFolder(note: FolderNote, scope: NoteScope = 'folder'): Promise<void> {
    return this.#cache.writeNote(this.#keyOf(scope), encodeFolderNote(note));
  }

  [Symbol.dispose](): void {
    this.#cache.close();
  }

  #keyOf(scope: NoteScope): string {
    return `${scope} ${this.#store.id}`;
  }
}

/** For a folder that has gone: forgets it, and the folders that listings have shown under it, at any depth. */
export async function forgetFolder(cache: FileCache, store: RemoteStore): Promise<void> {
  using noted = new NotedShard(cache, store);
  for (const name of (await noted.readFolder())?.folders ?? [])
    await forgetFolder(cache, new PrefixStore(store, name));
  await noted.forget();
}
