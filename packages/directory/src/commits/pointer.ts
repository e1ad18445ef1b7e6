// The pointer tells a reader that cannot list where to begin: see `PointerReader`. It names only a commit that a
// listing has confirmed, so never a stale writer's manifest. It is a hint, and no part of a commit. Writers and `gc`
// never rely on it, and failing to write it fails nothing.
//
// It is overwritten without a condition, so a slow write can replace a later one. That is why a write is followed by a
// listing, and repeated if that shows a newer commit. A commit of a few seconds ago is spared the listing, as it cannot be
// far behind, and readers try the following numbers. The next commit mends a wrong pointer, and so does `gc`, before it
// removes any commit.
//
// Google Cloud Storage and R2 allow one write a second to a key. Once a writer has been throttled, its commits no longer
// wait for the pointer: it is written in the background, once a second, with the latest of them.

import {
  type Abortable,
  type Clock,
  endsWithin,
  LinkedAbort,
  messageOf,
  RemoteUnavailableError,
  sleep,
  systemClock,
} from '@tierdir/base';
import { isThrottling, type RequestOptions } from '@tierdir/remote';
import { encodePointer } from '../formats/pointer.js';
import { warn } from '../warnings.js';
import { type Commit, type CommitLog, refersTo } from './commit-log.js';
import { putHint } from './conditions.js';
import { POINTER } from './layout.js';
import { readObject, withoutRetries } from './objects.js';

/** Whoever keeps overtaking us writes the pointer too. */
const MAX_WRITES = 3;
/** Too short for other writers to make and collect more commits than a reader bridges. */
const RECENT_MS = 2000;
/** This and the next are in the store's time, which no injected clock stops. */
const PACE_MS = 1000;
/** How long a first commit, or closing, waits for a pointer that is throttled. */
const MAX_WAIT_MS = 2500;

/** A published commit, with the length of its object. */
export interface Target extends Commit {
  readonly length: number;
}

/** Keeps the pointer up to date for one writer or job. No method throws. */
export class PointerWriter {
  readonly #log: CommitLog;
  readonly #clock: Clock;
  readonly #closed = new AbortController();
  #hasWritten = false;
  #hasWarned = false;
  #isPaced = false;
  /** The commit that the next write in the background will name. */
  #due: Target | undefined;
  #catchingUp: Promise<void> | undefined;

  constructor(log: CommitLog, clock = systemClock) {
    this.#log = log;
    this.#clock = clock;
  }

  /** Call it when a listing has confirmed a commit. */
  async pointTo(commit: Target, options: Abortable): Promise<void> {
    if (this.#isPaced) return this.#writeLater(commit);
    try {
      // Readers find the commits that follow a pointer, so only the first is worth waiting for.
      if (this.#hasWritten) await withoutRetries(options, (once) => this.#write(commit, once));
      else await this.#writeFirst(commit, options);
    } catch (error) {
      this.#isPaced = this.#hasWritten && isThrottling(error);
      if (this.#isPaced) this.#writeLater(commit);
      else this.#report(error, options);
    }
  }

  /** Gives a write that was put off a short time to arrive. */
  async close(): Promise<void> {
    if (this.#catchingUp) await endsWithin(systemClock, MAX_WAIT_MS, this.#catchingUp);
    this.#closed.abort();
  }

  /** For a job that has made no commit: writes the pointer only if it is missing or wrong. */
  async mend(options: Abortable): Promise<void> {
    try {
      const [newest, stored] = await Promise.all([
        this.#readNewest(options),
        readObject(this.#log.store, POINTER, options),
      ]);
      if (newest && !stored?.equals(pointerTo(newest))) await this.#write(newest, options);
    } catch (error) {
      this.#report(error, options);
    }
  }

  /** It is retried, but does not wait long for a store that throttles it. */
  async #writeFirst(commit: Target, { signal }: Abortable): Promise<void> {
    using writing = new LinkedAbort(signal);
    const deadlineMs = systemClock.now() + MAX_WAIT_MS;
    const onRetry = (error: unknown): void => {
      if (isThrottling(error) && systemClock.now() > deadlineMs) writing.abort(error);
    };
    await this.#write(commit, { signal: writing.signal, onRetry });
  }

  #writeLater(commit: Target): void {
    this.#due = commit;
    this.#catchingUp ??= this.#catchUp();
  }

  async #catchUp(): Promise<void> {
    const options = { signal: this.#closed.signal };
    while (this.#due) {
      let commit = this.#due;
      try {
        await sleep(systemClock, PACE_MS, options.signal);
        [commit, this.#due] = [this.#due, undefined];
        await withoutRetries(options, async (once) => {
          // The shard may have been deleted meanwhile.
          if (await this.#log.newest(once)) await this.#write(commit, once);
        });
      } catch (error) {
        if (options.signal.aborted) break;
        if (isThrottling(error)) this.#due ??= commit;
        else this.#report(error, options);
      }
    }
    this.#catchingUp = undefined;
  }

  async #write(first: Target, options: RequestOptions): Promise<void> {
    let commit: Target | undefined = first;
    for (let writes = 0; commit && writes < MAX_WRITES; writes++) {
      await putHint(this.#log.store, POINTER, pointerTo(commit), options);
      this.#hasWritten = true;
      if (Math.abs(this.#clock.now() - commit.manifest.timeMs) < RECENT_MS) return;
      const newest = await this.#log.newest(options);
      if (!newest || refersTo(newest, commit)) return;
      commit = await this.#readNewest(options);
    }
  }

  #readNewest(options: RequestOptions): Promise<Target | undefined> {
    return this.#log.withNewest(async (ref) => {
      const commit = await this.#log.read(ref, options);
      return commit && { ...commit, length: ref.length };
    }, options);
  }

  #report(error: unknown, { signal }: Abortable): void {
    if (signal?.aborted || this.#hasWarned) return;
    if (this.#hasWritten && error instanceof RemoteUnavailableError) return;
    this.#hasWarned = true;
    warn(
      'TIERDIR_POINTER',
      `Could not update ${POINTER} in ${this.#log.store.location}. Only readers through a web server need it, to find the newest commit: ${messageOf(error)}`,
    );
  }
}

function pointerTo({ manifest, length }: Target): Buffer {
  return encodePointer({ number: manifest.number, lineage: manifest.lineage, length });
}
