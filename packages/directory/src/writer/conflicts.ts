import { type Abortable, inParallel } from '@tierdir/base';
import type { CommitLog } from '../commits/commit-log.js';
import { idOf, labelOf, parseLabel } from '../commits/lineage.js';
import { isStored } from '../commits/upload-proof.js';
import type { EditList } from '../formats/edit-list.js';
import type { Manifest } from '../formats/manifest.js';
import { isUnreadable } from '../formats/record.js';
import { isOutOfSpace } from '../local/files.js';
import type { LocalFile } from '../local/local-file.js';
import type { LocalFolder } from '../local/local-folder.js';
import { databaseOfLog, logNamesOf } from '../recognisers/sqlite-logs.js';
import type { Connection } from '../shard/connection.js';
import { type Base, baseLabelOf, type FileTable, finderById } from '../shard/file-table.js';
import type { ShardFile } from '../shard/shard-file.js';
import { warn } from '../warnings.js';

const PARALLEL_CHECKS = 8;
const EARLIER_CLASH = 'The local changes were made on a commit that was given up, or clashed with another';

export interface ConflictParts {
  readonly log: CommitLog;
  readonly connection: Connection;
  readonly table: FileTable;
}

/** The files of one of the shard's commits, or `undefined` if it has been collected. */
export async function readFilesOf(
  { log, connection }: Omit<ConflictParts, 'table'>,
  label: string | null,
  options: Abortable,
): Promise<Manifest['files'] | undefined> {
  if (label === null) return undefined;
  if (connection.offline) throw connection.offlineError();
  const ref = await log.find(parseLabel(label).number, options);
  const commit = await (ref &&
    log.read(ref, options).catch((error) => {
      if (!isUnreadable(error)) throw error;
    }));
  return commit && labelOf(idOf(commit.manifest)) === label ? commit.manifest.files : undefined;
}

export interface MoveOptions extends Abortable {
  /** The open outputs by name. They are marked if they belong to changes that are set aside. */
  readonly outputs?: ReadonlyMap<string, { isRejected: boolean }>;
  /** Why the changes are `rejected`, if they are. */
  readonly reason?: string;
}

/**
 * Moves the table to `next`, with the writer's pending changes on top: its edits, and the table's local files. They
 * are one unit. An engine deletes a file because it has written another, so a part of them could break the index.
 * If any clashes with another writer's, all are set aside.
 */
export async function moveTo(
  parts: ConflictParts,
  folder: LocalFolder,
  next: Base,
  pending: EditList,
  options: MoveOptions,
): Promise<void> {
  const { outputs = new Map<string, { isRejected: boolean }>() } = options;
  const base = baseLabelOf(next);
  const conflicts = new Conflicts(parts, folder, pending, next, options);
  let reason = pending.rejected ? (options.reason ?? EARLIER_CLASH) : undefined;
  if (!reason && next.commit && base !== pending.base) {
    const clash = await conflicts.findClash([...outputs.keys()]);
    if (clash)
      reason = `Another writer has changed ${clash} as well, in a commit up to ${next.commit.number}`;
  }
  if (reason) {
    for (const output of outputs.values()) output.isRejected = true;
    await conflicts.setAsideAll(reason);
  }
  const edits = reason ? new Map() : pending.edits;
  const attempts = base === pending.base ? pending.attempts : undefined;
  const list = { base, edits: parts.table.editsOn(next, edits), attempts };
  await folder.edits.replace(list).catch((error) => {
    // A folder with no reserved room must still open on a full disk. A restart would come to the same list.
    if (reason || base !== pending.base || !isOutOfSpace(error)) throw error;
    folder.edits.assume(list);
  });
  parts.table.rebase(next, edits);
}

class Conflicts {
  readonly #parts: ConflictParts;
  readonly #folder: LocalFolder;
  readonly #pending: EditList;
  readonly #next: Base;
  readonly #options: Abortable;
  #oldFiles: Promise<Manifest['files'] | undefined> | undefined;

  constructor(parts: ConflictParts, folder: LocalFolder, pending: EditList, next: Base, options: Abortable) {
    this.#parts = parts;
    this.#folder = folder;
    this.#pending = pending;
    this.#next = next;
    this.#options = options;
  }

  /**
   * A name that both writers have changed. If there is none, the local copies of files that the other writer has
   * replaced or deleted leave `localDir`, as the next commit would bring them back.
   * @param outputs the names of open outputs
   */
  async findClash(outputs: readonly string[]): Promise<string | undefined> {
    const { localFiles } = this.#parts.table;
    const { edits } = this.#pending;
    const find = finderById(this.#next.files);
    for (const name of outputs) if (await this.#changedByThem(name)) return name;
    for (const [name, { was, now }] of edits) {
      if (localFiles.has(name) || was === now) continue;
      if (was !== this.#theirs(name) || (now !== null && !find(now))) return name;
    }
    const outdated = new Map<string, LocalFile>();
    for (const [name, file] of localFiles) {
      const isSuperseded = await this.#changedByThem(name);
      const hasSupersededPart = !isSuperseded && (await this.#hasSupersededPart(name));
      if (!(isSuperseded || hasSupersededPart) || (await this.#isTheirs(name, file))) continue;
      const local = file.inLocalDir as LocalFile;
      const digest = await local.digestIfUnchanged(this.#options.signal);
      if (digest?.sha256 !== (await this.#before(name))) return name;
      if (isSuperseded) outdated.set(name, local);
    }
    return outdated.size > 0 ? this.#removeOutdated(outdated) : undefined;
  }

  async setAsideAll(reason: string): Promise<void> {
    const folder = this.#folder;
    const { table } = this.#parts;
    const { edits } = this.#pending;
    // Saved first: if this stops halfway, the changes that are left may no longer clash.
    await folder.edits.replace({ ...this.#pending, rejected: true });
    const names = [...table.localFiles.keys()];
    await folder.setAside(reason, async (aside) => {
      for (const [name, { was, now }] of edits) {
        if (table.localFiles.has(name) || now === was || now === this.#theirs(name)) continue;
        aside.changes.push({ name, kind: now === null ? 'deleted' : 'linked' });
      }
      for (const [name, file] of [...table.localFiles]) {
        if (await this.#isTheirs(name, file)) continue;
        await aside.move(folder.pathOf(name), name);
        table.set(name, table.base.files.get(name));
      }
    });
    await folder.syncNames(names);
  }

  /** Returns a name that the engine is still working on, if there is one. */
  async #removeOutdated(outdated: ReadonlyMap<string, LocalFile>): Promise<string | undefined> {
    const folder = this.#folder;
    const { table } = this.#parts;
    const states = await folder.writeStatesOf([...outdated.values()].map(({ path }) => path));
    const inUse = [...outdated.keys()].find((_, index) => states[index] !== 'closed');
    if (inUse !== undefined) return inUse;

    const lastCopies = await this.#findLastCopies(outdated);
    const change = `Another writer has replaced or deleted files that were kept in ${folder.root}, in a commit up to ${this.#next.commit?.number}`;
    await folder.setAside(`${change}, and the remote no longer has their bytes`, async (aside) => {
      for (const [name, { path }] of outdated) if (lastCopies.has(name)) await aside.link(path, name);
    });
    // Saved first: after a crash, a copy that has gone would look like a file that the engine deleted.
    const edits = new Map(this.#pending.edits);
    for (const name of outdated.keys()) {
      const was = await this.#before(name);
      edits.set(name, { was, now: was });
    }
    await folder.edits.replace({ ...this.#pending, edits });
    for (const name of outdated.keys()) table.set(name, table.get(name), 'shadowed');

    const removals = await folder.removeUnchanged(
      new Map([...outdated].map(([name, { stamp }]) => [name, stamp])),
    );
    const removed = [...removals.keys()].filter((name) => removals.get(name) === 'removed').sort();
    for (const name of removed) table.set(name, table.base.files.get(name));
    const inRemote = removed.filter((name) => !lastCopies.has(name));
    if (inRemote.length > 0) {
      const message = `${change}. To go back, use "tierdir restore" and then "tierdir pull". These local copies were removed`;
      warn('TIERDIR_KEPT_FILE', message, inRemote);
    }
    return [...removals].find(([, removal]) => removal !== 'removed')?.[0];
  }

  /** The copies of the old base's files that could not be pulled again, as `gc` has run or an object is damaged. */
  async #findLastCopies(copies: ReadonlyMap<string, LocalFile>): Promise<Set<string>> {
    const files = await this.#readOldFiles();
    const lastCopies = new Set<string>();
    const limits = { concurrency: PARALLEL_CHECKS, signal: this.#options.signal };
    await inParallel(copies, limits, async ([name, { content }], signal) => {
      const file = files?.get(name);
      if (!file || !(await isStored(this.#parts.log.store, file, content, { signal }))) lastCopies.add(name);
    });
    return lastCopies;
  }

  #readOldFiles(): Promise<Manifest['files'] | undefined> {
    this.#oldFiles ??= readFilesOf(this.#parts, this.#pending.base, this.#options);
    return this.#oldFiles;
  }

  /** The file that the name had in the commit that the changes were made on, as far as that can still be found out. */
  async #before(name: string): Promise<string | null> {
    const { base, edits } = this.#pending;
    const { table } = this.#parts;
    const edit = edits.get(name);
    if (edit) return edit.was;
    if (baseLabelOf(table.base) === base) return table.base.files.get(name)?.id ?? null;
    return (await this.#readOldFiles())?.get(name)?.sha256 ?? null;
  }

  #theirs(name: string): string | null {
    return this.#next.files.get(name)?.id ?? null;
  }

  async #changedByThem(name: string): Promise<boolean> {
    return (await this.#before(name)) !== this.#theirs(name);
  }

  /** A SQLite database and its logs are one thing: our change to one does not fit their change to another. */
  async #hasSupersededPart(name: string): Promise<boolean> {
    const database = databaseOfLog(name) ?? name;
    const parts = [database, ...logNamesOf(database)].filter((part) => part !== name && this.#theirs(part));
    for (const part of parts) {
      const file = this.#parts.table.localFiles.get(part);
      if ((await this.#changedByThem(part)) && !(file && (await this.#isTheirs(part, file)))) return true;
    }
    return false;
  }

  /** Whether the new commit has the same bytes under the name, so that the local file is no change. */
  async #isTheirs(name: string, file: ShardFile): Promise<boolean> {
    const theirs = this.#next.files.get(name);
    return !!theirs?.digest && (file.copyOf === theirs.id || file.hasBytesOf(theirs, this.#options));
  }
}
