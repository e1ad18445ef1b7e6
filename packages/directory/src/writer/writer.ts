// The writing side of a shard. A name in the shard's table is in one of three states:
//
//   committed   it is as in the table's base commit, which under write-back may still be staged
//   edited      it was deleted, or given to another committed file; the edit list in `localDir` says so
//   local       a file lies under it in `localDir`, written through an output or by an engine's own code
//
// A commit reads the local files, publishes, and then removes them from `localDir`. One that stays there (with
// `keepLocal`, or because it is open for writing) stays local, and hides the committed file of its name. So if the
// engine changes or deletes it, the next commit does the same.
//
// Two rules keep this safe. Whatever a restart must know is saved in the edit list before it happens, in room that
// is reserved for that. And a local file is removed only when the remote is known to have its bytes.
//
//   Workspace       keeps the table, the files in `localDir` and the edit list in step; Scanner finds an engine's changes
//   Outputs         the files that are being written through `createOutput`
//   Committer       takes a commit through its steps; docs/architecture.md follows one
//   WriteBack       publishes staged commits in the background
//   conflicts.ts    fits the pending changes to another writer's commit, or sets them all aside
//   Recovery        checks at open that `localDir` belongs to the remote, and finds out what a crash left undecided
//   after-upload.ts turns local files into plain objects, for an engine with its own uploader
//
// The shard's `CommitChain` says which commit is published, which are staged and which are in doubt.

import {
  type Abortable,
  BucketNotFoundError,
  CommitConflictError,
  InvalidOptionError,
  LinkedAbort,
  RemoteUnavailableError,
  Semaphore,
} from '@tierdir/base';
import type { FileCache } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import type { Commit } from '../commits/commit-log.js';
import { idOf, otherHistory, parseLabel } from '../commits/lineage.js';
import { Publisher } from '../commits/publisher.js';
import type { AfterUploadOptions } from '../commits/upload-proof.js';
import type { CommitInfo } from '../formats/manifest.js';
import type { IndexOutput } from '../io/index-output.js';
import { LocalFolder } from '../local/local-folder.js';
import { contains } from '../local/paths.js';
import type { SetAsideChange } from '../local/set-aside.js';
import { checkApart } from '../remote-argument.js';
import type { FileFactory } from '../shard/file-factory.js';
import type { RemoteSnapshot } from '../shard/remote-view.js';
import { warn } from '../warnings.js';
import { type AfterUploadParts, afterUpload } from './after-upload.js';
import { beforePull, type PullPlan } from './before-pull.js';
import { type CommitOptions, Committer, type CommitterParts } from './committer.js';
import { Outputs } from './outputs.js';
import { Recovery, type RecoveryParts } from './recovery.js';
import { Workspace } from './workspace.js';

export interface WriterParts extends CommitterParts, RecoveryParts, AfterUploadParts {
  readonly fileFactory: FileFactory;
}

export interface WriterSettings {
  /** `undefined` for direct commits. */
  readonly maxStagedBytes: number | undefined;
  readonly allowUnsafeRemote: boolean;
  readonly abandonStaged: boolean;
}

export interface WriterStatus {
  readonly stagedCommits: number;
  readonly stagedBytes: number;
  readonly setAside: readonly SetAsideChange[];
  readonly error: unknown;
}

/** What only a shard with a `localDir` can do. */
export class Writer {
  readonly workspace: Workspace;
  /** Taken by whatever moves the shard to another commit. */
  readonly #lock = new Semaphore(1);
  readonly #parts: WriterParts;
  readonly #folder: LocalFolder;
  readonly #settings: WriterSettings;
  readonly #outputs: Outputs;
  readonly #publisher: Publisher;
  readonly #committer: Committer;
  #isStarted = false;

  constructor(parts: WriterParts, folder: LocalFolder, settings: WriterSettings) {
    this.#parts = parts;
    this.#folder = folder;
    this.#settings = settings;
    this.workspace = new Workspace(parts, folder);
    this.#outputs = new Outputs(parts.name, this.workspace);
    this.#publisher = new Publisher(parts.log, settings, parts.clock);
    this.#committer = new Committer(parts, this.workspace, this.#publisher, settings.maxStagedBytes);
  }

  status(): WriterStatus {
    return { ...this.#committer.status(), setAside: this.#folder.setAsideChanges };
  }

  /** Fills the table from the remote and from what an earlier run left, and resumes that run's uploads. */
  async start(options: Abortable): Promise<void> {
    const { follower } = this.#parts;
    const recovery = new Recovery(this.#parts, follower.chain, this.workspace);
    const snapshot = await this.#openRemote(await recovery.load(), options);
    await recovery.run(snapshot, { ...options, abandonStaged: this.#settings.abandonStaged });
    follower.setCommit(snapshot.commit);
    this.#committer.resumeUploads();
    this.#isStarted = true;
  }

  createOutput(name: string, options: Abortable): Promise<IndexOutput> {
    return this.#outputs.create(name, options);
  }

  commit(options: CommitOptions): Promise<CommitInfo> {
    return this.#lock.run(async () => {
      if (!this.workspace.isRejected) return this.#committer.commit(options);
      throw new CommitConflictError(
        "The local changes clashed with another writer's, and are not all set aside yet. Refresh or reopen the shard",
      );
    }, options.signal);
  }

  /** Spares the first commit the probe of the store. If it fails, that commit probes again, and reports why. */
  async probeEarly(options: Abortable): Promise<void> {
    if (!this.#parts.connection.offline) await this.#publisher.checkRemote(options);
  }

  afterUpload(names: readonly string[], options: AfterUploadOptions): Promise<void> {
    return this.#lock.run(() => afterUpload(this.#parts, this.workspace, names, options), options.signal);
  }

  flush(options: Abortable): Promise<void> {
    return this.#committer.flush(options);
  }

  refresh(options: Abortable): Promise<boolean> {
    const { follower, table } = this.#parts;
    return this.#lock.run(async () => {
      this.workspace.checkNotMounted();
      if (this.#committer.isAheadOfRemote()) return false;
      const moved = await follower.refresh(options, (newest) => this.#prepareToFollow(newest, options));
      if (!this.workspace.isRejected) return moved;
      await this.workspace.rebase(() => table.base, options);
      return true;
    }, options.signal);
  }

  /** Call it before the shard is pulled into its own `localDir`. */
  beforePull(options: Abortable): Promise<PullPlan> {
    return this.#lock.run(() => beforePull(this.#parts.table, this.workspace, options), options.signal);
  }

  /** Drops open outputs, and stops publishing. The shard's calls must have ended. */
  async stop(): Promise<void> {
    await this.#outputs.close();
    await this.#committer.close();
    await this.#publisher.close();
  }

  async close(): Promise<void> {
    // What is left unsaved is worked out again at the next open.
    if (this.#isStarted) await this.workspace.saveEdits().catch(() => {});
    await this.#folder.close();
  }

  /** @throws CommitConflictError if `newest` belongs to another history */
  async #prepareToFollow({ manifest }: Commit, options: Abortable): Promise<void> {
    const { log, follower } = this.#parts;
    const current = follower.commit?.manifest;
    if (current && (await log.includes(manifest, idOf(current), options)) === false) {
      throw otherHistory(current.number, manifest.number);
    }
    await this.#committer.resolveDoubt(manifest, options);
  }

  /** A direct commit can wait for the probe of the store. A staged one is acknowledged too early for that. */
  async #openRemote(base: string | null, { signal }: Abortable): Promise<RemoteSnapshot> {
    const { store, view, connection } = this.#parts;
    using probing = new LinkedAbort(signal);
    const probe = async (): Promise<unknown> =>
      this.#settings.maxStagedBytes !== undefined &&
      this.#publisher.checkRemote({ signal: probing.signal }).catch((error) => error);
    // A remote that has had a commit and is missing now is more likely unmounted than new, so nothing may be
    // written to it before it has been looked at.
    if (base === null) await store.createRoot?.({ signal });
    const early = base === null ? probe() : undefined;
    try {
      const snapshot = await view.open(undefined, { signal });
      const error = !connection.offline && (await (early ?? (snapshot.commit && probe())));
      if (error && !(error instanceof RemoteUnavailableError)) throw error;
      return snapshot;
    } catch (error) {
      if (base === null || !(error instanceof BucketNotFoundError)) throw error;
      throw new BucketNotFoundError(
        `${error.detail}. ${this.#folder.root} was last used on commit ${parseLabel(base).number} of a shard. Nothing was published or removed. Check the remote's location, and that it is mounted. To start a new shard, use a new localDir`,
        { cause: error },
      );
    } finally {
      probing.abort();
    }
  }
}

/** A commit uploads whatever lies in `localDir`, and then removes it. */
export async function openLocalDir(
  localDir: string,
  cache: FileCache,
  store: RemoteStore,
): Promise<LocalFolder> {
  await checkApart(localDir, 'localDir', store);
  for (const { path } of cache.stats().disk.drives) {
    if (await contains(localDir, path)) {
      throw new InvalidOptionError(`localDir (${localDir}) must not contain the cache folder ${path}`);
    }
    if (await contains(path, localDir)) {
      warn(
        'TIERDIR_LOCAL_DIR',
        `localDir (${localDir}) lies inside the cache folder ${path}. A cache folder may be deleted at any time, and files that are not uploaded would go with it. Move localDir out`,
      );
    }
  }
  return LocalFolder.open(localDir);
}
