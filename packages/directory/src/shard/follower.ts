import { type Abortable, Semaphore } from '@tierdir/base';
import type { Commit, WholeCommit } from '../commits/commit-log.js';
import { idOf, isSameCommit } from '../commits/lineage.js';
import type { PlainObject } from '../formats/offline-note.js';
import type { Connection } from './connection.js';
import type { Base, FileTable } from './file-table.js';
import { loadWorkingSet, type RemoteFiles } from './remote-files.js';
import type { RemoteView } from './remote-view.js';
import type { Workspace } from './workspace.js';

export interface FollowerParts {
  readonly connection: Connection;
  readonly view: RemoteView;
  readonly remoteFiles: RemoteFiles;
  readonly table: FileTable;
  readonly workspace: Workspace | undefined;
}

/** Keeps a shard's table in step with its remote. */
export class Follower {
  /** Taken by whatever moves the shard to another commit. */
  readonly turn = new Semaphore(1);
  readonly #parts: FollowerParts;
  #commit: Commit | undefined;

  constructor(parts: FollowerParts) {
    this.#parts = parts;
  }

  /** The last one that is known to be in the remote. */
  get commit(): Commit | undefined {
    return this.#commit;
  }

  /** Says that the table now stands on `commit`, or on commits that are staged on top of it. */
  arrive(commit: WholeCommit | undefined): void {
    this.#commit = commit && { manifest: commit.manifest, version: commit.version };
    const { table, workspace } = this.#parts;
    if (commit) loadWorkingSet(commit, table.base, { keep: workspace !== undefined });
  }

  /** Says that this shard has published `commit`. */
  async published(commit: WholeCommit): Promise<void> {
    this.#commit = { manifest: commit.manifest, version: commit.version };
    await this.#parts.view.remember({ commit, objects: [] });
  }

  /** Moves to the newest state, if `accepts` it, and says whether anything changed. Take the turn first. */
  async refresh(options: Abortable, accepts: (commit: Commit) => boolean = () => true): Promise<boolean> {
    const { connection, view, remoteFiles, table } = this.#parts;
    const current = this.#commit;
    const before = table.base;
    const seen = await connection.require(() => view.next(current, options), options);
    if (!seen) return false;
    if (!seen.commit) return this.seePlain(before, remoteFiles.baseOf(seen), options);
    const { commit } = seen;
    if (!accepts(commit)) return false;
    try {
      await this.#rebase(() => remoteFiles.baseOf(seen), options);
    } finally {
      if (table.base !== before) this.arrive(commit);
    }
    await view.remember(seen);
    return !current || !isSameCommit(idOf(current.manifest), idOf(commit.manifest));
  }

  /**
   * Takes in what a request found in a plain remote, where it differs from the base that the table had when
   * the request began. What has been learnt since is newer, and stays.
   */
  async seePlain(before: Base, found: Base, options: Abortable): Promise<boolean> {
    const { table } = this.#parts;
    const changed = [...new Set([...before.files.keys(), ...found.files.keys()])].filter(
      (name) => before.files.get(name)?.id !== found.files.get(name)?.id,
    );
    if (changed.length === 0) return false;
    await this.#rebase(() => {
      if (table.base.commit) return table.base;
      const files = new Map(table.base.files);
      for (const name of changed.filter((name) => files.get(name) === before.files.get(name))) {
        const file = found.files.get(name);
        if (file) files.set(name, file);
        else files.delete(name);
      }
      return { commit: undefined, files };
    }, options);
    await this.rememberPlain();
    return true;
  }

  async rememberPlain(): Promise<void> {
    const { commit, files } = this.#parts.table.base;
    if (commit) return;
    const objects: PlainObject[] = [...files.values()].flatMap((file) => file.remote ?? []);
    await this.#parts.view.remember({ objects });
  }

  async #rebase(next: () => Base, options: Abortable): Promise<void> {
    const { table, workspace } = this.#parts;
    if (workspace) await workspace.rebase(next, options);
    else table.rebase(next());
  }
}
