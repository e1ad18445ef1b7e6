import {
  type Abortable,
  AccessDeniedError,
  FileNotFoundError,
  inContext,
  KiB,
  NoListingError,
  RemoteUnavailableError,
} from '@tierdir/base';
import type { ObjectInfo, RemoteStore, RequestOptions } from '@tierdir/remote';
import { decodeManifest, type Manifest, manifestFormat } from '../formats/manifest.js';
import { isUnreadable, unlessUnreadable } from '../formats/record.js';
import { decodeWorkingSet, type WorkingSet } from '../formats/working-set.js';
import { type Candidate, CommitLister, type CommitRef } from './commit-lister.js';
import { commitKey, HOT_LIST, POINTER, RECORDING } from './layout.js';
import { type CommitId, descendsFrom, idOf } from './lineage.js';
import { readListed } from './objects.js';
import { PointerReader, refOf } from './pointer-reader.js';

export type { CommitRef };

/** Enough for most manifests, and little of the working set behind them. */
const FIRST_READ_BYTES = 32 * KiB;
/** The newest commit can be replaced and collected between listing and reading it, but not for ever. */
const MAX_ATTEMPTS = 32;

export interface Commit {
  readonly manifest: Manifest;
  /** The version of the commit's object. */
  readonly version: string;
}

/** A commit with its whole object: the manifest, then the working set. */
export interface WholeCommit extends Commit {
  readonly bytes: Uint8Array;
}

/** `undefined` if it is damaged, which costs only time. */
export function workingSetOf({ bytes }: WholeCommit): WorkingSet | undefined {
  return unlessUnreadable(() => decodeWorkingSet(bytes.subarray(manifestFormat.measure(bytes))));
}

export function refersTo(ref: CommitRef, commit: Commit | undefined): commit is Commit {
  return ref.number === commit?.manifest.number && ref.version === commit.version;
}

/**
 * Reads a remote's commits. The highest number is the shard's state, and is never collected.
 *
 * In a store that cannot list, `newest` and `list` throw `NoListingError`, because writers and `gc` must not act on an
 * answer that may be out of date. The other methods then use a `PointerReader`.
 */
export class CommitLog {
  readonly store: RemoteStore;
  readonly #lister: CommitLister;
  readonly #onRecording: (object: ObjectInfo) => void;
  #recording: ObjectInfo | undefined;
  /** Once the store has refused to list. */
  #unlisted: PointerReader | undefined;
  #hasSoughtRecording = false;

  /** @param onRecording told whenever a listing shows the shard's recording */
  constructor(store: RemoteStore, onRecording?: (object: ObjectInfo) => void) {
    this.store = store;
    this.#onRecording = (object) => {
      this.#recording = object;
      onRecording?.(object);
    };
    this.#lister = new CommitLister(store, this.#onRecording);
  }

  /** As a listing last showed it. */
  get recording(): ObjectInfo | undefined {
    return this.#recording;
  }

  /** Usually one request. Code that deletes objects must use `list`, which does not rely on the store's order. */
  async newest(options: RequestOptions): Promise<CommitRef | undefined> {
    return this.#confirm(await this.#lister.newest(options), options);
  }

  /** Newest first. It may include a stale writer's manifests. Use `includes` to detect them. */
  list(options: Abortable): Promise<CommitRef[]> {
    return this.#lister.all(options);
  }

  /** As `list`, for a reader. Without a listing, it ends at the first number that is missing. */
  history(options: Abortable): Promise<CommitRef[]> {
    return this.#listOr(
      () => this.list(options),
      (reader) => reader.all(options),
    );
  }

  /** One small request, which shows whether the remote answers. */
  ping(options: RequestOptions): Promise<unknown> {
    return this.#listOr<unknown>(
      () => this.newest(options),
      () => this.store.head(POINTER, options),
    );
  }

  /** `undefined` if there is none. Call it once a commit has been looked for. */
  async readHotList({ signal }: Abortable): Promise<Buffer | undefined> {
    const object = await this.#findRecord(HOT_LIST, { signal });
    return object && readListed(this.store, object, { signal });
  }

  async find(number: number, { signal }: Abortable): Promise<CommitRef | undefined> {
    const object = await this.#findRecord(commitKey(number), { signal });
    return object && { ...object, number };
  }

  /** One request. `undefined` if the commit has been collected. */
  async readWhole(ref: CommitRef, { signal }: Abortable): Promise<WholeCommit | undefined> {
    if (ref.whole) return ref.whole;
    const bytes = await readListed(this.store, ref, { signal });
    return bytes && { manifest: decodeAt(ref, bytes), version: ref.version, bytes };
  }

  /** Leaves out the working set. `undefined` if the commit has been collected. */
  async read(ref: CommitRef, { signal }: Abortable): Promise<Commit | undefined> {
    if (ref.whole) return { manifest: ref.whole.manifest, version: ref.version };
    const start = await readListed(this.store, ref, { signal, upTo: FIRST_READ_BYTES });
    const upTo = (start && unlessUnreadable(() => manifestFormat.measure(start))) ?? 0;
    const bytes = start && upTo > start.length ? await readListed(this.store, ref, { signal, upTo }) : start;
    if (!bytes) return undefined;
    const manifest = unlessUnreadable(() => decodeAt(ref, bytes));
    // The damage may have been done on the way.
    return manifest ? { manifest, version: ref.version } : this.readWhole(ref, { signal });
  }

  /**
   * The result of `read` for the newest commit, or `undefined` if there is no commit.
   * @param known the commit that the caller has, which `read` must recognise. A store without a listing may show an
   * older one, and `read` is then given this.
   */
  withNewest<T>(
    read: (ref: CommitRef) => Promise<T | undefined>,
    options: RequestOptions,
    known?: Commit,
  ): Promise<T | undefined> {
    return this.#listOr(
      () => this.#withListedNewest(read, options),
      async (reader) => {
        const [newest] = await Promise.all([
          reader.newest(known, options),
          this.#seekRecording(reader, options),
        ]);
        return read(refOf(newest));
      },
    );
  }

  async #withListedNewest<T>(
    read: (ref: CommitRef) => Promise<T | undefined>,
    options: RequestOptions,
  ): Promise<T | undefined> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const candidate = await this.#lister.newest(options);
      if (!candidate.ref) return undefined;
      // The check runs concurrently with the read, so that it adds no round trip.
      const reading = read(candidate.ref);
      const confirming = this.#confirm(candidate, options);
      await Promise.allSettled([reading, confirming]);
      const ref = await confirming;
      if (!ref) return undefined;
      const result = await (ref === candidate.ref ? reading : read(ref));
      if (result !== undefined) return result;
    }
    throw new RemoteUnavailableError('The newest commit keeps being collected before it can be read');
  }

  /** Two round trips. @throws FileNotFoundError */
  async readNumbered(number: number, options: Abortable): Promise<WholeCommit> {
    const readNewest = (): Promise<Commit | undefined> =>
      this.withNewest((ref) => this.read(ref, options), options).catch((error) => {
        // An older commit must stay readable when the newest is damaged, so that it can be restored.
        if (isUnreadable(error)) return undefined;
        // A shard of an earlier release has no pointer.
        if (this.#unlisted && (error instanceof FileNotFoundError || error instanceof AccessDeniedError))
          return undefined;
        throw error;
      });
    const readCommit = (): Promise<WholeCommit | undefined> =>
      this.find(number, options).then((ref) => ref && this.readWhole(ref, options));
    const seeing = readNewest();
    const [commit, seen] = await Promise.all([
      readCommit().catch(async (error) => {
        // Only now is a web server known as one. Its 403 or its page may stand for a missing file.
        const mayBeMissing = error instanceof AccessDeniedError ? await seeing : isUnreadable(error);
        if (mayBeMissing && this.#unlisted) return readCommit();
        throw error;
      }),
      seeing,
    ]);
    if (commit && this.#unlisted && (seen?.manifest.number ?? 0) < number) return commit;
    // The newest may have been read just before this one was written.
    const newest = commit && (seen?.manifest.number ?? 0) < number ? await readNewest() : seen;
    if (commit && (!newest || (await this.includes(newest.manifest, idOf(commit.manifest), options))))
      return commit;
    const unknown = this.#unlisted ? 'check the address and the number' : 'the shard has no readable commit';
    const hint = newest ? `the newest is ${newest.manifest.number}` : unknown;
    throw new FileNotFoundError(`There is no commit ${number}: ${hint}`);
  }

  /** Whether a commit is part of the history of `newest`; `undefined` if the commits that show this were collected. */
  async includes(newest: Manifest, id: CommitId, options: Abortable): Promise<boolean | undefined> {
    for (let descendant = newest; ; ) {
      const answer = descendsFrom(descendant, id);
      const first = descendant.lineage.at(-1)?.first;
      if (answer !== undefined || first === undefined || first === descendant.number) return answer;
      const ref = await this.find(first, options);
      const older = ref && (await this.read(ref, options))?.manifest;
      if (!older || !descendsFrom(descendant, idOf(older))) return undefined;
      descendant = older;
    }
  }

  #findRecord(key: string, options: Abortable): Promise<ObjectInfo | undefined> {
    return this.#unlisted?.findRecord(key, options) ?? this.store.head(key, options);
  }

  async #listOr<T>(list: () => Promise<T>, otherwise: (reader: PointerReader) => Promise<T>): Promise<T> {
    try {
      if (!this.#unlisted) return await list();
    } catch (error) {
      if (!(error instanceof NoListingError)) throw error;
    }
    this.#unlisted ??= new PointerReader(this.store);
    return otherwise(this.#unlisted);
  }

  /** A listing shows the recording for nothing. Here it takes a request, so only the first search asks. */
  async #seekRecording(reader: PointerReader, options: RequestOptions): Promise<void> {
    if (this.#hasSoughtRecording) return;
    this.#hasSoughtRecording = true;
    const object = await reader.findRecord(RECORDING, options);
    if (object) this.#onRecording(object);
  }

  /**
   * A listing can look sorted and still leave out the newest commits. In that case a commit with the next number
   * exists.
   */
  async #confirm({ ref, isSure }: Candidate, options: Abortable): Promise<CommitRef | undefined> {
    if (!ref || isSure || !(await this.find(ref.number + 1, options))) return ref;
    return (await this.list(options))[0];
  }
}

export function decodeAt({ key, number }: Pick<CommitRef, 'key' | 'number'>, bytes: Uint8Array): Manifest {
  try {
    const manifest = decodeManifest(bytes);
    if (manifest.number === number) return manifest;
    throw manifestFormat.damaged(`it belongs to commit ${manifest.number} and not to commit ${number}`);
  } catch (error) {
    throw inContext(error, { file: key });
  }
}
