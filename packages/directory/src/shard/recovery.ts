import { type Abortable, CommitConflictError, CorruptDataError } from '@tierdir/base';
import type { Upload } from '../commits/batch.js';
import type { Commit } from '../commits/commit-log.js';
import { digestOf } from '../commits/digest.js';
import type { CommitId } from '../commits/lineage.js';
import type { JournalRecord } from '../formats/journal-record.js';
import { unlessMissing } from '../local/files.js';
import type { Base } from './file-table.js';
import type { PendingCommit } from './pending-commit.js';
import { restateEdits } from './restate-edits.js';
import { holdAll, ShardFile } from './shard-file.js';
import type { ShardParts } from './shard-parts.js';
import type { Workspace } from './workspace.js';
import { stagedConflict } from './write-back.js';

export interface RecoveryOptions extends Abortable {
  readonly abandonStaged: boolean;
}

/** Reads what an earlier run left in the journal, in the light of what the remote holds now. */
export class Recovery {
  /** The staged commits that are still to be published, oldest first. */
  readonly pending: PendingCommit[] = [];
  /** The direct commits that may have landed, which a shard that is offline cannot tell. */
  readonly doubtful: CommitId[] = [];
  readonly #parts: ShardParts;
  readonly #workspace: Workspace;

  constructor(parts: ShardParts, workspace: Workspace) {
    this.#parts = parts;
    this.#workspace = workspace;
  }

  /**
   * Returns what the table must stand on: `base`, or the last commit that is staged on top of it.
   * @throws RemoteUnavailableError if the note that stands in for the remote is older than `localDir`
   */
  async run(newest: Commit | undefined, base: Base, options: RecoveryOptions): Promise<Base> {
    const { connection } = this.#parts;
    const { own } = this.#workspace.folder;
    const staged = await this.#sortOut(await own.readJournal(), newest, options);
    const sound = staged.slice(
      0,
      Math.min(countFitting(base, staged), await this.#countIntact(staged, options)),
    );
    if (sound.length < staged.length) {
      if (connection.offline) throw connection.offlineError();
      if (!options.abandonStaged) throw whyStranded(base, staged);
      await this.#abandon(staged.slice(sound.length));
    }
    let top = base;
    for (const record of sound) top = await this.#restage(record, top);
    const lastUsedOn = Number.parseInt((await own.readEdits()).base ?? '0', 10);
    if (connection.offline && lastUsedOn > (top.commit?.number ?? 0)) throw connection.offlineError();
    await own.sweep();
    return top;
  }

  /** Finishes with the records whose fate is known, and returns the staged ones that are not published. */
  async #sortOut(
    records: JournalRecord[],
    newest: Commit | undefined,
    options: Abortable,
  ): Promise<JournalRecord[]> {
    const published = new Set<JournalRecord>();
    for (const record of records) {
      if (newest && (await this.#isPublished(record, newest, options))) published.add(record);
    }
    // Direct commits that were tried from one base all hold its changes, so only the last that landed counts.
    const made = records.filter((record) => record.staged || published.has(record));
    for (const record of made) {
      if (made.findLast(({ base }) => base === record.base) === record) await this.#finishTaking(record);
    }
    const staged: JournalRecord[] = [];
    for (const record of records) {
      const isOpen = !published.has(record);
      if (isOpen && record.staged) staged.push(record);
      else if (isOpen && this.#parts.connection.offline) this.doubtful.push(record);
      else await this.#workspace.folder.own.removeRecord(record);
    }
    return staged;
  }

  /** How many records come before the first whose files are damaged. Uploads find that out anyway. */
  async #countIntact(
    staged: readonly JournalRecord[],
    { abandonStaged, signal }: RecoveryOptions,
  ): Promise<number> {
    for (const [index, { taken }] of abandonStaged ? staged.entries() : []) {
      for (const { link, sha256, length } of taken) {
        const local = await unlessMissing(this.#workspace.folder.own.fileAt(link));
        if (!local) return index;
        try {
          if (local.length < length) return index;
          if ((await digestOf({ ...local.content, length }, signal)).sha256 !== sha256) return index;
        } finally {
          local.release();
        }
      }
    }
    return staged.length;
  }

  async #isPublished(record: JournalRecord, { manifest }: Commit, options: Abortable): Promise<boolean> {
    const { number, writer, staged } = record;
    // A direct commit moves up by one if a doubtful one before it turns out to have landed.
    for (const tried of staged ? [number] : [number, number + 1]) {
      if (await this.#parts.log.includes(manifest, { number: tried, writer }, options)) return true;
    }
    return false;
  }

  /**
   * Does what a commit does to `localDir` once it has happened. Its files would otherwise pass for new
   * ones.
   */
  async #finishTaking(record: JournalRecord): Promise<void> {
    const { folder } = this.#workspace;
    const stamps = new Set(record.taken.map(({ sha256, stamp }) => `${sha256} ${stamp}`));
    const untouched = new Set<string>();
    for (const name of await folder.list()) {
      if (stamps.has(`${record.files.get(name)} ${await folder.stampOf(name)}`)) untouched.add(name);
    }
    const saved = await folder.own.readEdits();
    if (saved.base === record.base) {
      await folder.own.writeEdits(restateEdits(saved, record, untouched));
      await folder.own.syncEdits();
    }
    for (const name of untouched) await folder.remove(name);
    await folder.syncNames(untouched);
  }

  async #restage(record: JournalRecord, below: Base): Promise<Base> {
    const byId = new Map([...below.files.values()].map((file) => [file.id, file]));
    const names = namesBySha256(record);
    const added = new Map<ShardFile, Upload>();
    for (const { link, stamp, ...digest } of record.taken) {
      const name = names.get(digest.sha256) ?? link;
      const local = await unlessMissing(this.#workspace.folder.own.fileAt(link));
      if (!local || local.length < digest.length) {
        local?.release();
        throw new CorruptDataError(
          `Staged commit ${record.number} has lost its local copy: to give it up, open the shard with abandonStaged`,
          { file: name },
        );
      }
      const file = ShardFile.local(this.#parts.home, local);
      file.id = digest.sha256;
      file.digest = digest;
      byId.set(file.id, file);
      added.set(file, { name, digest, content: local.content });
    }
    this.pending.push({ record, added, ...holdAll(added.keys()) });
    const files = new Map([...record.files].map(([name, id]) => [name, byId.get(id) as ShardFile]));
    for (const file of files.values()) file.packed = record.workingSet.get(file.id ?? '');
    return { commit: { number: record.number, writer: record.writer }, files };
  }

  async #abandon(staged: readonly JournalRecord[]): Promise<void> {
    // Newest first, so that the last version of a file gets its plain name, and a crash leaves no gap.
    for (const record of staged.toReversed()) {
      const names = namesBySha256(record);
      for (const { sha256, link } of record.taken) {
        await unlessMissing(this.#workspace.putAside(names.get(sha256) ?? link, link));
      }
      await this.#workspace.folder.own.removeRecord(record);
    }
  }
}

function whyStranded({ commit }: Base, [oldest]: readonly JournalRecord[]): CommitConflictError {
  const follows = (oldest?.number ?? 0) - 1;
  if (follows <= (commit?.number ?? 0)) return stagedConflict(undefined);
  return new CommitConflictError(
    `The commits staged here follow commit ${follows}, which the remote does not have. Check the remote's location; if the shard was deleted, open it with abandonStaged`,
  );
}

/** How many records in a row have the next number, and find what they do not bring in the commit below. */
function countFitting(base: Base, staged: readonly JournalRecord[]): number {
  let below = [...base.files.values()].map((file) => file.id);
  for (const [index, { number, files, taken }] of staged.entries()) {
    const available = new Set([...below, ...taken.map(({ sha256 }) => sha256)]);
    below = [...files.values()];
    const isNext = number === (base.commit?.number ?? 0) + index + 1;
    if (!isNext || !below.every((id) => available.has(id))) return index;
  }
  return staged.length;
}

function namesBySha256({ files }: JournalRecord): Map<string, string> {
  return new Map([...files].map(([name, sha256]) => [sha256, name]));
}
