// The pointer tells a reader that cannot list where to begin: see `PointerReader`. It names only a commit that a
// listing has confirmed, so never a stale writer's manifest. It is a hint, and no part of a commit. Writers and `gc`
// never rely on it, and failing to write it fails nothing.
//
// It is overwritten without a condition, so a slow write can replace a later one. That is why a write is followed by a
// listing, and repeated if that shows a newer commit. A commit of a few seconds ago is spared the listing, as it cannot be
// far behind, and readers try the following numbers. The next commit mends a wrong pointer, and so does `gc`, before it
// removes any commit.

import { type Abortable, type Clock, messageOf, RemoteUnavailableError, systemClock } from '@tierdir/base';
import type { RequestOptions } from '@tierdir/remote';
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

/** A published commit, with the length of its object. */
export interface Target extends Commit {
  readonly length: number;
}

/** Keeps the pointer up to date for one writer or job. No method throws. */
export class PointerWriter {
  readonly #log: CommitLog;
  readonly #clock: Clock;
  #hasWritten = false;
  #hasWarned = false;

  constructor(log: CommitLog, clock = systemClock) {
    this.#log = log;
    this.#clock = clock;
  }

  /** Call it when a listing has confirmed a commit. */
  async pointTo(commit: Target, options: Abortable): Promise<void> {
    // Readers find the commits that follow a pointer, so only the first is worth waiting for. Google Cloud Storage
    // throttles more than one write a second to one key.
    const writing = this.#hasWritten
      ? withoutRetries(options, (once) => this.#write(commit, once))
      : this.#write(commit, options);
    await writing.catch((error) => this.#report(error, options));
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
