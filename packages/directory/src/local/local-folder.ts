// `LocalFolder` locks a writer's `localDir`, and owns the parts that work in it:
//
//   PrivateLinks     hard links that keep a `LocalFile` readable after it is renamed or deleted
//   EditLog          the uncommitted changes, and the commit that is being tried
//   Journal          the staged commits
//   Remover          removes committed files, unless an engine has changed them meanwhile
//   SetAsideFolder   keeps the changes that could not be applied
//
// A file's "stamp" is its inode, size and modification time. It shows whether the file has changed.
import { link, lstat, mkdir, readdir, rename, unlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { FolderLockedError, InvalidNameError, LocalIoError, messageOf, unlessCode } from '@tierdir/base';
import { type FileLock, lockFile } from '@tierdir/native';
import { COMMITS } from '../commits/layout.js';
import { nameFault, OWN_FOLDER } from '../names.js';
import { warn } from '../warnings.js';
import { EditLog } from './edit-log.js';
import { isOutOfSpace, stampOf, syncPath, unlessMissing, unlessOutOfSpace } from './files.js';
import { Journal } from './journal.js';
import { LocalFile } from './local-file.js';
import { foldersAbove, makeRoomFor, staysInside } from './paths.js';
import { PrivateLinks } from './private-links.js';
import { type Removal, Remover } from './remover.js';
import { type SetAsideChange, SetAsideFolder } from './set-aside.js';
import { type WriteState, writeStatesOf } from './write-states.js';

// What lies in `localDir/.tierdir`:
//
//   lock                           empty; locked by the open shard
//   unused                         empty; the first successful open removes it
//   probe                          empty; tests whether file leases work
//   links/<16 hex digits>          an unfinished output, a commit's private copy, or a hard link for a file's readers
//   journal/<number>-<writer>      the record of a staged commit
//   edits, edits-2                 the edit list and its spare. upgrade.ts reads release 0.2's `edits-outdated-*`
//   publishing-<number>            empty; a mount is committing on top of that commit
//   removing/=<name>               a committed file that is being checked before its removal
//   set-aside/<time>-<id>/<name>   a file that was set aside; `<time>-<id>.json` lists the changes
const LOCK = 'lock';
const UNUSED = 'unused';
const PROBE = 'probe';
const LINKS = 'links';
const JOURNAL = 'journal';
const EDITS = 'edits';
const REMOVING = 'removing';
const SET_ASIDE = 'set-aside';
/** What is in the `.tierdir` of a `localDir` that has lost its lock, or of a remote that has no commit. */
const REMAINS_OF_SHARD = [LINKS, PROBE, 'data'];

/** A shard's `localDir`: the local files under their own names, and our own records under `.tierdir`. */
export class LocalFolder {
  readonly root: string;
  readonly links: PrivateLinks;
  readonly journal: Journal;
  readonly edits: EditLog;
  /** Whether no shard had been opened on the folder before. */
  readonly isNew: boolean;
  /** The folders inside it that were found to belong to another shard. */
  readonly nestedShards = new Set<string>();
  /** What `list` has left out although it may stand for a file: symbolic links, and names that are not valid. */
  readonly skippedNames = new Set<string>();
  readonly #lock: FileLock;
  readonly #remover: Remover;
  readonly #setAside: SetAsideChange[] = [];

  private constructor(root: string, lock: FileLock, isNew: boolean) {
    this.root = root;
    this.isNew = isNew;
    this.#lock = lock;
    this.links = new PrivateLinks(this.#own(LINKS));
    this.journal = new Journal(this.#own(JOURNAL), this.links);
    this.edits = new EditLog(this.#own(EDITS), this.links);
    this.#remover = new Remover(this.#own(REMOVING), {
      pathOf: (name) => this.pathOf(name),
      stampOf: (name) => this.stampOf(name),
      writeStatesOf: (paths) => this.writeStatesOf(paths),
      setAside: (path, name) =>
        this.setAside('A file was written twice while it was being removed', (aside) =>
          aside.move(path, name),
        ),
    });
  }

  /** @throws FolderLockedError */
  static async open(root: string): Promise<LocalFolder> {
    const own = (name: string): string => join(root, OWN_FOLDER, name);
    await mkdir(root, { recursive: true }).catch((cause: unknown) => {
      throw new LocalIoError(`The localDir ${root} cannot be used as a folder: ${messageOf(cause)}`, {
        cause,
      });
    });
    for (const folder of [LINKS, JOURNAL]) await mkdir(own(folder), { recursive: true, mode: 0o700 });
    // An open that fails leaves the lock file, and must not make the folder look used.
    if (!(await exists(own(LOCK)))) await writeFile(own(UNUSED), '');
    // A full disk must still open, so that a commit can free it.
    await unlessOutOfSpace(mkdir(own(REMOVING), { recursive: true, mode: 0o700 }));
    if (!(await exists(own(PROBE)))) await unlessOutOfSpace(writeFile(own(PROBE), ''));
    const isNew = (await exists(own(UNUSED))) && !(await exists(own(EDITS)));
    const lock = await lockFile(own(LOCK));
    if (lock) return new LocalFolder(root, lock, isNew);
    throw new FolderLockedError(`${root} is the localDir of another open shard: give each its own`);
  }

  /** All that was set aside since the folder was opened. */
  get setAsideChanges(): readonly SetAsideChange[] {
    return this.#setAside;
  }

  async markUsed(): Promise<void> {
    await unlessMissing(unlink(this.#own(UNUSED)));
  }

  /** The folder that holds our own records. */
  get ownFolder(): string {
    return this.#own('');
  }

  pathOf(name: string): string {
    return join(this.root, name);
  }

  /** The names of the regular files. Symbolic links are not followed, nor is another shard's folder entered. */
  async list(folder = ''): Promise<string[]> {
    const names: string[][] = [];
    const entries = await unlessMissing(readdir(this.pathOf(folder), { withFileTypes: true }));
    for (const entry of entries ?? []) {
      const name = folder + entry.name;
      if (entry.name === OWN_FOLDER && (folder === '' || (await this.#isRemainsOfShard(name)))) continue;
      // A name that is not UTF-8 is listed with replacement characters, and cannot be found under them.
      const isInvalid = nameFault(name) || (name.includes('\ufffd') && !(await exists(this.pathOf(name))));
      if (isInvalid || entry.isSymbolicLink()) this.skippedNames.add(name);
      else if (entry.isFile()) names.push([name]);
      else if (entry.isDirectory() && !(await this.#isShard(name))) names.push(await this.list(`${name}/`));
    }
    return names.flat();
  }

  /** The stamp of the regular file of that name, if `list` would give one. */
  async stampOf(name: string): Promise<string | undefined> {
    // A remote may have names that the local file system cannot.
    const stats = await unlessCode('ENAMETOOLONG', unlessMissing(lstat(this.pathOf(name), { bigint: true })));
    const isOurs = stats?.isFile() && (await staysInside(this.root, name)) && !(await this.#isNested(name));
    return isOurs ? stampOf(stats as NonNullable<typeof stats>) : undefined;
  }

  /** Whether something that commits skip has taken the place of a file, or of one of its folders. */
  async isSkipped(name: string): Promise<boolean> {
    for (const part of [...foldersAbove(name), name]) {
      const stats = await unlessCode('ENAMETOOLONG', unlessMissing(lstat(this.pathOf(part))));
      if (!stats || stats.isFile()) return false;
      if (!stats.isDirectory() || (await this.#isShard(part))) return true;
    }
    return false;
  }

  /** Makes a private link to a file in the folder. `undefined` if the file has just been removed. */
  linkFile(name: string): Promise<LocalFile | undefined> {
    const path = this.pathOf(name);
    const taking = this.links.linkTo(path).catch(async (error) => {
      if (!isOutOfSpace(error)) throw error;
      return new LocalFile(path, await lstat(path, { bigint: true }), undefined);
    });
    return unlessMissing(taking);
  }

  writeStatesOf(paths: readonly string[]): Promise<WriteState[]> {
    return writeStatesOf(paths, this.#own(PROBE));
  }

  async addName(file: LocalFile, name: string): Promise<void> {
    await this.makeRoomFor(name);
    await link(file.path, this.pathOf(name));
  }

  async rename(from: string, to: string): Promise<void> {
    await this.makeRoomFor(to);
    const isOneFile = (await this.stampOf(from)) === (await this.stampOf(to));
    // `rename` would leave two links to one file as they are. Where case is ignored, they only seem to be two.
    if (isOneFile && (await this.list()).includes(to)) await this.remove(from);
    else await rename(this.pathOf(from), this.pathOf(to));
  }

  /** Removes a name because its owner asked for that. */
  async remove(name: string): Promise<void> {
    await unlessMissing(unlink(this.pathOf(name)));
  }

  /** Removes each name whose file still has the given stamp, and is not open for writing. */
  async removeUnchanged(stamps: ReadonlyMap<string, string>): Promise<Map<string, Removal>> {
    if (stamps.size === 0) return new Map();
    const results = await this.#remover.remove(stamps);
    await this.syncNames(stamps.keys());
    return results;
  }

  /** Puts back the files that `removeUnchanged` had moved and not yet checked when it stopped. */
  finishRemovals(): Promise<void> {
    return this.#remover.putBackAll();
  }

  /** Lets `fill` put changes in a new folder under `set-aside/`, and reports them in one warning. */
  async setAside(reason: string, fill: (aside: SetAsideFolder) => Promise<void>): Promise<void> {
    const aside = new SetAsideFolder(this.#own(SET_ASIDE));
    try {
      await fill(aside);
    } finally {
      if (aside.changes.length > 0) {
        for (const change of aside.changes) this.#setAside.push(change);
        const details = aside.changes.map(({ name, kind, path }) =>
          path ? `${name} (moved to ${path})` : `${name} (${kind})`,
        );
        warn('TIERDIR_SET_ASIDE', `${reason}. These changes in ${this.root} were set aside`, details);
        // The warning and the status hold the same list.
        await aside.writeList().catch(() => {});
      }
    }
  }

  /** Makes the presence or absence of the names survive a power loss. */
  async syncNames(names: Iterable<string>): Promise<void> {
    const folders = new Set(['.']);
    for (const name of names) for (const folder of foldersAbove(name)) folders.add(folder);
    await Promise.all([...folders].map((folder) => unlessMissing(syncPath(this.pathOf(folder)))));
  }

  /** @throws InvalidNameError */
  async makeRoomFor(name: string): Promise<void> {
    if (await this.#isNested(name)) {
      throw new InvalidNameError("The name lies in another shard's folder", { file: name });
    }
    await makeRoomFor(this.root, name);
  }

  async close(): Promise<void> {
    await this.links.settled();
    await this.#lock.release();
  }

  async #isNested(name: string): Promise<boolean> {
    for (const folder of foldersAbove(name)) if (await this.#isShard(folder)) return true;
    return false;
  }

  /** Whether the folder is another shard's `localDir` or its remote. */
  async #isShard(folder: string): Promise<boolean> {
    const path = this.pathOf(folder);
    if (!(await exists(join(path, OWN_FOLDER)))) return false;
    const isShard = (await exists(join(path, OWN_FOLDER, LOCK))) || (await exists(join(path, COMMITS)));
    if (isShard) this.nestedShards.add(folder);
    return isShard;
  }

  /** Whether a `.tierdir` below the top was made by a shard. If not, it is a name like any other. */
  async #isRemainsOfShard(name: string): Promise<boolean> {
    const entries = (await unlessMissing(readdir(this.pathOf(name)))) ?? [];
    const isRemains = entries.some((entry) => REMAINS_OF_SHARD.includes(entry));
    if (isRemains) this.nestedShards.add(name);
    return isRemains;
  }

  #own(name: string): string {
    return join(this.root, OWN_FOLDER, name);
  }
}

async function exists(path: string): Promise<boolean> {
  return (await unlessCode('ENAMETOOLONG', unlessMissing(lstat(path)))) !== undefined;
}
