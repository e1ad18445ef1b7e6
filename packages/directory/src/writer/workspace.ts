import {
  type Abortable,
  CommitConflictError,
  FileExistsError,
  InvalidArgumentError,
  LocalIoError,
  Semaphore,
} from '@tierdir/base';
import { type Attempt, type Edit, type EditList, onTopOf } from '../formats/edit-list.js';
import { syncPath, unlessMissing } from '../local/files.js';
import type { LocalFile } from '../local/local-file.js';
import type { LocalFolder } from '../local/local-folder.js';
import { isTemporary } from '../names.js';
import { type Base, baseLabelOf, type FileTable } from '../shard/file-table.js';
import { type FileHost, retainAll, ShardFile } from '../shard/shard-file.js';
import { type ConflictParts, type MoveOptions, moveTo } from './conflicts.js';
import { findDatabases } from './databases.js';
import { Scanner } from './scanner.js';
import { type Selection, select } from './selection.js';

type Change = readonly [name: string, file: ShardFile | undefined];

export interface WorkspaceParts extends ConflictParts {
  readonly fileFactory: FileHost;
}

/**
 * A writer's changes to its table, each made under one lock. The edit list is saved first, so a step that cannot be
 * saved does not happen. Only what an engine has done already may be saved later, as a scan finds it again.
 */
export class Workspace {
  readonly folder: LocalFolder;
  /** For `Recovery`, which runs before anything else uses the workspace. */
  readonly scanner: Scanner;
  /** Set while a mount makes all the changes. Commits leave out its scratch files. */
  mount: { isScratch(name: string): boolean } | undefined;
  readonly #parts: WorkspaceParts;
  readonly #table: FileTable;
  readonly #lock = new Semaphore(1);
  /** The names of open outputs, and whether each belongs to changes that were set aside. */
  readonly #outputs = new Map<string, { isRejected: boolean }>();
  readonly #written = new WeakSet<ShardFile>();

  constructor(parts: WorkspaceParts, folder: LocalFolder) {
    this.folder = folder;
    this.#parts = parts;
    this.#table = parts.table;
    this.scanner = new Scanner(folder, parts.table, parts.fileFactory);
  }

  /** Whether setting the pending changes aside has stopped halfway. */
  get isRejected(): boolean {
    return this.folder.edits.list.rejected === true;
  }

  /** Whether the file came from one of the shard's outputs or its mount, and not from an engine's own code. */
  isOutput(file: ShardFile): boolean {
    return this.mount !== undefined || this.#written.has(file);
  }

  checkNotMounted(): void {
    if (this.mount) throw new InvalidArgumentError('The shard is mounted, so change it through the folder');
  }

  /** Gives each name a file, or none. @param inFolder does the same in `localDir` */
  change(changes: readonly Change[], inFolder: () => Promise<void>): Promise<void> {
    return this.#lock.run(() => this.#change(changes, inFolder));
  }

  /** Notices what an engine has done to one name in `localDir`. */
  async discover(name: string, options: Abortable): Promise<void> {
    if ((await this.folder.stampOf(name)) === this.#table.localFiles.get(name)?.inLocalDir?.stamp) return;
    await this.#lock.run(() => this.#discover(name, options), options.signal);
  }

  /** Notices all that an engine has done in `localDir`. */
  scan(options: Abortable): Promise<void> {
    return this.#lock.run(() => this.#look((scanner) => scanner.scan(options)), options.signal);
  }

  /** Keeps a name for an output until the result is disposed. @throws FileExistsError */
  reserve(name: string, { signal }: Abortable): Promise<Disposable> {
    return this.#lock.run(async () => {
      await this.#checkFree(name);
      await this.folder.makeRoomFor(name);
      this.#outputs.set(name, { isRejected: false });
      return { [Symbol.dispose]: () => this.#outputs.delete(name) };
    }, signal);
  }

  /** Gives a finished output its name. Takes over the reference to `local`. */
  add(name: string, local: LocalFile): Promise<void> {
    return this.#lock.run(async () => {
      const file = ShardFile.local(this.#parts.fileFactory, local);
      using _retained = file.retain();
      if (this.#outputs.get(name)?.isRejected) {
        const reason = "The output was begun before a clash with another writer's commit";
        await this.folder.setAside(reason, (aside) => aside.link(local.path, name));
        throw new CommitConflictError(`${reason}, so its file was set aside`, { file: name });
      }
      this.#written.add(file);
      await this.#change([[name, file]], () => this.folder.addName(local, name));
      await this.folder.edits.reserveFor(this.#table.localFiles.size);
    });
  }

  rename(from: string, to: string, { signal }: Abortable): Promise<void> {
    return this.#lock.run(async () => {
      const file = await this.#findLinked(from);
      if (from === to) return;
      this.#checkNotReserved(to);
      await this.#discover(to, { signal });
      const changes: Change[] = [
        [to, file],
        [from, undefined],
      ];
      if (file.inLocalDir) await this.#change(changes, () => this.folder.rename(from, to));
      else
        await this.#change(
          changes,
          this.#table.localFiles.has(to) ? () => this.folder.remove(to) : undefined,
        );
    }, signal);
  }

  link(existing: string, name: string, { signal }: Abortable): Promise<void> {
    return this.#lock.run(async () => {
      const file = await this.#findLinked(existing);
      await this.#checkFree(name);
      const local = file.inLocalDir;
      await this.#change([[name, file]], local && (() => this.folder.addName(local, name)));
    }, signal);
  }

  async delete(name: string, { signal }: Abortable): Promise<void> {
    await this.#lock.run(async () => {
      await this.#discover(name, { signal });
      // An engine's delete may be waiting for a file that commits leave out. This one does not wait.
      const local = this.#table.edits.get(name)?.vanished ? undefined : this.#table.get(name).inLocalDir;
      await this.#change([[name, undefined]], local && (() => this.folder.remove(name)));
    }, signal);
    await this.folder.links.settled();
  }

  async sync(names: readonly string[], options: Abortable): Promise<void> {
    for (const name of names) await this.discover(name, options);
    const files = names.map((name) => this.#table.get(name));
    const locals = files.flatMap((file) => file.inLocalDir?.retain() ?? []);
    try {
      await Promise.all(locals.map(({ path }) => syncPath(path)));
    } finally {
      for (const local of locals) local.release();
    }
    await Promise.all([this.folder.syncNames(names), this.saveEdits()]);
  }

  /** Saves any edits that could not be saved when they were noticed. */
  saveEdits(): Promise<void> {
    return this.#lock.run(() => this.folder.edits.flush());
  }

  /** The changes that `localDir` had at one moment. One commit at a time may have a selection. */
  select(only: readonly string[] | undefined, options: Abortable): Promise<Selection> {
    return this.#lock.run(async () => {
      await this.#look((scanner) => scanner.snapshot(options));
      const { mount } = this;
      const all = (): string[] => [...this.#table.localFiles.keys()].filter((name) => !isTemporary(name));
      const wanted = mount ? (only ?? all()).filter((name) => !mount.isScratch(name)) : only;
      const selection = select(this.#table, wanted, await findDatabases(this.#table, options));
      this.scanner.committing = selection.changes;
      const end = (): void => {
        this.scanner.committing = undefined;
        selection[Symbol.dispose]();
      };
      return { ...selection, [Symbol.dispose]: end };
    }, options.signal);
  }

  /** Saves what a restart must know if one of the attempts, of which the last is of `selection`, turns out made. */
  saveAttempts<T extends readonly Attempt[]>(
    { shadowed, outdatedLogs }: Selection,
    describe: () => T,
  ): Promise<T> {
    const table = this.#table;
    return this.#lock.run(async () => {
      // The commit replaces these committed files, so they must not come back.
      for (const name of shadowed) if (table.localFiles.has(name)) table.set(name, table.get(name));
      for (const name of outdatedLogs) {
        if (table.files.get(name) === table.base.files.get(name)) table.set(name, undefined, 'vanished');
      }
      await this.folder.edits.tryRecord(this.#editsOf([...shadowed, ...outdatedLogs]));
      const attempts = describe();
      await this.folder.edits.record(new Map(), attempts);
      return attempts;
    });
  }

  /**
   * Runs `update`, which makes the table's base include some local files. Those that it takes out of `localFiles`
   * are then removed from `localDir`. The table has changed even if this rejects.
   */
  accept(update: () => void): Promise<void> {
    const table = this.#table;
    const { folder } = this;
    return this.#lock.run(async () => {
      const leaving = new Map(
        [...table.localFiles].map(([name, file]) => [name, file.inLocalDir?.stamp ?? '']),
      );
      update();
      for (const name of table.localFiles.keys()) leaving.delete(name);
      const staying = new Set(leaving.keys());
      try {
        // These edits say that a file which has gone is not deleted, and what one that is still there was a copy of.
        const list = this.#listOn(table.base, new Map(table.edits));
        for (const name of table.base.commit ? leaving.keys() : []) {
          const id = table.files.get(name)?.id ?? null;
          if (!list.edits.has(name)) list.edits.set(name, { was: id, now: id });
        }
        await folder.edits.replace(list);
        for (const [name, removal] of await folder.removeUnchanged(leaving)) {
          if (removal !== 'stays') staying.delete(name);
          // The engine deleted it while the commit was under way.
          if (removal === 'missing' && table.base.commit) table.set(name, undefined, 'vanished');
        }
      } finally {
        const list = this.#listOn(table.base, table.edits);
        await folder.edits.replace(list).catch(() => folder.edits.assume(list));
        for (const name of staying) await this.#discover(name, {});
      }
    });
  }

  /** Moves to another state of the remote. @param made our own attempt, if `next` is the commit that it made */
  rebase(next: () => Base, options: Abortable, made?: Attempt): Promise<void> {
    return this.#lock.run(async () => {
      await this.#look((scanner) => scanner.scan(options));
      const { list } = this.folder.edits;
      const pending = made ? onTopOf(list, made) : { ...list, edits: new Map(this.#table.edits) };
      await this.#move(next(), pending, options);
    }, options.signal);
  }

  /** Gives up all the pending changes. */
  setAsideAll(reason: string, options: Abortable): Promise<void> {
    const pending = (): EditList => ({ ...this.folder.edits.list, rejected: true });
    return this.#lock.run(
      () => this.#move(this.#table.base, pending(), { ...options, reason }),
      options.signal,
    );
  }

  /** Gives the names their committed files again, unless they have got others. */
  undelete(names: readonly string[]): Promise<void> {
    const { base, files } = this.#table;
    const changes = (): Change[] =>
      names.filter((name) => !files.has(name)).map((name) => [name, base.files.get(name)]);
    return this.#lock.run(() => this.#change(changes(), undefined));
  }

  #move(next: Base, pending: EditList, options: MoveOptions): Promise<void> {
    return moveTo(this.#parts, this.folder, next, pending, { ...options, outputs: this.#outputs });
  }

  /** @param inFolder the change to `localDir`, if any of the names has or gets a file there */
  async #change(changes: readonly Change[], inFolder: (() => Promise<void>) | undefined): Promise<void> {
    const table = this.#table;
    using _retained = retainAll(changes.flatMap(([, file]) => file ?? []));
    // A scan finds a local file again after a crash, so its edit can be saved later. All other edits are saved first.
    const first = new Map<string, Edit | undefined>();
    for (const [name, file] of changes.filter(([, file]) => !file?.inLocalDir)) {
      const replaced = file && table.localFiles.get(name)?.inLocalDir;
      // A power loss could change its stamp, and it would then look like a file that was written afterwards.
      if (replaced) await unlessMissing(syncPath(replaced.path));
      const edit = this.#toSave(name, file, table.editFor(name, file));
      const id = file?.id ?? null;
      first.set(name, replaced ? { was: id, now: id, ...edit, replaces: replaced.stamp } : edit);
    }
    await this.folder.edits.record(first);
    try {
      await inFolder?.();
      for (const [name, file] of changes) table.set(name, file);
    } finally {
      await this.folder.edits.tryRecord(this.#editsOf(changes.map(([name]) => name)));
    }
  }

  #discover(name: string, options: Abortable): Promise<void> {
    return this.#look((scanner) => scanner.discover(name, options));
  }

  async #look<T>(use: (scanner: Scanner) => Promise<T>): Promise<T> {
    const { changed } = this.scanner;
    try {
      return await use(this.scanner);
    } finally {
      if (changed.size > 0) await this.folder.edits.tryRecord(this.#editsOf([...changed]));
      changed.clear();
      await this.folder.edits.reserveFor(this.#table.localFiles.size);
    }
  }

  /** The attempts end when the base moves. */
  #listOn<Edits extends EditList['edits']>(base: Base, edits: Edits): EditList & { edits: Edits } {
    const { list } = this.folder.edits;
    const label = baseLabelOf(base);
    return { base: label, edits, attempts: label === list.base ? list.attempts : undefined };
  }

  #editsOf(names: readonly string[]): Map<string, Edit | undefined> {
    const { files, edits } = this.#table;
    return new Map(names.map((name) => [name, this.#toSave(name, files.get(name), edits.get(name))]));
  }

  /** A name that is as in the base needs an edit all the same if an attempt has a local file there, which has gone. */
  #toSave(name: string, file: ShardFile | undefined, edit: Edit | undefined): Edit | undefined {
    const wasLocal = this.folder.edits.list.attempts?.some(({ changes }) => changes.get(name)?.stamp);
    if (edit || file?.inLocalDir || !wasLocal) return edit;
    return { was: file?.id ?? null, now: file?.id ?? null };
  }

  /** A file that can take another name, which a local one without a private link cannot. */
  async #findLinked(name: string): Promise<ShardFile> {
    await this.#discover(name, {});
    const file = this.#table.get(name);
    if (!file.inLocalDir || file.inLocalDir.link) return file;
    const cause = Object.assign(new Error('The file has no private link'), { code: 'ENOSPC' });
    throw new LocalIoError('There is no space left in localDir. A commit frees it', { file: name, cause });
  }

  async #checkFree(name: string): Promise<void> {
    this.#checkNotReserved(name);
    await this.#discover(name, {});
    if (this.#table.files.has(name)) throw new FileExistsError('The file exists', { file: name });
  }

  #checkNotReserved(name: string): void {
    if (this.#outputs.has(name)) throw new FileExistsError('The file is being written', { file: name });
  }
}
