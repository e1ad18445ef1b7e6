import { type Abortable, ClosedError, inParallel, messageOf } from '@tierdir/base';
import type { WholeCommit } from '../commits/commit-log.js';
import { type CommitId, idOf } from '../commits/lineage.js';
import { bySha256, type Publisher } from '../commits/publisher.js';
import { type CommitInfo, type CommittedFile, infoOf } from '../formats/manifest.js';
import { randomId } from '../names.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import { type PendingCommit, prepare, type Selection, select } from './pending-commit.js';
import type { ShardParts } from './shard-parts.js';
import type { Workspace } from './workspace.js';
import { WriteBack } from './write-back.js';

const PARALLEL_MOVES = 4;

export interface CommitOptions extends ProgressOptions {
  /** The engine's own data, stored in the manifest. Default: that of the commit before. */
  readonly data?: Readonly<Record<string, string>> | undefined;
  /** The new files to include, for an engine that is still writing others into `localDir`. Default: all. */
  readonly files?: readonly string[] | undefined;
}

/** Turns a writer's table into commits: at once, or by way of the journal. */
export class Committer {
  readonly writeBack: WriteBack;
  readonly #parts: ShardParts;
  readonly #workspace: Workspace;
  readonly #publisher: Publisher;
  /** `undefined` for direct commits. */
  readonly #maxStagedBytes: number | undefined;
  /** The records of commits that failed and may have landed all the same. */
  readonly #doubtful = new Set<CommitId>();
  #writer = randomId();
  #lastStaged: CommitInfo | undefined;

  constructor(
    parts: ShardParts,
    workspace: Workspace,
    publisher: Publisher,
    maxStagedBytes: number | undefined,
  ) {
    this.#parts = parts;
    this.#workspace = workspace;
    this.#publisher = publisher;
    this.#maxStagedBytes = maxStagedBytes;
    this.writeBack = new WriteBack(parts.clock, (pending) => this.#publishStaged(pending));
    parts.connection.onRecovery(() => this.writeBack.resume());
  }

  /** The commit that the table stands on. */
  get current(): CommitInfo | undefined {
    return this.writeBack.commits > 0 ? this.#lastStaged : this.#parts.follower.commit?.manifest;
  }

  /** Queues a commit that is in the journal, and that the table already stands on. */
  enqueue(pending: PendingCommit): void {
    this.#lastStaged = infoOf(pending.record);
    this.writeBack.add(pending);
  }

  /** Takes over a direct commit of an earlier run that may have landed. */
  doubt({ number, writer }: CommitId): void {
    this.#doubtful.add({ number, writer });
    this.#publisher.doubt(writer);
  }

  commit(options: CommitOptions): Promise<CommitInfo> {
    const { follower, revalidator, table, connection } = this.#parts;
    return follower.turn.run(async () => {
      this.writeBack.checkFence();
      if (this.#maxStagedBytes === undefined) await connection.check(options);
      if (table.base.files.size > 0) await revalidator.checkListing(options);
      using selection = await this.#workspace.scan(() => select(table, options.files), options);
      const maxBytes = this.#canStage(selection) ? this.#maxStagedBytes : undefined;
      return maxBytes === undefined
        ? await this.#commitDirectly(selection, options)
        : await this.#stage(selection, maxBytes, options);
    }, options.signal);
  }

  refresh(options: Abortable): Promise<boolean> {
    const { follower } = this.#parts;
    const refresh = async (): Promise<boolean> => {
      this.writeBack.checkFence();
      if (this.writeBack.commits > 0) return false;
      const before = follower.commit;
      try {
        // The table is ahead of a doubtful commit of our own, which the next commit will recognise.
        return await follower.refresh(
          options,
          ({ manifest }) => !this.#publisher.isInDoubt(idOf(manifest).writer),
        );
      } finally {
        if (follower.commit !== before) this.#publisher.moveTo(follower.commit);
      }
    };
    return follower.turn.run(refresh, options.signal);
  }

  /** The journal cannot vouch for the plain objects in a first commit, nor for a number that is in doubt. */
  #canStage({ added }: Selection): boolean {
    return this.#doubtful.size === 0 && [...added.keys()].every((file) => file.local);
  }

  async #commitDirectly(selection: Selection, options: CommitOptions): Promise<CommitInfo> {
    await this.writeBack.flush(options);
    using pending = await this.#prepare(selection, false, options);
    const { record } = pending;
    // After a crash, it tells local files that were committed from those that never were.
    await this.#workspace.folder.own.addRecord({ ...record, workingSet: new Map() });
    let commit: WholeCommit;
    try {
      commit = await this.#publish(pending, options);
    } catch (error) {
      this.#writer = randomId();
      this.#doubtful.add({ number: record.number, writer: record.writer });
      await this.#forgetDecided();
      throw error;
    }
    await this.#accept(selection, idOf(commit.manifest));
    await this.#settle(pending, commit, options);
    return infoOf(commit.manifest);
  }

  async #stage(selection: Selection, maxBytes: number, options: CommitOptions): Promise<CommitInfo> {
    await this.writeBack.waitForRoom(totalLength(selection.added.keys()), maxBytes, options);
    const pending = await this.#prepare(selection, true, options);
    try {
      this.writeBack.checkFence();
      await this.#workspace.folder.own.addRecord(pending.record);
    } catch (error) {
      pending[Symbol.dispose]();
      throw error;
    }
    await this.#accept(selection, pending.record);
    this.enqueue(pending);
    return infoOf(pending.record);
  }

  #prepare(selection: Selection, staged: boolean, options: CommitOptions): Promise<PendingCommit> {
    const number = staged ? (this.current?.number ?? 0) + 1 : this.#publisher.nextNumber;
    const data = options.data ?? this.current?.data ?? {};
    const timeMs = Math.floor(this.#parts.clock.now());
    return prepare(selection, { number, timeMs, data, writer: this.#writer, staged }, options);
  }

  #publish({ record, added }: PendingCommit, options: ProgressOptions): Promise<WholeCommit> {
    const publish = (): Promise<WholeCommit> => this.#publisher.publish(record, [...added.values()], options);
    return this.#parts.connection.require(publish, options);
  }

  async #publishStaged(pending: PendingCommit): Promise<void> {
    const options = { signal: this.#parts.closed };
    await this.#settle(pending, await this.#publish(pending, options), options);
  }

  #accept({ files, added }: Selection, { number, writer }: CommitId): Promise<void> {
    const adopt = (): void => {
      for (const file of added.keys()) file.id = file.digest?.sha256;
      this.#parts.table.accept({ commit: { number, writer }, files });
    };
    return this.#tidy(this.#workspace.accept(adopt));
  }

  async #settle({ record, added }: PendingCommit, commit: WholeCommit, options: Abortable): Promise<void> {
    const { follower, remoteFiles } = this.#parts;
    const { own } = this.#workspace.folder;
    await follower.published(commit);
    const committed = bySha256(commit.manifest);
    const move = inParallel(added, { width: PARALLEL_MOVES }, ([file, { digest }]) =>
      file.moveTo(remoteFiles.committedObject(committed.get(digest.sha256) as CommittedFile), options),
    );
    await this.#tidy(move);
    await this.#forgetDecided();
    await this.#tidy(own.removeRecord(record));
    await own.settled();
  }

  async #forgetDecided(): Promise<void> {
    for (const id of this.#doubtful) {
      if (this.#publisher.isInDoubt(id.writer)) continue;
      this.#doubtful.delete(id);
      await this.#tidy(this.#workspace.folder.own.removeRecord(id));
    }
  }

  /** A commit that has happened must not be reported as failed. */
  #tidy(work: Promise<void>): Promise<void> {
    return work.catch((error) => {
      if (error instanceof ClosedError) return;
      process.emitWarning(`Shard ${this.#parts.name} could not tidy its localDir: ${messageOf(error)}`, {
        code: 'TIERDIR_LOCAL_IO',
      });
    });
  }
}
