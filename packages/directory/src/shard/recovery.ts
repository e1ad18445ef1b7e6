import { type Abortable, CorruptDataError } from '@tierdir/base';
import type { Upload } from '../commits/batch.js';
import type { Commit } from '../commits/commit-log.js';
import { digestOf } from '../commits/digest.js';
import type { JournalRecord } from '../formats/journal-record.js';
import { unlessMissing } from '../local/files.js';
import type { Base } from './file-table.js';
import type { PendingCommit } from './pending-commit.js';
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
  readonly #parts: ShardParts;
  readonly #workspace: Workspace;

  constructor(parts: ShardParts, workspace: Workspace) {
    this.#parts = parts;
    this.#workspace = workspace;
  }

  /** Returns what the table must stand on: `base`, or the last commit that is staged on top of it. */
  async run(newest: Commit | undefined, base: Base, options: RecoveryOptions): Promise<Base> {
    const { connection } = this.#parts;
    const { own } = this.#workspace.folder;
    const staged: JournalRecord[] = [];
    for (const record of await own.readJournal()) {
      const published = newest !== undefined && (await this.#isPublished(record, newest, options));
      if (published || record.staged) await this.#removeTakenNames(record);
      if (record.staged && !published) staged.push(record);
      else if (published || !connection.offline) await own.removeRecord(record);
    }
    const sound = staged.slice(
      0,
      Math.min(countFitting(base, staged), await this.#countIntact(staged, options)),
    );
    if (sound.length < staged.length) {
      // The note that stands in for the remote may be older than the journal.
      if (connection.offline) throw connection.offlineError();
      if (!options.abandonStaged) throw stagedConflict(undefined);
      await this.#abandon(staged.slice(sound.length));
    }
    let top = base;
    for (const record of sound) top = await this.#restage(record, top);
    await own.sweep();
    return top;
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

  /** Left there, they would pass for new files, and undo whatever later commits did to their names. */
  async #removeTakenNames({ files, taken }: JournalRecord): Promise<void> {
    const { folder } = this.#workspace;
    const stamps = new Set(taken.map(({ sha256, stamp }) => `${sha256} ${stamp}`));
    const names = (await folder.list()).filter((name) => files.has(name));
    for (const name of names) {
      if (stamps.has(`${files.get(name)} ${await folder.stampOf(name)}`)) await folder.remove(name);
    }
    await folder.syncNames(names);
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
