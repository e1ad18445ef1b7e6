import { type Abortable, type Clock, FileNotFoundError, MiB } from '@tierdir/base';
import type { ShardCache } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import { type Commit, type CommitLog, refersTo, type WholeCommit } from '../commits/commit-log.js';
import { commitKey } from '../commits/layout.js';
import { isInShard, listObjects, plainFilesOf, readObject } from '../commits/objects.js';
import { decodeManifest } from '../formats/manifest.js';
import { decodeOfflineNote, encodeOfflineNote, type PlainObject } from '../formats/offline-note.js';
import { unlessUnreadable } from '../formats/record.js';
import { warn } from '../warnings.js';
import type { Connection } from './connection.js';

/** Writing a larger note would add much to an open or a commit, so it is put off, and a newer one may replace it. */
const MAX_IMMEDIATE_NOTE_BYTES = MiB;
const NOTE_DELAY_MS = 2000;
/** What S3 lists in one request. */
const FIRST_PAGE_OBJECTS = 1000;

/** What a remote holds: a commit, or else plain objects. */
export interface RemoteSnapshot {
  readonly commit?: WholeCommit | undefined;
  readonly objects: readonly PlainObject[];
  /** The remote has never been listed to its end, so it may hold many more. */
  readonly isPartial?: boolean | undefined;
}

export interface OpenOptions extends Abortable {
  /** Lists only the first page of a plain remote. */
  readonly isLazy?: boolean;
}

/** Finds out what the remote holds, and keeps a note of it in the cache for a start with the remote down. */
export class RemoteView {
  readonly #log: CommitLog;
  readonly #connection: Connection;
  readonly #cache: ShardCache;
  readonly #clock: Clock;
  #delayed:
    | { readonly key: string; readonly snapshot: RemoteSnapshot; readonly cancel: () => void }
    | undefined;
  readonly #nestedShards = new Set<string>();
  #invalidKeys: readonly string[] = [];
  #isListed = true;
  #isPartial = false;
  /** Notes are written one after another, so that the newest lands last. */
  #writingNotes: Promise<void> = Promise.resolve();

  constructor(log: CommitLog, connection: Connection, cache: ShardCache, clock: Clock) {
    this.#clock = clock;
    this.#log = log;
    this.#connection = connection;
    this.#cache = cache;
  }

  /** The newest state, or commit `number`. With the remote down, the one that was seen last. */
  async open(number: number | undefined, options: OpenOptions): Promise<RemoteSnapshot> {
    const { isLazy = false } = options;
    const key = this.#noteKey(number !== undefined);
    const noted = await readSnapshotNote(this.#cache, key);
    const fetch = async (signal: AbortSignal | undefined): Promise<RemoteSnapshot> =>
      number === undefined
        ? this.#fetchNewest(noted, { signal, isLazy })
        : { commit: await this.#log.readNumbered(number, { signal }), objects: [] };
    const fits =
      number === undefined ? isLazy || !noted?.isPartial : noted?.commit?.manifest.number === number;
    const usable = fits ? noted : undefined;
    const seen = usable
      ? ((await this.#connection.attempt(fetch, options)) ?? usable)
      : await fetch(options.signal);
    this.#isPartial = seen.isPartial ?? false;
    if (this.#isPartial) this.#isListed = false;
    if (seen !== noted && (!seen.commit || seen.commit !== noted?.commit)) await this.#writeNote(key, seen);
    return seen;
  }

  /** What the remote holds now, or `undefined` if that is still `current`. */
  async next(current: Commit | undefined, options: Abortable): Promise<RemoteSnapshot | undefined> {
    const commit = await this.#log.withNewest<WholeCommit | 'same'>(
      async (ref) => (refersTo(ref, current) ? 'same' : this.#log.readWhole(ref, options)),
      options,
      current,
    );
    if (commit) return commit === 'same' ? undefined : { commit, objects: [] };
    if (current) throw new FileNotFoundError('The shard has been deleted from the remote');
    return { objects: await this.listPlain(options) };
  }

  /** The keys that the last listing of plain objects left out, because they are not valid names. */
  get invalidKeys(): readonly string[] {
    return this.#invalidKeys;
  }

  /** False from a lazy open of a large plain remote until `markListed`. */
  get isListed(): boolean {
    return this.#isListed;
  }

  /** Whether the remote has never been listed to its end, not even by an earlier run. */
  get isPartial(): boolean {
    return this.#isPartial;
  }

  /** Call it when a whole listing has been applied to the table. */
  markListed(): void {
    this.#isListed = true;
    this.#isPartial = false;
  }

  async listPlain(options: Abortable): Promise<PlainObject[]> {
    return (await this.#list(undefined, options)).objects;
  }

  async #list(
    limit: number | undefined,
    { signal }: Abortable,
  ): Promise<{ objects: PlainObject[]; isComplete: boolean }> {
    const invalid = new Set<string>();
    const options = { signal, limit, onInvalidKey: (key: string) => invalid.add(key) };
    const listed = await listObjects(this.#log.store, '', options);
    const objects = plainFilesOf(listed, options, (prefixes) => {
      const unreported = prefixes.filter((prefix) => !this.#nestedShards.has(prefix));
      for (const prefix of unreported) this.#nestedShards.add(prefix);
      if (unreported.length === 0) return;
      warn(
        'TIERDIR_NESTED_SHARD',
        `${this.#log.store.location} holds other shards, which are left out`,
        unreported,
      );
    });
    this.#invalidKeys = [...invalid].sort();
    return { objects, isComplete: listed.length < (limit ?? Infinity) };
  }

  /** Whether a key belongs to another shard below this one, as far as listings have shown. */
  isNested(key: string): boolean {
    return isInShard(key, this.#nestedShards);
  }

  saveNote(snapshot: RemoteSnapshot): Promise<void> {
    return this.#writeNote(this.#noteKey(false), snapshot);
  }

  /** The object of a commit: from the note if that is of this commit, or else from the remote. */
  async objectOf({ manifest, version }: Commit, options: Abortable): Promise<Uint8Array | undefined> {
    const delayed = this.#delayed?.snapshot.commit;
    if (delayed?.version === version) return delayed.bytes;
    await this.#writingNotes;
    const bytes = await this.#cache.readNote(this.#noteKey(false));
    const noted = bytes && unlessUnreadable(() => decodeOfflineNote(bytes).commit);
    if (noted?.version === version) return noted.bytes;
    return readObject(this.#log.store, commitKey(manifest.number), options);
  }

  /** Writes a note that was put off, and waits for those that are being written. */
  flush(): Promise<void> {
    const delayed = this.#delayed;
    this.#delayed = undefined;
    delayed?.cancel();
    if (!delayed) return this.#writingNotes;
    const { key, snapshot } = delayed;
    this.#writingNotes = this.#writingNotes
      .then(() => this.#cache.writeNote(key, encodeOfflineNote(snapshot)))
      // A listing can be too long for a note. The old note must not be used instead.
      .catch(() => this.#cache.deleteNote(key).catch(() => {}));
    return this.#writingNotes;
  }

  async #fetchNewest(noted: RemoteSnapshot | undefined, options: OpenOptions): Promise<RemoteSnapshot> {
    const commit = await this.#log.withNewest(
      async (ref) => (refersTo(ref, noted?.commit) ? noted?.commit : this.#log.readWhole(ref, options)),
      options,
      noted?.commit,
    );
    if (commit) return { commit, objects: [] };
    const { objects, isComplete } = await this.#list(
      options.isLazy ? FIRST_PAGE_OBJECTS : undefined,
      options,
    );
    if (isComplete) return { objects };
    // A shard that has files must not look empty.
    if (objects.length === 0) return { objects: await this.listPlain(options) };
    this.#isListed = false;
    // What earlier runs knew stays, so that their cached files can still be read offline.
    const earlier = noted?.objects.filter(({ key }) => !this.isNested(key)) ?? [];
    const known = new Map([...earlier, ...objects].map((object) => [object.key, object]));
    return { objects: [...known.values()], isPartial: earlier.length === 0 || noted?.isPartial };
  }

  #noteKey(numbered: boolean): string {
    return numbered ? `numbered ${this.#log.store.id}` : newestNoteKey(this.#log.store);
  }

  async #writeNote(key: string, snapshot: RemoteSnapshot): Promise<void> {
    const isLarge = (snapshot.commit?.bytes.length ?? 0) > MAX_IMMEDIATE_NOTE_BYTES;
    if (this.#delayed?.key !== key) this.flush();
    const cancel =
      this.#delayed?.cancel ??
      (isLarge ? this.#clock.setTimer(() => this.flush(), NOTE_DELAY_MS, { background: true }) : () => {});
    this.#delayed = { key, snapshot, cancel };
    if (!isLarge) await this.flush();
  }
}

export function newestNoteKey(store: RemoteStore): string {
  return `newest ${store.id}`;
}

export async function readSnapshotNote(cache: ShardCache, key: string): Promise<RemoteSnapshot | undefined> {
  const bytes = await cache.readNote(key);
  if (!bytes) return undefined;
  return unlessUnreadable(() => {
    const { commit, ...listing } = decodeOfflineNote(bytes);
    return { commit: commit && { ...commit, manifest: decodeManifest(commit.bytes) }, ...listing };
  });
}
