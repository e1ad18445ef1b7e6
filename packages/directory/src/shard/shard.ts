// An open shard, behind `CompositeDirectory`. Its centre is the `FileTable`, which maps each name to a `ShardFile`
// and does no I/O. The other parts fill the table or read from it:
//
//   Connection       knows whether the remote answers, and fails calls quickly while it does not
//   RemoteView       finds the newest commit or the plain objects, and keeps a note of them for an offline start
//   FileFactory      turns those into `ShardFile`s that read through the cache
//   Follower         moves the table to a newer commit or listing; its `CommitChain` says where the shard stands
//   Revalidator      decides when a plain remote must be asked again
//   Recorder         records what an engine reads, for the next commit's working set or for a recording
//   RecordingLoader  fetches the shard's recording while it opens, and fills the cache from it
//   Calls            aborts the calls in progress when the shard closes
//
// A shard with a `localDir` also has a `Writer`, which puts its changes on top of the table. writer/writer.ts has
// the overview of that.

import { type Abortable, type Clock, repeat } from '@tierdir/base';
import type { ByteSource, FileCache, ReadPolicy, ShardCache } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import { CommitLog } from '../commits/commit-log.js';
import type { CommitInfo } from '../formats/manifest.js';
import type { LocalFolder } from '../local/local-folder.js';
import type { SetAsideChange } from '../local/set-aside.js';
import { totalLength } from '../progress.js';
import { type OpenedRemote, openRemote } from '../remote-argument.js';
import type { ShardSettings } from '../shard-options.js';
import { openLocalDir, Writer } from '../writer/writer.js';
import { BackgroundTask } from './background-task.js';
import { Calls, withShardContext } from './calls.js';
import { Connection } from './connection.js';
import { FileFactory } from './file-factory.js';
import { type Base, FileTable, peekEach } from './file-table.js';
import { Follower } from './follower.js';
import { Hints } from './hints.js';
import { fetchPlan, type Plan, planAround, planOf } from './plan.js';
import { Recorder } from './recorder.js';
import { RecordingLoader } from './recording-loader.js';
import { RemoteView } from './remote-view.js';
import { Revalidator } from './revalidator.js';
import { ShardFile } from './shard-file.js';
import { warm } from './warmer.js';

// Making a file's cache entry takes much longer than parsing its entry in the manifest. So a large shard opens with
// only its first files loaded. The others are loaded when they are used, or else in the background.
const FILES_LOADED_AT_OPEN = 1024;
const FILES_LOADED_IN_A_STEP = 256;
const LOAD_STEP_MS = 50;

export interface ShardStatus {
  /** An empty remote is plain until its first commit. */
  readonly kind: 'committed' | 'plain';
  readonly readOnly: boolean;
  /** Whether the remote has stopped answering, so that only what is cached or local can be read. */
  readonly offline: boolean;
  /**
   * False while a large plain remote has not been listed to its end. Until `listAll` or `refresh` does that, `files`,
   * `bytes` and `invalidKeys` cover only the objects that have been seen.
   */
  readonly listed: boolean;
  readonly files: number;
  readonly bytes: number;
  /** In files that are neither committed nor uploaded, or that may have changed since. */
  readonly localBytes: number;
  /** The commits that write-back has acknowledged and not yet published, and the bytes that they add. */
  readonly stagedCommits: number;
  readonly stagedBytes: number;
  /** The number of the last commit that is known to be in the remote. */
  readonly publishedCommit: number | undefined;
  /** The paths of the local files that were set aside since the shard was opened. */
  readonly setAside: readonly string[];
  /** Those files, and the deletes and renames that were given up with them. */
  readonly setAsideChanges: readonly SetAsideChange[];
  /** The keys of a plain remote that are left out because they are not valid names, such as `2026//part`. */
  readonly invalidKeys: readonly string[];
  /** Why write-back, polling or warming last failed, until it succeeds. */
  readonly error: unknown;
}

/** Wires a shard's parts together, starts the background work, and stops it all in the right order. */
export class Shard {
  readonly name: string;
  readonly clock: Clock;
  readonly store: RemoteStore;
  readonly cache: ShardCache;
  /** The node's cache, of which `cache` is this shard's part. */
  readonly fileCache: FileCache;
  readonly localDir: string | undefined;
  readonly calls: Calls;
  readonly closed: AbortSignal;
  readonly table = new FileTable();
  readonly recorder = new Recorder();
  readonly hints = new Hints(this.table);
  readonly log: CommitLog;
  readonly connection: Connection;
  readonly view: RemoteView;
  readonly fileFactory: FileFactory;
  readonly follower: Follower;
  readonly revalidator: Revalidator;
  readonly writer: Writer | undefined;
  readonly #remote: OpenedRemote;
  readonly #loader: RecordingLoader | undefined;
  readonly #tasks: BackgroundTask[] = [];
  #otherRefreshers = 0;
  readonly #waitsForReader: boolean;
  /** Until a file is first opened. */
  #deferredPlans: Array<() => Plan> | undefined = [];
  #readAroundBytes = 0;
  #runningPlans = 0;
  #stopPolling = (): void => {};
  #stopLoading = (): void => {};
  #closing: Promise<void> | undefined;

  private constructor(
    name: string,
    settings: ShardSettings,
    remote: OpenedRemote,
    folder: LocalFolder | undefined,
  ) {
    this.#remote = remote;
    this.name = name;
    this.clock = settings.cache.clock;
    this.store = remote.store;
    this.cache = settings.cache.attach(name, settings.cacheOptions, remote.store);
    this.fileCache = settings.cache;
    this.localDir = folder?.root;
    this.calls = new Calls(name);
    this.closed = this.calls.closed;
    this.#waitsForReader = settings.prefetchOnFirstRead;
    this.#loader = settings.useRecording ? new RecordingLoader(this) : undefined;
    this.log = new CommitLog(this.store, (recording) => this.#loader?.onListed(recording));
    this.connection = new Connection(this.clock, (options) => this.log.ping(options), this.closed);
    this.view = new RemoteView(this.log, this.connection, this.cache, this.clock);
    this.fileFactory = new FileFactory(this);
    this.follower = new Follower(this);
    this.revalidator = new Revalidator(this, settings.revalidateMs);
    this.writer = folder && new Writer(this, folder, settings);
  }

  static async open(settings: ShardSettings): Promise<Shard> {
    const { localDir, signal } = settings;
    signal?.throwIfAborted();
    const remote = openRemote(settings.remote);
    const name = settings.name ?? remote.store.location;
    let folder: LocalFolder | undefined;
    let shard: Shard;
    try {
      if (localDir !== undefined) folder = await openLocalDir(localDir, settings.cache, remote.store);
      shard = new Shard(name, settings, remote, folder);
    } catch (error) {
      await folder?.close();
      await remote[Symbol.asyncDispose]();
      throw withShardContext(error, name);
    }
    try {
      await shard.calls.run(undefined, settings, (call) => shard.#start(settings, call));
      return shard;
    } catch (error) {
      await shard.close();
      throw error;
    }
  }

  /** The table's base commit. */
  get currentCommit(): CommitInfo | undefined {
    return this.follower.chain.current;
  }

  /** For an engine's input. */
  sourceOf(file: ShardFile, policy: ReadPolicy): ByteSource {
    const source = file.open(policy);
    // An engine that opens one file of a segment is about to open them all, and what it reads may have been evicted.
    // Without hints, the shard may be many files that are read one by one.
    const margin = this.#runningPlans === 0 && this.#readAroundBytes;
    if (margin && this.hints.covers(file) && source.lacks?.(0, Math.min(margin, file.length)))
      this.prefetchAroundWorkingSet(margin);
    const hinted = this.hints.watch(file, source, policy, policy.kernel ? this.#readAroundBytes : 0);
    return this.recorder.watch(file, hinted);
  }

  refresh(options: Abortable): Promise<boolean> {
    return (this.writer ?? this.follower).refresh(options);
  }

  /** Until the returned function is called, the shard neither polls nor catches up after an offline start. */
  leaveRefreshingToCaller(): () => void {
    this.#otherRefreshers++;
    return () => void this.#otherRefreshers--;
  }

  async rebase(next: () => Base, options: Abortable): Promise<void> {
    if (this.writer) await this.writer.workspace.rebase(next, options);
    else this.table.rebase(next());
    this.table.load(Infinity);
  }

  /** For a mount, whose kernel reads this far around each page that an engine touches. */
  prefetchAroundWorkingSet(marginBytes: number): void {
    this.#readAroundBytes = marginBytes;
    this.prefetch(() => {
      const packed = this.follower.packed.filter(([id]) => !this.#loader?.covers(id));
      return planAround(planOf(this.table, packed), marginBytes, this.cache.blockBytes);
    }, true);
  }

  /** Fetches a plan in the background. A failure costs only time. */
  prefetch(plan: () => Plan, waitsForReader = this.#waitsForReader): void {
    if (waitsForReader && this.#deferredPlans) this.#deferredPlans.push(plan);
    else if (!this.connection.offline) {
      this.#runningPlans++;
      this.calls
        .run(undefined, {}, (call) => fetchPlan(plan(), this.cache.warmBudget('open'), call))
        .catch(() => {})
        .finally(() => this.#runningPlans--);
    }
  }

  /** Says that a file is being opened to be read through the cache. */
  onRead(): void {
    const plans = this.#deferredPlans ?? [];
    this.#deferredPlans = undefined;
    for (const plan of plans) this.prefetch(plan);
  }

  status(): ShardStatus {
    const { table } = this;
    const { stagedCommits = 0, stagedBytes = 0, setAside = [], error } = this.writer?.status() ?? {};
    const failure = [error, ...this.#tasks.map((task) => task.error)].find((it) => it !== undefined);
    let bytes = 0;
    peekEach(table.files, ({ length }) => {
      bytes += length;
    });
    return {
      kind: table.base.commit ? 'committed' : 'plain',
      readOnly: !this.writer,
      offline: this.connection.offline,
      listed: this.view.isListed || table.base.commit !== undefined,
      files: table.files.size,
      bytes,
      localBytes: totalLength(new Set([...table.localFiles.values()].filter((file) => !file.copyOf))),
      stagedCommits,
      stagedBytes,
      publishedCommit: this.follower.commit?.manifest.number,
      setAside: setAside.flatMap(({ path }) => path ?? []),
      setAsideChanges: setAside.map((change) => ({ ...change })),
      invalidKeys: table.base.commit ? [] : [...this.view.invalidKeys],
      error: failure && withShardContext(failure, this.name),
    };
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #start(settings: ShardSettings, options: Abortable): Promise<void> {
    const { connection } = this;
    if (this.writer) await this.writer.start(options);
    else {
      // A shard that is kept whole needs all of its names.
      const isLazy = !settings.cacheOptions.neverEvict;
      const snapshot = await this.view.open(settings.commit, { ...options, isLazy });
      this.table.rebase(this.fileFactory.baseOf(snapshot));
      this.follower.setCommit(snapshot.commit);
    }

    this.#load(FILES_LOADED_AT_OPEN);
    await this.#loader?.apply(options);
    const refreshing = this.#task(async (call) => this.#otherRefreshers === 0 && this.refresh(call));
    if (settings.pollIntervalMs < Infinity) {
      this.#stopPolling = repeat(this.clock, settings.pollIntervalMs, () => refreshing.join());
    }
    // A writer must not refresh by itself: it would then not detect its conflict with another writer.
    let behind = connection.offline && settings.commit === undefined && !this.writer;
    connection.onRecovery(() => {
      if (behind) refreshing.request();
      behind = false;
    });

    if (!settings.cacheOptions.neverEvict) return;
    const warming = this.#task((call) => warm(this, call));
    this.fileFactory.onEntryCreated = () => warming.request();
    warming.request();
  }

  #load(count: number): void {
    if (!this.table.load(count)) return;
    const step = (): void => {
      // A failure means that the cache was closed first, which the next read reports.
      this.calls.run(undefined, {}, async () => this.#load(FILES_LOADED_IN_A_STEP)).catch(() => {});
    };
    this.#stopLoading = this.clock.setTimer(step, LOAD_STEP_MS, { background: true });
  }

  #task(work: (call: Abortable) => Promise<unknown>): BackgroundTask {
    const task = new BackgroundTask(this.clock, this.closed, () => this.calls.run(undefined, {}, work));
    this.#tasks.push(task);
    return task;
  }

  /** Closes the inputs and releases the files. Their blocks stay cached. */
  async #close(): Promise<void> {
    this.#stopPolling();
    this.#stopLoading();
    await this.calls.close();
    await this.writer?.stop();
    for (const source of this.fileFactory.localSources) source.close();
    peekEach(this.table.files, (file) => file instanceof ShardFile && file.releaseLocal());
    await this.view.flush();
    this.cache.close();
    await this.writer?.close();
    await this.#remote[Symbol.asyncDispose]();
  }
}
