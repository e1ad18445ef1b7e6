import {
  type Abortable,
  AccessDeniedError,
  CorruptDataError,
  FileNotFoundError,
  inParallel,
  unlessCode,
} from '@tierdir/base';
import type { ObjectInfo, RemoteStore, RequestOptions } from '@tierdir/remote';
import { collect } from '../content.js';
import type { Manifest } from '../formats/manifest.js';
import { decodePointer, POINTER_BYTES, type Pointer } from '../formats/pointer.js';
import type { CommitRef } from './commit-lister.js';
import { type Commit, decodeAt, type WholeCommit } from './commit-log.js';
import { commitKey, POINTER } from './layout.js';
import { descendsFrom, idOf, isSameCommit, labelOf } from './lineage.js';
import { readListed } from './objects.js';

/** How a web server may say that a file is missing: with 404, with 403, or with a short page of its own. */
const ABSENT = ['FILE_NOT_FOUND', 'ACCESS_DENIED', 'READ_PAST_END'];
/** Every record's magic starts with it. */
const RECORD_START = Buffer.from('TDIR');
/** How many commits before the pointer's are tried, if the server does not have that one yet. */
const MAX_STEPS_BACK = 3;
/** How many numbers after a collected commit are tried. */
const MAX_GAP = 128;
const PARALLEL_PROBES = 16;

/**
 * Finds commits in a store that cannot list, such as a CDN. Any answer may be out of date: an old pointer, a manifest
 * that has been collected, or a 404 for one that exists.
 *
 * The search starts at the pointer's commit, or at the one that the reader has if that is later. It then tries the
 * next numbers, because the pointer may be stale, or its writer may have died or be of an earlier release. The result
 * is never before the reader's commit. A manifest names its files by their hash, so commits cannot mix.
 *
 * A stale writer's manifest lies under a number that `gc` has freed. `gc` has by then moved the pointer past it, and
 * removed the commit before it. So a reader can take it for a commit only while a cache keeps both of those, for
 * longer than the grace period.
 */
export class PointerReader {
  readonly #store: RemoteStore;

  constructor(store: RemoteStore) {
    this.#store = store;
  }

  /**
   * The newest commit that the server shows, or else `known` itself.
   * @throws FileNotFoundError, AccessDeniedError, CorruptDataError if there is nowhere to start
   */
  async newest<Known extends Commit>(
    known: Known | undefined,
    options: RequestOptions,
  ): Promise<WholeCommit | Known> {
    const [pointer, isKnownThere] = await Promise.all([
      this.#readPointer(options),
      known && this.#exists(known.manifest.number, options),
    ]);
    if (pointer instanceof Error && !(known && isKnownThere)) throw pointer;
    const named = pointer instanceof Error ? undefined : pointer;
    const pointed = named && (await this.#follow(named, known, options));
    const start = later(known, pointed);
    const from = start?.manifest.number ?? 0;
    const isCollected = start === known && !isKnownThere;
    const present = isCollected ? await this.#searchAfter(Math.max(from, named?.number ?? 0), options) : from;
    const top = present && (await this.#climb(present, options));
    const newest = later(start, top && top > from ? await this.#read(top, options) : undefined);
    if (newest) return newest;
    throw new FileNotFoundError(
      `${POINTER} names commit ${named?.number}, which the server does not have. It may be a cache's old copy, or the shard was deleted. A commit or gc writes it anew`,
    );
  }

  /** The commits from the newest down to the first number that is missing. */
  async all(options: RequestOptions): Promise<CommitRef[]> {
    const refs = [refOf(await this.newest<WholeCommit>(undefined, options))];
    for (let top = (refs[0]?.number ?? 0) - 1; top > 0; top -= PARALLEL_PROBES) {
      const numbers = Array.from({ length: Math.min(PARALLEL_PROBES, top) }, (_, index) => top - index);
      for (const ref of await Promise.all(numbers.map((number) => this.#findCommit(number, options)))) {
        if (!ref) return refs;
        refs.push(ref);
      }
    }
    return refs;
  }

  /** One of the shard's records. Unlike `head`, it takes neither a 403 nor an error page at its word. */
  async findRecord(key: string, { signal, onRetry }: RequestOptions): Promise<ObjectInfo | undefined> {
    const options = { signal, onRetry };
    return (await this.#isRecord(key, options))
      ? unlessCode(ABSENT, this.#store.head(key, options))
      : undefined;
  }

  /** The error is returned, because a reader that has a commit can do without a pointer. */
  async #readPointer({ signal, onRetry }: RequestOptions): Promise<Pointer | Error> {
    const advice =
      'Check the address, and that the server does not hide the folder .tierdir. A shard of an earlier release has none until its next commit or gc, and opens by number (--commit)';
    try {
      const bytes = await collect(
        this.#store.read(POINTER, { offset: 0, length: POINTER_BYTES, signal, onRetry }),
      );
      if (startsRecord(bytes)) return decodePointer(bytes);
    } catch (cause) {
      if (cause instanceof CorruptDataError) return cause;
      if (cause instanceof AccessDeniedError)
        return new AccessDeniedError(`${cause.detail}. ${advice}`, { file: POINTER, cause });
      await unlessCode(ABSENT, Promise.reject(cause));
    }
    return new FileNotFoundError(
      `The server has no ${POINTER}, which names a shard's newest commit. ${advice}`,
    );
  }

  /** The pointer's commit, or one shortly before it. `undefined` if that is missing, or the reader has passed it. */
  async #follow(
    pointer: Pointer,
    known: Commit | undefined,
    options: RequestOptions,
  ): Promise<WholeCommit | undefined> {
    for (let number = pointer.number; number >= pointer.number - MAX_STEPS_BACK; number--) {
      const writer = pointer.lineage.find(({ first }) => first <= number)?.writer;
      if (writer === undefined) return undefined;
      const id = { number, writer };
      if (known && descendsFrom(known.manifest, id)) return undefined;
      const named = { key: commitKey(number), number, length: pointer.length, version: labelOf(id) };
      const commit = await (number === pointer.number
        ? this.#readAt(named, options)
        : this.#read(number, options));
      if (commit && isSameCommit(idOf(commit.manifest), id)) return commit;
    }
    return undefined;
  }

  /** The highest number with a manifest, among those that follow a collected commit. A lower one may be a stale writer's. */
  async #searchAfter(number: number, { signal, onRetry }: RequestOptions): Promise<number> {
    let highest = 0;
    const numbers = Array.from({ length: MAX_GAP }, (_, index) => number + 1 + index);
    await inParallel(numbers, { concurrency: PARALLEL_PROBES, signal }, async (next, signal) => {
      if (await this.#exists(next, { signal, onRetry })) highest = Math.max(highest, next);
    });
    return highest;
  }

  /**
   * The end of the run of commits that `number` is in, by doubling and halving. It begins with single steps, because
   * a CDN may remember each 404 for a commit that is about to be made.
   */
  async #climb(number: number, options: RequestOptions): Promise<number> {
    let [present, absent] = [number, Infinity];
    while (absent - present > 1) {
      const step = absent === Infinity ? Math.max(1, present - number) : Math.floor((absent - present) / 2);
      if (await this.#exists(present + step, options)) present += step;
      else absent = present + step;
    }
    return present;
  }

  #exists(number: number, options: RequestOptions): Promise<boolean> {
    return this.#isRecord(commitKey(number), options);
  }

  async #isRecord(key: string, { signal, onRetry }: RequestOptions): Promise<boolean> {
    const range = { offset: 0, length: RECORD_START.length, signal, onRetry };
    const start = await unlessCode(ABSENT, collect(this.#store.read(key, range)));
    return start !== undefined && startsRecord(start);
  }

  async #findCommit(number: number, options: RequestOptions): Promise<CommitRef | undefined> {
    const object = await this.findRecord(commitKey(number), options);
    return object && { ...object, number };
  }

  async #read(number: number, { signal, onRetry }: RequestOptions): Promise<WholeCommit | undefined> {
    const object = await unlessCode(ABSENT, this.#store.head(commitKey(number), { signal, onRetry }));
    return object && this.#readAt({ ...object, number }, { signal });
  }

  /** Its version is its id, which unlike an ETag is the same on every mirror. */
  async #readAt(ref: Omit<CommitRef, 'modifiedMs'>, { signal }: Abortable): Promise<WholeCommit | undefined> {
    const bytes = await unlessCode(ABSENT, readListed(this.#store, ref, { signal }));
    if (!bytes || !startsRecord(bytes)) return undefined;
    const manifest = decodeAt(ref, bytes);
    return { manifest, bytes, version: labelOf(idOf(manifest)) };
  }
}

/** Carries the commit, if that has been downloaded. */
export function refOf(commit: Commit | WholeCommit): CommitRef {
  const { number, timeMs } = commit.manifest;
  const whole = 'bytes' in commit ? commit : undefined;
  const length = whole?.bytes.length ?? 0;
  return { key: commitKey(number), number, version: commit.version, length, modifiedMs: timeMs, whole };
}

function startsRecord(bytes: Uint8Array): boolean {
  return RECORD_START.equals(bytes.subarray(0, RECORD_START.length));
}

function later<A extends Commit, B extends Commit>(a: A | undefined, b: B | undefined): A | B | undefined {
  return !a || (b && isAfter(b.manifest, a.manifest)) ? b : a;
}

/** Where no lineage relates them, as when a shard was deleted and made again, only their times can tell. */
function isAfter(a: Manifest, b: Manifest): boolean {
  if (descendsFrom(b, idOf(a))) return false;
  return descendsFrom(a, idOf(b)) || a.timeMs > b.timeMs;
}
