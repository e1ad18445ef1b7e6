import { writeSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { type Abortable, LocalIoError } from '@tierdir/base';
import type { ReadPolicy } from '@tierdir/cache';
import { isOutOfSpace } from '../local/files.js';
import { isSqliteDatabase } from '../recognisers/sqlite-logs.js';
import type { Shard } from '../shard/shard.js';
import type { ShardFile } from '../shard/shard-file.js';
import { FileContents } from './file-contents.js';
import type { FileInode } from './inodes.js';
import { refuse } from './posix-error.js';
import type { ShardChanges } from './shard-changes.js';

export interface Access {
  readonly reads: boolean;
  readonly writes: boolean;
}

/** One `open` of a file. */
export interface Handle extends Access {
  readonly inode: FileInode;
  readonly contents: FileContents;
}

/** Keeps the `FileContents` of each inode that needs one. Whoever calls a method that waits has the lock on names. */
export class Handles {
  readonly #inUse = new Set<FileInode>();

  constructor(
    private readonly shard: Shard,
    private readonly changes: ShardChanges,
    private readonly policyFor: (inode: FileInode) => ReadPolicy,
  ) {}

  /** A committed file opens for writing too, as Lucene does that to sync it. Its writes are refused. */
  async open(inode: FileInode, { reads, writes }: Access, truncates: boolean): Promise<Handle> {
    const contents = this.#contentsOf(inode);
    try {
      if (truncates) await this.#empty(inode, contents);
      else await this.#load(inode, contents);
      const local = writes && !this.isCommitted(inode) && contents.file?.inLocalDir;
      if (local) await contents.switchTo({ descriptor: await open(local.path, 'r+') });
      if (reads) contents.prepareToRead();
    } catch (error) {
      await this.settle(inode);
      throw error;
    }
    contents.readers += Number(reads);
    contents.writers += Number(writes);
    inode.isUnfinished ||= truncates;
    if (truncates && !writes) await this.settle(inode);
    return { inode, contents, reads, writes };
  }

  /** Makes a file at a path that `inode` is about to get. */
  async create(inode: FileInode, path: string): Promise<void> {
    const descriptor = await this.changes.create([path]);
    await this.#contentsOf(inode).switchTo({ descriptor });
  }

  /**
   * SQLite would write its journal, fail to write the database, and then fail to undo that at every later open. If it
   * cannot open the file for writing, it reads it.
   */
  async refuseDatabase(inode: FileInode, options: Abortable): Promise<void> {
    const [path] = inode.paths;
    const file = path === undefined ? undefined : this.shard.table.files.get(path);
    if (!file || file.inLocalDir) return;
    if (await isSqliteDatabase(file.cachedContent, options).catch(() => false)) refuseChange(inode);
  }

  /** Returns how many bytes there was room for. It takes no turn of the event loop, so writes stay in order. */
  write({ inode, contents, writes }: Handle, bytes: Uint8Array, position: number): number {
    if (!writes) refuse('EBADF');
    const { fd } = contents.descriptor ?? refuseChange(inode);
    try {
      const written = writeSync(fd, bytes, 0, bytes.length, position);
      if (written > 0) this.#changed(inode, Math.max(inode.length, position + written));
      inode.isUnfinished = true;
      return written;
    } catch (cause) {
      if (!isOutOfSpace(cause)) throw cause;
      const { root } = this.changes.workspace.folder;
      throw new LocalIoError(`There is no space left in ${root}. Commit, or delete files`, { cause });
    }
  }

  async truncate({ inode, contents }: Handle, length: number): Promise<void> {
    if (length === inode.length) return;
    if (length === 0) return this.#empty(inode, contents);
    await (contents.descriptor ?? refuseChange(inode)).truncate(length);
    this.#changed(inode, length);
  }

  release({ inode, contents, reads, writes }: Handle): Promise<void> {
    contents.readers -= Number(reads);
    contents.writers -= Number(writes);
    return this.settle(inode);
  }

  /** Call it before a file loses a name, and `settle` afterwards. */
  async keep(inode: FileInode): Promise<void> {
    if (inode.holds > 0) await this.#load(inode, this.#contentsOf(inode));
  }

  /** Lets go of what the file no longer needs. A commit cannot take it out of `localDir` while it has a descriptor. */
  async settle(inode: FileInode): Promise<void> {
    const { contents } = inode;
    if (!contents || contents.writers > 0) return;
    inode.isUnfinished = false;
    const [path] = inode.paths;
    if (contents.readers === 0 && (path !== undefined || inode.holds === 0)) await this.#close(inode);
    else if (contents.descriptor && path !== undefined)
      await contents.switchTo({ file: await this.#fileAt(path) });
  }

  /** Whether a commit has taken it out of `localDir`, under any of its names. */
  isCommitted(inode: FileInode): boolean {
    return inode.paths.some((path) => !this.shard.table.localFiles.has(path));
  }

  unfinishedPaths(): Set<string> {
    return new Set([...this.#inUse].flatMap((inode) => (inode.isUnfinished ? inode.paths : [])));
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#inUse].map((inode) => this.#close(inode)));
  }

  #contentsOf(inode: FileInode): FileContents {
    this.#inUse.add(inode);
    inode.contents ??= new FileContents(this.shard, this.policyFor(inode));
    return inode.contents;
  }

  async #close(inode: FileInode): Promise<void> {
    const { contents } = inode;
    this.#inUse.delete(inode);
    inode.contents = undefined;
    await contents?.switchTo();
  }

  async #load(inode: FileInode, contents: FileContents): Promise<void> {
    if (contents.descriptor || contents.file) return;
    const file = await this.#fileAt(inode.paths[0] ?? refuse('ESTALE'));
    inode.length = file.length;
    await contents.switchTo({ file });
  }

  /** A committed file cannot change, so its names get a new one. */
  async #empty(inode: FileInode, contents: FileContents): Promise<void> {
    if (contents.descriptor) await contents.descriptor.truncate(0);
    else await contents.switchTo({ descriptor: await this.changes.create(inode.paths) });
    this.#changed(inode, 0);
  }

  #changed(inode: FileInode, length: number): void {
    inode.length = length;
    inode.modifiedMs = this.shard.clock.now();
  }

  async #fileAt(path: string): Promise<ShardFile> {
    const { table } = this.shard;
    if (table.localFiles.has(path)) await this.changes.workspace.discover(path, {});
    return table.get(path);
  }
}

function refuseChange({ paths: [path = 'A deleted file'] }: FileInode): never {
  return refuse(
    'EPERM',
    `${path} is committed, so it cannot be changed in place. Write a new file and rename it over this one, or open it with O_TRUNC. For an engine that must write in place, such as SQLite, use a local folder and "tierdir push"`,
  );
}
