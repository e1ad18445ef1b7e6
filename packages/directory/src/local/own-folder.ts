import { link, lstat, mkdir, readdir, readFile, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type FileLock, FolderLockedError, inContext, lockFile } from '@tierdir/base';
import { COMMITS } from '../commits/layout.js';
import { type CommitId, labelOf } from '../commits/lineage.js';
import { decodeEditList, type EditList, encodeEditList } from '../formats/edit-list.js';
import { decodeJournalRecord, encodeJournalRecord, type JournalRecord } from '../formats/journal-record.js';
import { OWN_FOLDER, randomId } from '../names.js';
import { replaceFile, syncPath, unlessMissing } from './files.js';
import { LocalFile } from './local-file.js';

const LOCK = 'lock';
const LINKS = 'links';
const JOURNAL = 'journal';
const EDITS = 'edits';
const SET_ASIDE = 'set-aside';
const RECORD_NAME = /^\d+-[0-9a-f]{16}$/;

/** `localDir/.tierdir`: the lock, the private links, the journal and the uncommitted renames and deletes. */
export class OwnFolder {
  readonly #root: string;
  readonly #lock: FileLock;
  /** The links that each record in the journal names. They stay for as long as it does. */
  readonly #recorded = new Map<string, ReadonlySet<string>>();
  readonly #inUse = new Set<string>();
  readonly #removals = new Set<Promise<void>>();
  /** Files that are set aside together stay together. */
  readonly #asideFolder = `${new Date().toISOString().replaceAll(':', '-')}-${randomId()}`;

  private constructor(root: string, lock: FileLock) {
    this.#root = root;
    this.#lock = lock;
  }

  static async open(localDir: string): Promise<OwnFolder> {
    const root = join(localDir, OWN_FOLDER);
    await mkdir(localDir, { recursive: true });
    for (const folder of [LINKS, JOURNAL]) await mkdir(join(root, folder), { recursive: true, mode: 0o700 });
    const lock = await lockFile(join(root, LOCK));
    if (lock) return new OwnFolder(root, lock);
    throw new FolderLockedError(`${localDir} is the localDir of another open shard: give each its own`);
  }

  /** Whether `folder` is a shard's `localDir` or its remote. */
  static async existsIn(folder: string): Promise<boolean> {
    for (const mark of [join(OWN_FOLDER, LOCK), COMMITS]) {
      if (await unlessMissing(lstat(join(folder, mark)))) return true;
    }
    return false;
  }

  /** A name for a new private link. Give it to `fileAt` or to `release`. */
  reserve(): { readonly link: string; readonly path: string } {
    const link = randomId();
    this.#inUse.add(link);
    return { link, path: this.#linkPath(link) };
  }

  async fileAt(link: string): Promise<LocalFile> {
    const path = this.#linkPath(link);
    const stats = await lstat(path, { bigint: true });
    this.#inUse.add(link);
    return new LocalFile(path, stats, () => this.release(link));
  }

  async linkTo(existingPath: string): Promise<LocalFile> {
    const reserved = this.reserve();
    try {
      await link(existingPath, reserved.path);
      return await this.fileAt(reserved.link);
    } catch (error) {
      this.release(reserved.link);
      throw error;
    }
  }

  release(link: string): void {
    this.#inUse.delete(link);
    this.#removeIfUnused(link);
  }

  /** Removes the links that a crash left, among them half-written outputs. Read the journal first. */
  async sweep(): Promise<void> {
    for (const link of await readdir(join(this.#root, LINKS))) this.#removeIfUnused(link);
    await this.settled();
  }

  /** Waits until the space of released files is free. */
  async settled(): Promise<void> {
    await Promise.all(this.#removals);
  }

  /** Keeps a file that has no place in the shard any more, and returns where it lies. */
  async setAside(name: string, privateLink: string): Promise<string> {
    let path = join(this.#root, SET_ASIDE, this.#asideFolder, name);
    if (await unlessMissing(lstat(path))) path += `.${randomId()}`;
    await mkdir(dirname(path), { recursive: true });
    await link(this.#linkPath(privateLink), path);
    await syncPath(dirname(path));
    return path;
  }

  async readEdits(): Promise<EditList> {
    return (await unlessMissing(this.#read(EDITS, decodeEditList))) ?? { base: null, edits: new Map() };
  }

  writeEdits(list: EditList): Promise<void> {
    return this.#write(EDITS, encodeEditList(list));
  }

  syncEdits(): Promise<void> {
    return syncPath(this.#root);
  }

  /** Oldest first. */
  async readJournal(): Promise<JournalRecord[]> {
    const records: JournalRecord[] = [];
    for (const name of await readdir(join(this.#root, JOURNAL))) {
      if (RECORD_NAME.test(name)) records.push(await this.#read(join(JOURNAL, name), decodeJournalRecord));
    }
    for (const record of records) this.#remember(record);
    return records.sort((a, b) => a.number - b.number);
  }

  /** Durably. A staged record is a promise to upload its files, so they are flushed first. */
  async addRecord(record: JournalRecord): Promise<void> {
    if (record.staged) {
      const files = record.taken.map(({ link }) => this.#linkPath(link));
      const folders = [join(this.#root, LINKS), this.#root, dirname(this.#root)];
      await Promise.all([...files, ...folders].map(syncPath));
    }
    this.#remember(record);
    try {
      await this.#write(join(JOURNAL, labelOf(record)), encodeJournalRecord(record));
      await syncPath(join(this.#root, JOURNAL));
    } catch (error) {
      await this.removeRecord(record).catch(() => {});
      throw error;
    }
  }

  /** Not synced: a record that comes back is found among the published commits, and removed again. */
  async removeRecord(record: CommitId): Promise<void> {
    const name = labelOf(record);
    await unlessMissing(unlink(join(this.#root, JOURNAL, name)));
    const links = this.#recorded.get(name) ?? [];
    this.#recorded.delete(name);
    for (const link of links) this.#removeIfUnused(link);
  }

  async close(): Promise<void> {
    await this.settled();
    await this.#lock.release();
  }

  #remember(record: JournalRecord): void {
    this.#recorded.set(labelOf(record), new Set(record.staged ? record.taken.map(({ link }) => link) : []));
  }

  #removeIfUnused(link: string): void {
    if (this.#inUse.has(link) || [...this.#recorded.values()].some((links) => links.has(link))) return;
    // One that will not go is swept at the next start.
    const removal = unlink(this.#linkPath(link)).catch(() => {});
    this.#removals.add(removal);
    removal.then(() => this.#removals.delete(removal));
  }

  async #read<T>(name: string, decode: (bytes: Uint8Array) => T): Promise<T> {
    const path = join(this.#root, name);
    const bytes = await readFile(path);
    try {
      return decode(bytes);
    } catch (error) {
      throw inContext(error, { file: path });
    }
  }

  async #write(name: string, bytes: Uint8Array): Promise<void> {
    const { link, path } = this.reserve();
    try {
      await replaceFile(join(this.#root, name), path, bytes);
    } finally {
      this.release(link);
    }
  }

  #linkPath(link: string): string {
    return join(this.#root, LINKS, link);
  }
}
