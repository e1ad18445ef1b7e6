import { isDeepStrictEqual } from 'node:util';
import { type Abortable, FileExistsError, Semaphore } from '@tierdir/base';
import { digestOf } from '../commits/digest.js';
import type { Edit, EditList } from '../formats/edit-list.js';
import { syncPath } from '../local/files.js';
import type { LocalFile } from '../local/local-file.js';
import type { LocalFolder } from '../local/local-folder.js';
import { type Base, type FileTable, identify } from './file-table.js';
import { type FileHome, holdAll, ShardFile } from './shard-file.js';

type Change = readonly [name: string, file: ShardFile | undefined];

/** A writer's changes to its table. Each is made under one lock, in `localDir` first and then in memory. */
export class Workspace {
  readonly folder: LocalFolder;
  /** Where files lie that had to make way for another writer's. */
  readonly setAside: string[] = [];
  readonly #table: FileTable;
  readonly #home: FileHome;
  readonly #lock = new Semaphore(1);
  /** The names of open outputs. */
  readonly #reserved = new Set<string>();
  #saved: EditList = { base: null, edits: new Map() };

  constructor(folder: LocalFolder, table: FileTable, home: FileHome) {
    this.folder = folder;
    this.#table = table;
    this.#home = home;
  }

  /** Puts what an earlier run left in `localDir` on top of `base`. */
  async restore(base: Base, options: Abortable): Promise<void> {
    this.#saved = await this.folder.own.readEdits();
    await this.#lock.run(() => this.#rebase(base, this.#saved, options));
  }

  rebase(next: () => Base, options: Abortable): Promise<void> {
    return this.#lock.run(() => this.#rebase(next(), this.#editList(), options), options.signal);
  }

  /** Notices what an engine has done to one name in `localDir`. */
  async discover(name: string, { signal }: Abortable): Promise<void> {
    if ((await this.folder.stampOf(name)) === this.#table.files.get(name)?.fresh?.stamp) return;
    await this.#lock.run(() => this.#discover(name), signal);
  }

  /** Notices all that an engine has done in `localDir`, and calls `then` before anything else changes. */
  scan<T>(then: () => T, { signal }: Abortable): Promise<T> {
    return this.#lock.run(() => this.#scan().then(then), signal);
  }

  /** Keeps a name for an output until the result is disposed. @throws FileExistsError */
  reserve(name: string, { signal }: Abortable): Promise<Disposable> {
    return this.#lock.run(async () => {
      await this.#checkFree(name);
      await this.folder.makeRoomFor(name);
      this.#reserved.add(name);
      return { [Symbol.dispose]: () => this.#reserved.delete(name) };
    }, signal);
  }

  /** Gives a finished output its name. Takes over the hold on `local`. */
  add(name: string, local: LocalFile): Promise<void> {
    return this.#lock.run(async () => {
      const file = ShardFile.local(this.#home, local);
      using _held = file.hold();
      await this.folder.addName(local, name);
      await this.#apply([[name, file]]);
    });
  }

  rename(from: string, to: string, { signal }: Abortable): Promise<void> {
    return this.#lock.run(async () => {
      const file = await this.#find(from);
      if (from === to) return;
      this.#checkNotReserved(to);
      await this.#discover(to);
      if (file.fresh) await this.folder.rename(from, to);
      else if (this.#table.files.get(to)?.fresh) await this.folder.remove(to);
      await this.#apply([
        [to, file],
        [from, undefined],
      ]);
    }, signal);
  }

  link(existing: string, name: string, { signal }: Abortable): Promise<void> {
    return this.#lock.run(async () => {
      const file = await this.#find(existing);
      await this.#checkFree(name);
      if (file.fresh) await this.folder.addName(file.fresh, name);
      await this.#apply([[name, file]]);
    }, signal);
  }

  async delete(name: string, { signal }: Abortable): Promise<void> {
    await this.#lock.run(async () => {
      if ((await this.#find(name)).fresh) await this.folder.remove(name);
      await this.#apply([[name, undefined]]);
    }, signal);
    await this.folder.own.settled();
  }

  async sync(names: readonly string[], options: Abortable): Promise<void> {
    for (const name of names) await this.discover(name, options);
    const files = names.map((name) => this.#table.get(name));
    const locals = files.flatMap((file) => file.fresh?.hold() ?? []);
    try {
      await Promise.all(locals.map(({ path }) => syncPath(path)));
    } finally {
      for (const local of locals) local.release();
    }
    await Promise.all([this.folder.syncNames(names), this.folder.own.syncEdits()]);
  }

  /**
   * Runs `adopt`, which makes the table's base include some new files, then takes their names out of
   * `localDir`. The table has changed even if this rejects.
   */
  accept(adopt: () => void): Promise<void> {
    return this.#lock.run(async () => {
      const locals = [...this.#table.files].flatMap(([name, { fresh }]) => (fresh ? [{ name, fresh }] : []));
      adopt();
      await this.#save(this.#editList());
      // On the old list, the names that go next would look deleted by the engine.
      await this.folder.own.syncEdits();
      const taken = locals.filter(({ name }) => !this.#table.files.get(name)?.fresh);
      for (const { name, fresh } of taken) {
        if ((await this.folder.stampOf(name)) === fresh.stamp) await this.folder.remove(name);
      }
      await this.folder.syncNames(taken.map(({ name }) => name));
    });
  }

  async putAside(name: string, link: string): Promise<void> {
    const path = await this.folder.own.setAside(name, link);
    this.setAside.push(path);
    process.emitWarning(
      `The local file ${name} does not fit the shard's newest commit, and was moved to ${path}`,
      {
        code: 'TIERDIR_SET_ASIDE',
      },
    );
  }

  async #rebase(next: Base, { base, edits }: EditList, options: Abortable): Promise<void> {
    await this.#scan({ save: false });
    if (next.commit && identify(next) !== base) {
      for (const [name, mine] of [...this.#table.files]) {
        const theirs = next.files.get(name);
        const replaced = edits.get(name)?.was ?? this.#table.base.files.get(name)?.id;
        if (mine.fresh && theirs && theirs.id !== replaced)
          await this.#makeWay(name, mine.fresh, theirs, options);
      }
    }
    this.#table.rebase(next, edits);
    await this.#save(this.#editList());
  }

  /** A file that another writer committed is part of a whole, which ours of the same name would break. */
  async #makeWay(name: string, mine: LocalFile, theirs: ShardFile, { signal }: Abortable): Promise<void> {
    const same = mine.length === theirs.length && (await digestOf(mine.content, signal)).sha256 === theirs.id;
    if (!same) await this.putAside(name, mine.link);
    await this.folder.remove(name);
    this.#table.set(name, this.#table.base.files.get(name));
  }

  async #scan({ save } = { save: true }): Promise<void> {
    const known = [...this.#table.files].flatMap(([name, file]) => (file.fresh ? [name] : []));
    for (const name of new Set([...known, ...(await this.folder.list())]))
      await this.#discover(name, { save });
  }

  async #discover(name: string, { save } = { save: true }): Promise<void> {
    const stamp = await this.folder.stampOf(name);
    if (stamp === this.#table.files.get(name)?.fresh?.stamp) return;
    const local = stamp === undefined ? undefined : await this.folder.take(name);
    const { commit, files } = this.#table.base;
    // An engine that uploads a file by itself may well remove its copy by itself.
    const uploaded = commit ? undefined : files.get(name);
    this.#table.set(name, local ? ShardFile.local(this.#home, local) : uploaded);
    if (save) await this.#save(this.#editList());
  }

  async #find(name: string): Promise<ShardFile> {
    await this.#discover(name);
    return this.#table.get(name);
  }

  async #checkFree(name: string): Promise<void> {
    this.#checkNotReserved(name);
    await this.#discover(name);
    if (this.#table.files.has(name)) throw new FileExistsError('The file exists', { file: name });
  }

  #checkNotReserved(name: string): void {
    if (this.#reserved.has(name)) throw new FileExistsError('The file is being written', { file: name });
  }

  async #apply(changes: readonly Change[]): Promise<void> {
    using _held = holdAll(changes.flatMap(([, file]) => file ?? []));
    const edits = new Map<string, Edit>(this.#table.edits);
    for (const [name, file] of changes) {
      const edit = this.#table.editFor(name, file);
      if (edit) edits.set(name, edit);
      else edits.delete(name);
    }
    await this.#save({ base: identify(this.#table.base), edits });
    for (const [name, file] of changes) this.#table.set(name, file);
  }

  #editList(): EditList {
    return { base: identify(this.#table.base), edits: new Map(this.#table.edits) };
  }

  async #save(list: EditList): Promise<void> {
    if (isDeepStrictEqual(list, this.#saved)) return;
    await this.folder.own.writeEdits(list);
    this.#saved = list;
  }
}
