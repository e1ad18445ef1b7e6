import type { RemoteStore } from '@tierdir/remote';
import { type WholeCommit, workingSetOf } from '../commits/commit-log.js';
import { dataKey } from '../commits/layout.js';
import { idOf } from '../commits/lineage.js';
import { committedContent, plainContent } from '../commits/objects.js';
import type { CommittedFile } from '../formats/manifest.js';
import type { PlainObject } from '../formats/offline-note.js';
import type { Connection } from './connection.js';
import type { Base } from './file-table.js';
import type { Sighting } from './remote-view.js';
import { type FileHome, type RemoteObject, ShardFile } from './shard-file.js';

export function plainIdOf({ key, version }: PlainObject): string {
  return `${version} ${key}`;
}

/** Turns what a remote holds into files that read through the cache. */
export class RemoteFiles {
  readonly #store: RemoteStore;
  readonly #connection: Connection;
  readonly #home: FileHome;
  /** Told when a read finds that a plain object has been replaced or deleted. */
  onChanged: (key: string) => void = () => {};

  constructor(store: RemoteStore, connection: Connection, home: FileHome) {
    this.#store = store;
    this.#connection = connection;
    this.#home = home;
  }

  baseOf({ commit, objects }: Sighting): Base {
    if (!commit) return { commit, files: new Map(objects.map((it) => [it.key, this.plainFile(it)])) };
    const byKey = new Map<string, ShardFile>();
    const files = new Map<string, ShardFile>();
    for (const [name, committed] of commit.manifest.files) {
      const object = this.committedObject(committed);
      const file = byKey.get(object.key) ?? ShardFile.remote(this.#home, object, committed.sha256, committed);
      byKey.set(object.key, file);
      files.set(name, file);
    }
    return { commit: idOf(commit.manifest), files };
  }

  plainFile(object: PlainObject): ShardFile {
    return ShardFile.remote(this.#home, this.plainObject(object), plainIdOf(object));
  }

  plainObject(object: PlainObject): RemoteObject {
    const { key, version } = object;
    const content = plainContent(this.#store, object, () => this.onChanged(key));
    return { storeId: this.#store.id, key, version, ...this.#connection.guard(content) };
  }

  committedObject(file: CommittedFile): RemoteObject {
    const content = this.#connection.guard(committedContent(this.#store, file));
    return { storeId: this.#store.id, key: dataKey(file), version: 'committed', ...content };
  }
}

/** Hands a commit's working set to the cache. A writer also keeps it, for its next commit. */
export function loadWorkingSet(commit: WholeCommit, base: Base, { keep }: { readonly keep: boolean }): void {
  const workingSet = workingSetOf(commit);
  for (const file of new Set(base.files.values())) {
    const packed = workingSet?.get(file.id ?? '');
    if (!packed?.excerpts.every(({ offset, bytes }) => offset + bytes.length <= file.length)) continue;
    file.entry?.seed(packed.excerpts);
    if (keep && !file.packed?.recorded) file.packed = packed;
  }
}
