import {
  type Abortable,
  abortable,
  type Clock,
  CommitConflictError,
  CorruptDataError,
  LocalIoError,
  RemoteUnavailableError,
  sleep,
} from '@tierdir/base';
import { hasBytes } from '../commits/digest.js';
import { OTHER_HISTORY_ADVICE } from '../commits/lineage.js';
import { totalLength } from '../progress.js';
import { BackgroundTask } from '../shard/background-task.js';
import type { AcceptedCommit, CommitChain } from '../shard/commit-chain.js';

/** Each staged commit is a record on disk, and later a whole manifest, however few bytes it adds. */
const MAX_STAGED_COMMITS = 256;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 30_000;

export function stagedConflict(cause: unknown): CommitConflictError {
  return new CommitConflictError(
    'Another writer has committed, so the commits staged here can never be published. To set their files aside and carry on from the remote, open the shard with abandonStaged',
    { cause },
  );
}

/** Publishes a chain's staged commits one after another, in the background. */
export class WriteBack {
  readonly #clock: Clock;
  readonly #publish: (commit: AcceptedCommit) => Promise<void>;
  readonly #chain: CommitChain;
  readonly #closing = new AbortController();
  readonly #task: BackgroundTask;
  #error: unknown;
  /** The last failure other than an outage, until the commit is published. */
  #persistentError: unknown;

  constructor(clock: Clock, chain: CommitChain, publish: (commit: AcceptedCommit) => Promise<void>) {
    this.#clock = clock;
    this.#chain = chain;
    this.#publish = publish;
    this.#task = new BackgroundTask(clock, this.#closing.signal, () => this.#publishOldest(), retryDelay);
  }

  get commits(): number {
    return this.#chain.staged.length;
  }

  get bytes(): number {
    return this.#chain.staged.reduce((sum, { record }) => sum + totalLength(record.copies), 0);
  }

  /** Why the last try failed, if it did. */
  get error(): unknown {
    return this.#error;
  }

  /** Takes the commit over. */
  add(commit: AcceptedCommit): void {
    this.#chain.stage(commit);
    if (this.#error === undefined) this.resume();
  }

  resume(): void {
    if (this.#chain.staged.length > 0) this.#task.request();
  }

  /** @throws CommitConflictError if another writer has committed, so that the staged commits cannot be published */
  checkFence(): void {
    if (this.#error instanceof CommitConflictError) throw this.#error;
  }

  /**
   * Throws unless the staged commits wait only for the remote to answer. After any other failure a new commit
   * could not be published either, so the oldest is tried once more to see if the cause has been mended.
   */
  async checkHealthy({ signal }: Abortable): Promise<void> {
    if (this.#persistentError === undefined) return;
    await abortable(this.#task.join(), signal).catch((error) => {
      if (!(error instanceof RemoteUnavailableError)) throw error;
    });
    // An outage can hide a damaged file, but cannot mend it. A fault of the disk may have passed.
    if (this.#persistentError instanceof LocalIoError) {
      for (const { content, digest } of this.#chain.staged[0]?.added.values() ?? []) {
        if (!(await hasBytes(content, digest))) throw this.#persistentError;
      }
      this.#persistentError = undefined;
    }
    if (this.#persistentError !== undefined) throw this.#persistentError;
  }

  /**
   * Waits, through an outage too, until `bytes` more fit. A commit larger than the bound waits until nothing else is
   * staged.
   */
  async waitForRoom(bytes: number, maxBytes: number, { signal }: Abortable): Promise<void> {
    while (this.commits >= MAX_STAGED_COMMITS || (this.commits > 0 && this.bytes + bytes > maxBytes)) {
      try {
        await abortable(this.#task.join(), signal);
      } catch (error) {
        if (!(error instanceof RemoteUnavailableError)) throw error;
        await sleep(this.#clock, FIRST_RETRY_MS, signal);
      }
    }
  }

  /** Waits for the commits that are staged now. A failure rejects, and the background goes on trying. */
  async flush({ signal }: Abortable): Promise<void> {
    const last = this.#chain.staged.at(-1);
    while (last && this.#chain.staged.includes(last)) await abortable(this.#task.join(), signal);
  }

  /** What is still staged stays in the journal. The upload under way must have been aborted. */
  async close(): Promise<void> {
    this.#closing.abort();
    await this.#task.join().catch(() => {});
    for (const commit of this.#chain.staged) commit[Symbol.dispose]();
  }

  async #publishOldest(): Promise<void> {
    this.checkFence();
    const [oldest] = this.#chain.staged;
    if (!oldest || this.#closing.signal.aborted) return;
    try {
      await this.#publish(oldest);
    } catch (error) {
      this.#error = withAdvice(error);
      if (!(error instanceof RemoteUnavailableError)) this.#persistentError = this.#error;
      throw this.#error;
    }
    this.#error = undefined;
    this.#persistentError = undefined;
    this.#chain.dropOldestStaged();
    this.resume();
  }
}

function retryDelay(failures: number, error: unknown): number | undefined {
  if (error instanceof CommitConflictError) return undefined;
  return Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LAST_RETRY_MS);
}

/** The error of a staged commit, with advice on what to do. */
function withAdvice(error: unknown): unknown {
  if (error instanceof CommitConflictError) {
    return error.detail.endsWith(OTHER_HISTORY_ADVICE) ? error : stagedConflict(error);
  }
  if (!(error instanceof CorruptDataError || error instanceof LocalIoError) || !error.file) return error;
  const SameKind = error instanceof CorruptDataError ? CorruptDataError : LocalIoError;
  return new SameKind(
    `${error.detail}. No commit is accepted until the staged ones are published. If a staged file is damaged, open the shard with abandonStaged to give it up`,
    { file: error.file, cause: error },
  );
}
