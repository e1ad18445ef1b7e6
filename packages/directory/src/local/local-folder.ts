import { link, lstat, readdir, rename, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { unlessCode } from '@tierdir/base';
import { nameFault } from '../names.js';
import { stampOf, syncPath, unlessMissing } from './files.js';
import type { LocalFile } from './local-file.js';
import { OwnFolder } from './own-folder.js';
import { foldersAbove, makeRoomFor, staysInside } from './paths.js';

/** A shard's `localDir`: the files that are not uploaded yet, under their own names. */
export class LocalFolder {
  readonly own: OwnFolder;
  readonly #root: string;

  private constructor(root: string, own: OwnFolder) {
    this.#root = root;
    this.own = own;
  }

  /** @throws FolderLockedError */
  static async open(root: string): Promise<LocalFolder> {
    return new LocalFolder(root, await OwnFolder.open(root));
  }

  /**
   * The names of the regular files. Symbolic links are not followed, nor is another shard's folder
   * entered.
   */
  async list(folder = ''): Promise<string[]> {
    const names: string[][] = [];
    const entries = await unlessMissing(readdir(this.#pathOf(folder), { withFileTypes: true }));
    for (const entry of entries ?? []) {
      const name = folder + entry.name;
      if (nameFault(name)) continue;
      if (entry.isFile()) names.push([name]);
      else if (entry.isDirectory() && !(await OwnFolder.existsIn(this.#pathOf(name))))
        names.push(await this.list(`${name}/`));
    }
    return names.flat();
  }

  /** The stamp of the regular file of that name, if there is one. */
  async stampOf(name: string): Promise<string | undefined> {
    // A remote may have names that the local file system cannot.
    const stats = await unlessCode(
      'ENAMETOOLONG',
      unlessMissing(lstat(this.#pathOf(name), { bigint: true })),
    );
    return stats?.isFile() && (await staysInside(this.#root, name)) ? stampOf(stats) : undefined;
  }

  /** Takes hold of a file that is in the folder, unless it has just gone. */
  take(name: string): Promise<LocalFile | undefined> {
    return unlessMissing(this.own.linkTo(this.#pathOf(name)));
  }

  async addName(file: LocalFile, name: string): Promise<void> {
    await this.makeRoomFor(name);
    await link(file.path, this.#pathOf(name));
  }

  async rename(from: string, to: string): Promise<void> {
    await this.makeRoomFor(to);
    await rename(this.#pathOf(from), this.#pathOf(to));
    // `rename` leaves both names if they were links to one file. Where case is ignored, it only seems to.
    if ((await this.stampOf(from)) && (await this.list()).includes(from)) await this.remove(from);
  }

  async remove(name: string): Promise<void> {
    await unlessMissing(unlink(this.#pathOf(name)));
  }

  /** Makes the presence or absence of the names survive a power loss. */
  async syncNames(names: Iterable<string>): Promise<void> {
    const folders = new Set(['.']);
    for (const name of names) for (const folder of foldersAbove(name)) folders.add(folder);
    await Promise.all([...folders].map((folder) => unlessMissing(syncPath(this.#pathOf(folder)))));
  }

  /** @throws InvalidNameError */
  async makeRoomFor(name: string): Promise<void> {
    await makeRoomFor(this.#root, name);
  }

  #pathOf(name: string): string {
    return join(this.#root, name);
  }
}
