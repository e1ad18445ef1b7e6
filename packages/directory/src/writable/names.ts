import { mkdir, rmdir } from 'node:fs/promises';
import { unlessMissing } from '../local/files.js';
import { nameFault, OWN_FOLDER } from '../names.js';
import type { FileTable } from '../shard/file-table.js';
import type { Workspace } from '../writer/workspace.js';
import type { Handles } from './handles.js';
import {
  type FileInode,
  type FolderInode,
  type Inode,
  type InodeTree,
  inodeAt,
  type Place,
  pathOf,
} from './inodes.js';
import { refuse } from './posix-error.js';
import type { ShardChanges } from './shard-changes.js';

/** That of the file systems on which `localDir` can lie. */
export const MAX_NAME_BYTES = 255;

/**
 * Changes names by the rules of POSIX: first in the shard, and then in the tree, so a call that fails changes neither.
 * The caller has the lock on names.
 */
export class Names {
  private readonly workspace: Workspace;

  constructor(
    private readonly tree: InodeTree,
    private readonly table: FileTable,
    private readonly changes: ShardChanges,
    private readonly files: Handles,
    private readonly isScratch: (path: string) => boolean,
  ) {
    this.workspace = changes.workspace;
  }

  async createFile(place: Place, mode: number): Promise<FileInode> {
    const inode = this.tree.newFile(mode);
    await this.files.create(inode, this.#freePath(place));
    this.tree.set(place, inode);
    return inode;
  }

  async makeFolder(place: Place, mode: number): Promise<FolderInode> {
    await mkdir(this.workspace.folder.pathOf(this.#freePath(place)), { recursive: true });
    const inode = this.tree.newFolder(mode);
    this.tree.set(place, inode);
    return inode;
  }

  async link(inode: Inode, place: Place): Promise<void> {
    const to = this.#freePath(place);
    if (inode.kind === 'folder') refuse('EPERM');
    const from = inode.paths[0] ?? refuse('ENOENT');
    this.#checkMove(from, to);
    await this.workspace.link(from, to, {});
    this.tree.set(place, inode);
  }

  async unlink(place: Place): Promise<void> {
    const inode = inodeAt(place) ?? refuse('ENOENT');
    if (inode.kind === 'folder') refuse('EISDIR');
    await this.#takingNameFrom(inode, async () => {
      await this.workspace.delete(pathOf(place), {});
      this.tree.set(place, undefined);
    });
  }

  async removeFolder(place: Place): Promise<void> {
    const inode = inodeAt(place) ?? refuse('ENOENT');
    if (inode.kind === 'file') refuse('ENOTDIR');
    if (inode.children.size > 0) refuse('ENOTEMPTY');
    await unlessMissing(rmdir(this.workspace.folder.pathOf(pathOf(place))));
    this.tree.set(place, undefined);
  }

  async rename(from: Place, to: Place): Promise<void> {
    const inode = inodeAt(from) ?? refuse('ENOENT');
    const replaced = inodeAt(to);
    if (replaced === inode) return;
    const [source, target] = [pathOf(from), this.#pathFor(to)];
    if (to.folder.isWithin(inode)) refuse('EINVAL');
    if (replaced && from.folder.isWithin(replaced)) refuse('ENOTEMPTY');
    if (replaced && replaced.kind !== inode.kind) refuse(inode.kind === 'file' ? 'EISDIR' : 'ENOTDIR');
    if (replaced?.kind === 'folder' && replaced.children.size > 0) refuse('ENOTEMPTY');
    await this.#takingNameFrom(replaced, async () => {
      if (inode.kind === 'folder') await this.#renameFolder(inode, source, target);
      else {
        this.#checkMove(source, target);
        await this.workspace.rename(source, target, {});
      }
      this.tree.set(from, undefined);
      this.tree.set(to, inode);
    });
  }

  /** Call it before a file is renamed. Its result takes the rename back. */
  async prepareUndo(from: Place, to: Place): Promise<Disposable & { undo(): Promise<void> }> {
    const [inode, replaced] = [inodeAt(from), inodeAt(to)];
    const saved = await this.changes.prepareUndo(pathOf(from), pathOf(to));
    const undo = async (): Promise<void> => {
      if (replaced?.kind === 'file') replaced.isInDoubt = true;
      try {
        await saved.undo();
      } finally {
        // A fault of the disk may have stopped it halfway.
        if (this.table.files.has(pathOf(from))) this.tree.set(from, inode);
      }
      this.tree.set(to, replaced);
      if (replaced?.kind === 'file') await this.files.settle(replaced);
    };
    return { ...saved, undo };
  }

  async #renameFolder(folder: FolderInode, from: string, to: string): Promise<void> {
    const names: string[] = [];
    for (const [path, { kind }] of folder.descendants()) {
      checkLength(`${to}/${path}`);
      if (kind === 'folder') continue;
      this.#checkMove(`${from}/${path}`, `${to}/${path}`);
      names.push(path);
    }
    await this.changes.renameFolder(from, to, names);
  }

  async #takingNameFrom(inode: Inode | undefined, change: () => Promise<void>): Promise<void> {
    if (inode?.kind !== 'file') return change();
    try {
      await this.files.keep(inode);
      await change();
    } finally {
      await this.files.settle(inode);
    }
  }

  /**
   * A scratch file must not depend on the remote. Told that this is another device, `mv` copies it. One that was
   * pushed does so already, and must not make `mv` copy its whole folder.
   */
  #checkMove(from: string, to: string): void {
    if (this.isScratch(to) && !this.isScratch(from) && !this.table.localFiles.has(from))
      refuse('EXDEV', `${from} is committed, so it can only be copied to the scratch file ${to}`);
  }

  #freePath(place: Place): string {
    return inodeAt(place) ? refuse('EEXIST') : this.#pathFor(place);
  }

  #pathFor(place: Place): string {
    const { folder, name } = place;
    if (!folder.isWithin(this.tree.root)) refuse('ENOENT');
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) refuse('ENAMETOOLONG');
    const path = pathOf(place);
    // Further down, it would make its folder look like another shard, which commits leave out.
    if (name.toLowerCase() === OWN_FOLDER)
      refuse('EPERM', `${path} cannot be made: ${OWN_FOLDER} is reserved`);
    return checkLength(path);
  }
}

function checkLength(path: string): string {
  const fault = nameFault(path);
  return fault ? refuse('ENAMETOOLONG', `${path} cannot be made: ${fault}`) : path;
}
