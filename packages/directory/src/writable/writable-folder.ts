// A writer as a folder with the calls of POSIX, for the writable mount. It stores nothing of its own. A new file lies
// in `localDir` from its creation, and the `Workspace` renames, links and deletes as it does for a `Directory`.
//
//   InodeTree      the names as files and folders; load-tree.ts fills it
//   Names          creates, links, renames and deletes
//   Handles        opens, writes and truncates; a file's `FileContents` reads it
//   ShardChanges   the few changes that the `Workspace` lacks
//   publishing.ts  what the commit holds that a rename sets off

import { statfs } from 'node:fs/promises';
import { type Abortable, CommitConflictError, Semaphore } from '@tierdir/base';
import { fileMatcher, type ReadPolicy } from '@tierdir/cache';
import type { CompositeDirectory } from '../composite-directory.js';
import type { CommitInfo } from '../formats/manifest.js';
import { isTemporary } from '../names.js';
import { folderKey } from '../tree/file-tree.js';
import type { CommitOptions } from '../writer/committer.js';
import { publishesIndex } from '../writer/selection.js';
import type { Workspace } from '../writer/workspace.js';
import { type Access, type Handle, Handles } from './handles.js';
import {
  type FileInode,
  type FolderInode,
  type Inode,
  type InodeTree,
  inodeAt,
  type Place,
  pathOf,
} from './inodes.js';
import { loadTree } from './load-tree.js';
import { Names } from './names.js';
import {
  filesToPublish,
  markedBases,
  markPublishing,
  removeMarks,
  setAsideIfOvertaken,
} from './publishing.js';
import { scratchMatcher } from './scratch.js';
import { ShardChanges } from './shard-changes.js';

export interface WritableFolderOptions {
  /** Globs. A rename to such a name commits, as one to `segments_N` or `meta.json` does. */
  readonly commitOn?: readonly string[] | undefined;
  /** Globs of files that are never committed, beside lock files. */
  readonly scratch?: readonly string[] | undefined;
  readonly onCommit?: ((commit: CommitInfo) => void) | undefined;
}

export interface OpenOptions extends Access, Abortable {
  readonly truncates?: boolean;
}

/** Its calls throw `PosixError`, a system error of `localDir`, or what a read or a commit of the shard throws. */
export class WritableFolder implements AsyncDisposable {
  /** How the files that are opened from now on use the cache. */
  policyFor: (inode: FileInode) => ReadPolicy = () => ({});
  readonly #tree: InodeTree;
  readonly #names: Names;
  readonly #files: Handles;
  readonly #isScratch: (path: string) => boolean;
  readonly #commitsOn: (path: string) => boolean;
  readonly #onCommit: WritableFolderOptions['onCommit'];
  /** Held by a commit, and by each change that must not happen during one. Reads, and writes to open files, go on. */
  readonly #changeLock = new Semaphore(1);
  /** Held briefly, while a name is changed or used. It is taken second. */
  readonly #nameLock = new Semaphore(1);

  private constructor(
    readonly directory: CompositeDirectory,
    private readonly workspace: Workspace,
    tree: InodeTree,
    { commitOn = [], scratch = [], onCommit }: WritableFolderOptions,
  ) {
    const { shard } = directory;
    const isNamed = fileMatcher(commitOn);
    this.#tree = tree;
    this.#isScratch = scratchMatcher(scratch);
    this.#commitsOn = (path) => (publishesIndex(path) || isNamed(path)) && !this.#isLeftOut(path);
    this.#onCommit = onCommit;
    const changes = new ShardChanges(shard, workspace);
    this.#files = new Handles(shard, changes, (inode) => this.policyFor(inode));
    this.#names = new Names(tree, shard.table, changes, this.#files, this.#isScratch);
    workspace.mount = { isScratch: this.#isScratch };
  }

  /** Until it is closed, the shard's names change only through it. @throws ReadOnlyError, InvalidArgumentError */
  static open(directory: CompositeDirectory, options: WritableFolderOptions = {}): Promise<WritableFolder> {
    return directory.changeNames([], {}, async (writer, call) => {
      const [{ shard }, { workspace }] = [directory, writer];
      await workspace.scan(call);
      await setAsideIfOvertaken(shard.table, workspace, call);
      const tree = await loadTree(shard, workspace.folder);
      workspace.checkNotMounted();
      shard.calls.run(undefined, {}, (call) => writer.probeEarly(call)).catch(() => {});
      return new WritableFolder(directory, workspace, tree, options);
    });
  }

  get root(): FolderInode {
    return this.#tree.root;
  }

  create(place: Place, mode: number, access: Access): Promise<Handle> {
    return this.#change(async () =>
      this.#files.open(await this.#names.createFile(place, mode), access, true),
    );
  }

  async open(inode: FileInode, { truncates = false, signal, ...access }: OpenOptions): Promise<Handle> {
    if (!access.writes && !truncates) return this.#useNames(() => this.#files.open(inode, access, false));
    if (!truncates) await this.#files.refuseDatabase(inode, { signal });
    return this.#change(async () => {
      const { length, paths, modifiedMs } = inode;
      // A shard that was pushed may have the engine's empty lock file. Lucene gives up if that file's time changes.
      const isLock = length === 0 && paths.some(this.#isScratch) && this.#files.isCommitted(inode);
      const handle = await this.#files.open(inode, access, truncates || isLock);
      if (!truncates) inode.modifiedMs = modifiedMs;
      return handle;
    });
  }

  write(handle: Handle, bytes: Uint8Array, position: number): number {
    return this.#files.write(handle, bytes, position);
  }

  truncate(inode: FileInode, length: number): Promise<void> {
    return this.#change(async () => {
      const handle = await this.#files.open(inode, { reads: false, writes: true }, false);
      await this.#files.truncate(handle, length).finally(() => this.#files.release(handle));
    });
  }

  /** For each `close` of a descriptor. A shell closes one before it has written anything. */
  flush({ inode, writes }: Handle): void {
    if (writes && inode.length > 0) inode.isUnfinished = false;
  }

  /** For the end of a handle. */
  release(handle: Handle): Promise<void> {
    return this.#nameLock.run(() => this.#files.release(handle));
  }

  /** Makes a file's bytes and names, or a folder's names, survive a power loss. */
  async sync(inode: Inode): Promise<void> {
    const { workspace } = this;
    if (inode.kind === 'folder') {
      await Promise.all([workspace.folder.syncNames([folderKey(inode.path)]), workspace.saveEdits()]);
      return;
    }
    inode.isUnfinished = false;
    // The long part needs no lock.
    await inode.contents?.descriptor?.sync();
    await this.#useNames(async () => {
      const local = inode.paths.filter((path) => this.directory.shard.table.localFiles.has(path));
      if (local.length > 0) await workspace.sync(local, {});
    });
  }

  /** Until the result is disposed, the file can be opened even if it has lost its names. */
  hold(inode: FileInode): AsyncDisposable {
    inode.holds++;
    const drop = async (): Promise<void> => {
      inode.holds--;
      if (inode.contents) await this.#nameLock.run(() => this.#files.settle(inode));
    };
    return { [Symbol.asyncDispose]: drop };
  }

  makeFolder(place: Place, mode: number): Promise<FolderInode> {
    return this.#change(() => this.#names.makeFolder(place, mode));
  }

  link(inode: Inode, place: Place): Promise<void> {
    return this.#change(() => this.#names.link(inode, place));
  }

  unlink(place: Place): Promise<void> {
    return this.#change(() => this.#names.unlink(place));
  }

  removeFolder(place: Place): Promise<void> {
    return this.#change(() => this.#names.removeFolder(place));
  }

  /**
   * If the engine publishes its index by this rename, it commits. If that fails, so does the rename: Lucene would not
   * notice the failure of a later call.
   */
  rename(from: Place, to: Place, options: Abortable = {}): Promise<void> {
    return this.#changeLock.run(async () => {
      const rename = (): Promise<void> => this.#useNames(() => this.#names.rename(from, to));
      const [inode, path] = [inodeAt(from), pathOf(to)];
      if (inode?.kind !== 'file' || inode === inodeAt(to) || !this.#commitsOn(path)) return rename();
      using undoing = await this.#useShard(() => this.#names.prepareUndo(from, to));
      const unmark = await markPublishing(this.workspace.folder, this.#commitNumber);
      let isRenamed = false;
      try {
        await rename();
        isRenamed = true;
        await this.#publish(path, options);
      } catch (error) {
        // If the disk fails this too, the mark stays, and the next mount makes the commit.
        if (isRenamed) await this.#nameLock.run(undoing.undo);
        await unmark();
        throw error;
      }
      await unmark();
    });
  }

  /** Commits all files but the scratch and temporary ones, whose paths it returns. */
  commit(options: CommitOptions = {}): Promise<{ commit: CommitInfo; leftOut: string[] }> {
    return this.#changeLock.run(async () => {
      const commit = await this.#commit(options);
      const local = [...this.directory.shard.table.localFiles.keys()];
      return { commit, leftOut: local.filter((path) => this.#isLeftOut(path)).sort() };
    }, options.signal);
  }

  /**
   * Makes the commit that a crash cut short, if there is one. No engine may start before it has succeeded: one with no
   * new changes would return from its own commit at once.
   */
  finishPublishing(options: Abortable = {}): Promise<void> {
    const { folder } = this.workspace;
    return this.#changeLock.run(async () => {
      const { files } = this.directory.shard.table;
      const root = this.uncommitted().find((path) => files.has(path) && this.#commitsOn(path));
      if (root && (await markedBases(folder)).includes(this.#commitNumber))
        await this.#publish(root, options);
      await removeMarks(folder);
    });
  }

  /** The names whose changes no commit has yet. */
  uncommitted(): string[] {
    const { localFiles, edits } = this.directory.shard.table;
    return [...new Set([...localFiles.keys(), ...edits.keys()])].filter((path) => !this.#isLeftOut(path));
  }

  /** The room in `localDir`. */
  async freeSpace(): Promise<{ bytes: number; files: number }> {
    const { bavail, bsize, ffree } = await statfs(this.workspace.folder.root);
    return { bytes: bavail * bsize, files: ffree };
  }

  /** Closes the open files. What is not committed stays in `localDir`. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.#changeLock.run(() => this.#nameLock.run(() => this.#files.close()));
    this.workspace.mount = undefined;
  }

  get #commitNumber(): number {
    return this.directory.currentCommit?.number ?? 0;
  }

  #isLeftOut(path: string): boolean {
    return this.#isScratch(path) || isTemporary(path);
  }

  async #publish(root: string, { signal }: Abortable): Promise<void> {
    const unfinished = await this.#useNames(async () => this.#files.unfinishedPaths());
    const files = await filesToPublish(this.directory.shard.table, root, unfinished, { signal });
    await this.#commit({ files, signal });
  }

  async #commit(options: CommitOptions): Promise<CommitInfo> {
    // A file that was closed before the call must have given up its descriptor.
    await this.#useNames(async () => {});
    const commit = await this.directory.commit(options).catch((cause) => {
      if (!(cause instanceof CommitConflictError)) throw cause;
      const advice =
        'This mount is fenced out, and can publish nothing. To write here again, stop the engine and mount again';
      throw new CommitConflictError(`${cause.detail.replace(/\.$/, '')}. ${advice}`, {
        shard: cause.shard,
        cause,
      });
    });
    this.#onCommit?.(commit);
    return commit;
  }

  #change<T>(work: () => Promise<T>): Promise<T> {
    return this.#changeLock.run(() => this.#useNames(work));
  }

  #useNames<T>(work: () => Promise<T>): Promise<T> {
    return this.#nameLock.run(() => this.#useShard(work));
  }

  #useShard<T>(work: () => Promise<T>): Promise<T> {
    return this.directory.shard.calls.run(undefined, {}, work);
  }
}
