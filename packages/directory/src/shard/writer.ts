import { type Abortable, LinkedAbort, RemoteUnavailableError } from '@tierdir/base';
import { Publisher } from '../commits/publisher.js';
import { Committer } from './committer.js';
import { Outputs } from './outputs.js';
import { Recovery } from './recovery.js';
import type { Sighting } from './remote-view.js';
import type { ShardParts } from './shard-parts.js';
import type { Workspace } from './workspace.js';

export interface WriterSettings {
  /** `undefined` for direct commits. */
  readonly maxStagedBytes: number | undefined;
  readonly allowUnsafeRemote: boolean;
  readonly abandonStaged: boolean;
}

/** The parts that only a shard with a `localDir` has. */
export class Writer {
  readonly workspace: Workspace;
  readonly outputs: Outputs;
  readonly committer: Committer;
  readonly #parts: ShardParts;
  readonly #settings: WriterSettings;
  readonly #publisher: Publisher;

  constructor(parts: ShardParts, workspace: Workspace, settings: WriterSettings) {
    this.#parts = parts;
    this.#settings = settings;
    this.workspace = workspace;
    this.outputs = new Outputs(parts.name, workspace);
    this.#publisher = new Publisher(parts.log, settings);
    this.committer = new Committer(parts, workspace, this.#publisher, settings.maxStagedBytes);
  }

  /** Fills the table from the remote and from what an earlier run left, and resumes that run's uploads. */
  async start(options: Abortable): Promise<void> {
    const { store, remoteFiles, follower } = this.#parts;
    // A folder that has had a commit and is missing now is more likely unmounted than new.
    const { base: lastUsedOn } = await this.workspace.folder.own.readEdits();
    if (lastUsedOn === null) await store.createRoot?.(options);
    const seen = await this.#look(options);
    const recovery = new Recovery(this.#parts, this.workspace);
    try {
      const { abandonStaged } = this.#settings;
      const base = await recovery.run(seen.commit, remoteFiles.baseOf(seen), { ...options, abandonStaged });
      await this.workspace.restore(base, options);
    } catch (error) {
      for (const pending of recovery.pending) pending[Symbol.dispose]();
      throw error;
    }
    follower.arrive(seen.commit);
    this.#publisher.moveTo(seen.commit);
    for (const id of recovery.doubtful) this.committer.doubt(id);
    for (const pending of recovery.pending) this.committer.enqueue(pending);
  }

  async close(): Promise<void> {
    await this.outputs.close();
    await this.committer.writeBack.close();
  }

  /** A direct commit probes the store when it is made. A staged one is acknowledged too early for that. */
  async #look({ signal }: Abortable): Promise<Sighting> {
    const { view, connection } = this.#parts;
    if (this.#settings.maxStagedBytes === undefined) return view.open(undefined, { signal });
    using probe = new LinkedAbort(signal);
    const failure = this.#publisher.checkRemote({ signal: probe.signal }).catch((error) => error);
    try {
      const seen = await view.open(undefined, { signal });
      const error = connection.offline ? undefined : await failure;
      if (error && !(error instanceof RemoteUnavailableError)) throw error;
      return seen;
    } finally {
      probe.abort();
    }
  }
}
