// A writer's names as a tree in memory. Unlike a name in the shard, an inode stays the same while its file grows, is
// renamed or is committed, and a folder may be empty.
import { folderKey } from '../tree/file-tree.js';
import type { FileContents } from './file-contents.js';

export type Inode = FileInode | FolderInode;

/** A name in a folder. */
export interface Place {
  readonly folder: FolderInode;
  readonly name: string;
}

abstract class BaseInode {
  /** Empty for the root, and once it is deleted. */
  places: Place[] = [];

  /** Modes and times that a program sets last until the unmount: a commit stores neither. */
  constructor(
    readonly id: number,
    public mode: number,
    public modifiedMs: number,
  ) {}

  get paths(): string[] {
    return this.places.map(pathOf);
  }
}

export class FileInode extends BaseInode {
  readonly kind = 'file';
  length = 0;
  /** Whether it has been written since it was last closed or synced. */
  isUnfinished = false;
  /** Whether a failed commit may yet give its name other bytes, by turning out to have been published. */
  isInDoubt = false;
  /** How many may still open it after it has lost its names. */
  holds = 0;
  /** While it is open, or deleted and held. */
  contents: FileContents | undefined;
}

export class FolderInode extends BaseInode {
  readonly kind = 'folder';
  readonly children = new Map<string, Inode>();

  get path(): string {
    return this.paths[0] ?? '';
  }

  /** Whether it is `other`, or lies under it. */
  isWithin(other: Inode): boolean {
    return this === other || (this.places[0]?.folder.isWithin(other) ?? false);
  }

  /** All that lies under it, each folder before its contents. The paths start from here. */
  *descendants(prefix = ''): Generator<[path: string, inode: Inode]> {
    for (const [name, inode] of this.children) {
      yield [prefix + name, inode];
      if (inode.kind === 'folder') yield* inode.descendants(`${prefix}${name}/`);
    }
  }
}

export function pathOf({ folder, name }: Place): string {
  return folderKey(folder.path) + name;
}

export function inodeAt({ folder, name }: Place): Inode | undefined {
  return folder.children.get(name);
}

export class InodeTree {
  readonly root: FolderInode;
  #nextId = 1;

  constructor(private readonly now: () => number) {
    this.root = this.newFolder();
  }

  newFile(mode = 0o644): FileInode {
    return new FileInode(this.#nextId++, mode, this.now());
  }

  newFolder(mode = 0o755): FolderInode {
    return new FolderInode(this.#nextId++, mode, this.now());
  }

  /** Gives a name to an inode, or to none. */
  set(place: Place, inode: Inode | undefined): void {
    const { folder, name } = place;
    const old = inodeAt(place);
    if (old) old.places = old.places.filter((it) => it.folder !== folder || it.name !== name);
    if (inode) folder.children.set(name, inode);
    else folder.children.delete(name);
    inode?.places.push(place);
    folder.modifiedMs = this.now();
  }

  /** Adds a path and the folders above it. Of a file and a folder with one name, the one that came first stays. */
  add(path: string, inode: Inode): void {
    const names = path.split('/');
    let folder = this.root;
    for (const [depth, name] of names.entries()) {
      if (!folder.children.has(name))
        this.set({ folder, name }, depth === names.length - 1 ? inode : this.newFolder());
      const next = folder.children.get(name);
      if (next?.kind !== 'folder') return;
      folder = next;
    }
  }
}
