import { type Abortable, abortable, type Clock, endsWithin } from '@tierdir/base';
import type { ShardCache } from '@tierdir/cache';
import type { ObjectInfo, RemoteStore } from '@tierdir/remote';
import { readRecordingObject } from '../commits/objects.js';
import { decodeOfflineNote, encodeOfflineNote } from '../formats/offline-note.js';
import { unlessUnreadable } from '../formats/record.js';
import { decodeRecording, type StoredRecording } from '../formats/recording.js';
import { nameFault } from '../names.js';
import type { Calls } from './calls.js';
import type { Connection } from './connection.js';
import type { FileTable } from './file-table.js';
import { type Plan, planOf, type RangesById, seed } from './plan.js';
import type { RemoteView } from './remote-view.js';
import type { Revalidator } from './revalidator.js';
import { possibleKeysOf } from './shard-file.js';

/** How much longer than for its commit an open waits for the recording. One that comes later is still used. */
const MAX_WAIT_MS = 500;
/** Each is a request. */
const MAX_LOOK_UPS = 32;

export interface LoaderParts {
  readonly clock: Clock;
  readonly calls: Calls;
  readonly connection: Connection;
  readonly table: FileTable;
  readonly store: RemoteStore;
  readonly cache: ShardCache;
  readonly view: RemoteView;
  readonly revalidator: Revalidator;
  prefetch(plan: () => Plan): void;
}

/**
 * Opens a shard with its recording. The listing of the commits shows the recording, so it is fetched concurrently
 * with the manifest, and a shard without one makes no extra request. Whatever goes wrong here costs only time.
 */
export class RecordingLoader {
  readonly #parts: LoaderParts;
  #loading: Promise<StoredRecording | undefined> | undefined;
  #isOpening = true;
  #covered: ReadonlySet<string> | undefined;

  constructor(parts: LoaderParts) {
    this.#parts = parts;
  }

  /** Whether the shard opened with a recording of this file. */
  covers(id: string): boolean {
    return this.#covered?.has(id) ?? false;
  }

  /** Says that a listing has shown the recording. */
  onListed(object: ObjectInfo): void {
    if (this.#isOpening) this.#loading ??= this.#load(object);
  }

  /** Call it once the table has its files. */
  async apply({ signal }: Abortable): Promise<void> {
    const { clock, calls, connection } = this.#parts;
    const loading = this.#loading ?? (connection.offline ? this.#load(undefined) : undefined);
    this.#isOpening = false;
    this.#loading = undefined;
    if (!loading) return;
    const applying = calls.run(undefined, {}, async (call) => this.#use(await loading, call)).catch(() => {});
    await abortable(endsWithin(clock, MAX_WAIT_MS, applying), signal);
  }

  /** The packed bytes are in no block, so a note keeps them for a restart. With no `object`, any note will do. */
  #load(object: ObjectInfo | undefined): Promise<StoredRecording | undefined> {
    const { store, cache, calls } = this.#parts;
    const key = `recording ${store.id}`;
    const load = async (call: Abortable): Promise<StoredRecording | undefined> => {
      const note = await cache.readNote(key);
      const noted = note && unlessUnreadable(() => decodeOfflineNote(note).commit);
      if (!object || noted?.version === object.version) return noted && decodeRecording(noted.bytes);
      const bytes = await readRecordingObject(store, object, call);
      if (!bytes) return undefined;
      const recording = decodeRecording(bytes);
      cache.writeNote(key, encodeOfflineNote({ commit: { version: object.version, bytes }, objects: [] }));
      return recording;
    };
    return calls.run(undefined, {}, load).catch(() => undefined);
  }

  /** A large plain remote opens with only its first objects, so the recording's may still have to be found. */
  async #lookUp(recording: StoredRecording, options: Abortable): Promise<void> {
    const { view, revalidator, table } = this.#parts;
    if (view.isListed) return;
    const find = async (id: string): Promise<void> => {
      for (const key of possibleKeysOf(id).filter((key) => !nameFault(key))) {
        await revalidator.lookUp(key, options);
        if (table.base.files.get(key)?.id === id) return;
      }
    };
    await Promise.allSettled([...recording.files.keys()].slice(0, MAX_LOOK_UPS).map(find));
  }

  async #use(recording: StoredRecording | undefined, options: Abortable): Promise<void> {
    if (!recording) return;
    await this.#lookUp(recording, options);
    options.signal?.throwIfAborted();
    const files = seed(this.#parts.table, recording.files);
    this.#covered = new Set(files.keys());
    const steps = recording.ranges.flatMap(
      ({ id, ...range }): RangesById => (files.has(id) ? [[id, [range]]] : []),
    );
    this.#parts.prefetch(() => planOf(this.#parts.table, steps));
  }
}
