import { FileNotFoundError } from '@tierdir/base';
import { type CommitId, labelOf } from '../commits/lineage.js';
import type { Edit } from '../formats/edit-list.js';
import type { ShardFile } from './shard-file.js';

/** The files of one commit, or of a plain remote if there is no `commit`. */
export interface Base {
  readonly commit: CommitId | undefined;
  readonly files: ReadonlyMap<string, ShardFile>;
}

/** How `localDir` refers to a base. */
export function identify({ commit }: Base): string | null {
  return commit ? labelOf(commit) : null;
}

/**
 * Which file each name stands for: those of the base, with the writer's changes on top. It does no I/O.
 * A rename or delete of a remote file is an edit here, and never touches the remote.
 */
export class FileTable {
  readonly #files = new Map<string, ShardFile>();
  #base: Base = { commit: undefined, files: new Map() };
  #edits = new Map<string, Edit>();

  get base(): Base {
    return this.#base;
  }

  get files(): ReadonlyMap<string, ShardFile> {
    return this.#files;
  }

  get edits(): ReadonlyMap<string, Edit> {
    return this.#edits;
  }

  /** @throws FileNotFoundError */
  get(name: string): ShardFile {
    const file = this.#files.get(name);
    if (!file) throw new FileNotFoundError('There is no such file', { file: name });
    return file;
  }

  /** What `set` would record. */
  editFor(name: string, file: ShardFile | undefined): Edit | undefined {
    // A local file is meant to be uploaded to a plain remote under its name, so it hides nothing there.
    if (file?.fresh && !this.#base.commit) return undefined;
    const edit = { was: this.#base.files.get(name)?.id ?? null, now: file?.id ?? null };
    return edit.was === edit.now ? undefined : edit;
  }

  set(name: string, file: ShardFile | undefined): void {
    const previous = this.#files.get(name);
    if (file) this.#files.set(name, file);
    else this.#files.delete(name);
    const edit = this.editFor(name, file);
    if (edit) this.#edits.set(name, edit);
    else this.#edits.delete(name);
    if (file === previous) return;
    file?.addName(name);
    previous?.removeName(name);
  }

  /** Takes a base that was made from this table, so that every name stays as it is. */
  accept(base: Base): void {
    this.#moveTo(base, new Map(this.#files));
  }

  /**
   * Takes a base that someone else made. Local files stay, and so does each edit whose name they left
   * alone.
   */
  rebase(next: Base, edits: ReadonlyMap<string, Edit> = this.#edits): void {
    const known = new Map([...this.#base.files.values()].map((file) => [placeOf(file), file]));
    const byId = new Map<string | undefined, ShardFile>();
    const theirs = new Map<string, ShardFile>();
    for (const [name, candidate] of next.files) {
      const file = (candidate.remote && known.get(placeOf(candidate))) ?? candidate;
      theirs.set(name, file);
      byId.set(file.id, file);
    }
    const files = new Map(theirs);
    for (const [name, { was, now }] of edits) {
      if (was !== (theirs.get(name)?.id ?? null)) continue;
      const target = now === null ? undefined : byId.get(now);
      if (target) files.set(name, target);
      else if (now === null) files.delete(name);
    }
    for (const [name, file] of this.#files) if (file.fresh) files.set(name, file);
    this.#moveTo({ commit: next.commit, files: theirs }, files);
  }

  #moveTo(base: Base, files: ReadonlyMap<string, ShardFile>): void {
    const names = new Set([...this.#files.keys(), ...base.files.keys()]);
    this.#base = base;
    this.#edits = new Map();
    // New names first: a file that is between two names must not look deleted.
    for (const [name, file] of files) file.addName(name);
    for (const name of new Set([...files.keys(), ...names])) this.set(name, files.get(name));
  }
}

/** Bytes that were deleted and committed again have their old identity, but a new object. */
function placeOf({ id, remote }: ShardFile): string {
  return `${id} ${remote?.key}`;
}
