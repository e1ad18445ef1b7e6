import { type Abortable, type Clock, RemoteUnavailableError } from '@tierdir/base';
import type { FileCache } from '@tierdir/cache';
import { PrefixStore, type RemoteStore } from '@tierdir/remote';
import { CommitLister } from '../commits/commit-lister.js';
import { listObjects } from '../commits/objects.js';
import { CompositeDirectory } from '../composite-directory.js';
import { Check } from './check.js';
import { FailureReporter, type Step } from './failure-reporter.js';
import { folderKey, type ShardEvent, type ShardHealth, type TreeEvents } from './file-tree.js';
import { FolderStore } from './folder-store.js';
import { forgetFolder, NotedShard } from './noted-shard.js';
import { openAt, type ShardPosition } from './positions.js';
import { ShardFiles } from './shard-files.js';
import type { UsedFolders } from './used-folders.js';

/** Shards inside shards are rare, and looking for them is a request, so it is done once in this many refreshes. */
const REFRESHES_FOR_NESTED = 6;
const SHARD_OPTIONS = { revalidate: 'never', prefetchOnFirstRead: true, sharesFetches: true };

/** What the folders of one tree share. */
export interface TreeParts {
  readonly cache: FileCache;
  readonly store: RemoteStore;
  readonly clock: Clock;
  readonly refreshMs: number;
  readonly events: TreeEvents;
  readonly closed: AbortSignal;
  readonly used: UsedFolders;
  /** As in `FileTree.expectReadAround`. */
  readAroundBytes?: number;
  /** Keeps the tree from closing until the work has ended. A failure is ignored. */
  inBackground(work: Promise<unknown>): void;
}

/**
 * One folder of the remote: a shard if it has a commit, and otherwise a plain folder, with other folders and perhaps
 * plain objects in it. It makes a request only when it is asked something. Its files open on first use.
 */
export class TreeFolder {
  /** None until it has been checked. */
  kind: 'shard' | 'plain' | 'missing' | undefined;
  /** The calls under way, and the open inputs. */
  users = 0;
  usedMs: number;
  /** When a caller last got its listing. */
  shownMs = -Infinity;
  /** When this node last saw it change as a plain folder. */
  changedMs = 0;
  /** How many folders under it are being checked while its own `kind` is not known. */
  checksBelow = 0;
  readonly #store: FolderStore;
  readonly #kindCheck: Check;
  readonly #listingCheck: Check;
  readonly #nestedCheck: Check;
  readonly #opening: Check;
  #nested: readonly string[] = [];
  #open: { readonly directory: CompositeDirectory; readonly files: ShardFiles } | undefined;
  #keepsBlocks = false;
  /** Where another process left it, until it has opened here. */
  #resumed: ShardPosition | undefined;
  #closedAtCommit: number | undefined;
  readonly #failures = new FailureReporter((event) => this.#emit(event));

  constructor(
    readonly path: string,
    private readonly parts: TreeParts,
  ) {
    const { clock, refreshMs, closed } = parts;
    const options = { signal: closed };
    const check = (step: Step, intervalMs: number, work: () => Promise<void>): Check =>
      new Check(clock, intervalMs, () => this.#failures.watch(step, work, closed));
    this.usedMs = clock.now();
    this.#store = new FolderStore(parts.store, path);
    this.#kindCheck = check('kind', refreshMs, () => this.#findKind(options));
    this.#listingCheck = check('listing', refreshMs, () => this.#list(options));
    this.#opening = check('files', Infinity, () => this.#openFiles(options));
    this.#nestedCheck = check('nested', refreshMs * REFRESHES_FOR_NESTED, async () => {
      this.#nested = (await this.#store.findNestedShards(options)).map((name) => folderKey(path) + name);
    });
  }

  /** None while it is closed. */
  get openFiles(): ShardFiles | undefined {
    return this.#open?.files;
  }

  /** Whether the remote has yet to say anything of it, even that access is denied. */
  get isUnanswered(): boolean {
    const { error } = this.#kindCheck;
    return this.kind === undefined && (error === undefined || error instanceof RemoteUnavailableError);
  }

  /** The cache keeps blocks from eviction only while their shard is open. */
  get mustStayOpen(): boolean {
    return this.kind !== 'missing' && this.#open !== undefined && this.#keepsBlocks;
  }

  /** For how long `kind`, and a shard's commit, will stay as they are. */
  get checkedForMs(): number {
    return this.#kindCheck.freshForMs;
  }

  /** For how long what is in a plain folder will stay as it is. */
  get listedForMs(): number {
    return this.#listingCheck.freshForMs;
  }

  /** The names of the folders in a plain folder, and whether it has files, as far as `list` has shown. */
  get contents(): Pick<FolderStore, 'folders' | 'hasObjects'> {
    return this.#store;
  }

  /** The commit that a shard which is closed now last showed. */
  get closedAtCommit(): number | undefined {
    return this.#open || this.kind !== 'shard' ? undefined : this.#closedAtCommit;
  }

  /** For a folder that is wanted, and that cannot be checked or opened. */
  get failedHealth(): ShardHealth | undefined {
    const error = this.#open ? undefined : (this.#kindCheck.error ?? this.#opening.error);
    if (error === undefined || this.kind === 'missing') return undefined;
    const offline = error instanceof RemoteUnavailableError;
    return {
      path: this.path,
      name: this.#store.location,
      commit: undefined,
      refreshAgeMs: undefined,
      offline,
    };
  }

  /** Shows the position's commit until its time is up, or for good if the tree never refreshes. */
  resume(position: ShardPosition): void {
    const { clock, refreshMs } = this.parts;
    const untilMs = refreshMs === Infinity ? Infinity : position.untilMs;
    if (position.commit === undefined) return;
    this.kind = 'shard';
    this.#resumed = { ...position, untilMs };
    this.#closedAtCommit = position.commit;
    this.#kindCheck.skipFor(untilMs - clock.now());
  }

  /** Finds its `kind`, and moves an open shard to its newest commit. */
  check(options: Abortable): Promise<void> {
    return this.#kindCheck.wait(options, () => this.#recall(() => this.kind !== undefined));
  }

  /** As `check`, for a caller who can go on if that is slow or fails. */
  checkBriefly(options: Abortable): Promise<void> {
    return this.#kindCheck.waitBriefly(options);
  }

  /** Opens a shard for the time in its commit, unless that is slow or fails. */
  async openBriefly(options: Abortable): Promise<void> {
    if (this.kind === 'shard' && !this.#open && !this.#kindCheck.running)
      await this.#opening.waitBriefly(options);
  }

  /** If it is open and offline, asks once whether its remote has returned. */
  probe(): void {
    this.#open?.directory.shard.connection.check({}).catch(() => {});
  }

  checkInBackground(): void {
    this.#kindCheck.start();
  }

  /** Finds the `contents` of a plain folder. */
  list(options: Abortable): Promise<void> {
    return this.#listingCheck.wait(options, () => this.#recall(() => this.#store.folders !== undefined));
  }

  /** The paths of the shards that lie in this shard. A failure to find them does not affect its own files. */
  async nestedShards(options: Abortable): Promise<readonly string[]> {
    if (this.#open?.directory.shard.connection.offline) return this.#nested;
    await this.#nestedCheck.waitBriefly(options);
    return this.#nested;
  }

  /** The files stay open until `work` has ended. */
  async withFiles<T>(options: Abortable, work: (files: ShardFiles) => Promise<T>): Promise<T> {
    const release = this.hold();
    try {
      if (!this.#open) await this.#opening.wait(options);
      this.parts.closed.throwIfAborted();
      return await work(this.openFiles as ShardFiles);
    } finally {
      release();
    }
  }

  /** Keeps the files open until the returned function is called. */
  hold(): () => void {
    this.users++;
    return () => {
      this.users--;
      this.usedMs = this.parts.clock.now();
    };
  }

  /** Whether closing it would cut off nothing. */
  get isIdle(): boolean {
    return this.users === 0 && !this.#checks.some(({ running }) => running);
  }

  /** Closes the files. They open again when they are used. */
  async close(): Promise<void> {
    if (this.parts.closed.aborted)
      await Promise.all([this.openFiles?.close(), ...this.#checks.map(({ running }) => running)]);
    const open = this.#open;
    this.#open = undefined;
    if (open) this.#closedAtCommit = open.directory.currentCommit?.number;
    this.#opening.reset();
    await open?.files.close();
    await open?.directory.close();
  }

  get #checks(): Check[] {
    return [this.#kindCheck, this.#listingCheck, this.#nestedCheck, this.#opening];
  }

  async #findKind(options: Abortable): Promise<void> {
    const store = this.#store;
    const before = this.kind;
    // The shard that is opening may be replaying a listing.
    await this.#opening.running;
    if (this.#open?.directory.currentCommit) {
      await this.#open.files.refresh();
      if (this.#open.directory.currentCommit) {
        this.kind = 'shard';
        return;
      }
    }
    const existing = before === 'shard' ? undefined : store.exists(options);
    existing?.catch(() => {});
    const { ref } = await new CommitLister(store, () => {}).newest(options);
    this.kind = ref ? 'shard' : (await (existing ?? store.exists(options))) ? 'plain' : 'missing';
    if (this.kind === 'shard') {
      await this.#opening.running;
      if (this.#open) await this.#refreshFromListings();
      else this.#opening.reset();
    } else if (this.kind !== before) {
      this.#listingCheck.reset();
      this.parts.inBackground(this.#noteKind());
    }
  }

  async #list(options: Abortable): Promise<void> {
    const before = this.#store.folders;
    // A shard that first opens during the listing may be newer than it.
    const used = this.parts.used.loaded.then(() => this.parts.used.below(this.path));
    await this.#opening.running;
    await listObjects(this.#store, '', options);
    await this.#refreshFromListings();
    const folders = this.#store.folders as ReadonlySet<string>;
    const isGone = (name: string): boolean => !folders.has(name.split('/', 1)[0] as string);
    this.parts.inBackground(used.then((names) => this.#forget(names.filter(isGone))));
    if (before?.size === folders.size && [...before].every((name) => folders.has(name))) return;
    if (before) this.changedMs = Math.floor(this.parts.clock.now());
    this.parts.inBackground(this.#noteFolders(folders));
  }

  async #refreshFromListings(): Promise<void> {
    const files = this.openFiles;
    if (files) await this.#store.replaying(() => files.refresh());
  }

  async #openFiles({ signal }: Abortable): Promise<void> {
    const { cache, events, clock, used, readAroundBytes } = this.parts;
    const remote = this.#store;
    const options = { ...SHARD_OPTIONS, cache, remote, signal };
    const resumed = this.#resumed;
    const held = resumed && clock.now() < resumed.untilMs ? resumed : undefined;
    const open = (): Promise<CompositeDirectory> =>
      remote.replaying(() => openAt(held, (commit) => CompositeDirectory.open({ ...options, commit })));
    const directory = await open().catch(async (error) => {
      // The other process went on with the commit that it had when the shard was damaged or denied, and so must this.
      using noted = new NotedShard(cache, remote);
      const commit = resumed && (await noted.snapshot())?.commit;
      if (!commit) throw error;
      remote.pretendListed(commit);
      return open();
    });
    this.#resumed = undefined;
    this.#keepsBlocks = cache.openShards.some(
      ({ store, usage }) => store?.location === remote.location && usage.settings.neverEvict,
    );
    const files = new ShardFiles(directory, { refreshMs: Infinity, path: this.path });
    if (readAroundBytes !== undefined) files.expectReadAround(readAroundBytes);
    directory.shard.connection.probeOnlyOnDemand();
    const noteUse = (): void => used.set(this.path, directory.currentCommit ? files.modifiedMs : 0);
    noteUse();
    files.onEvent((event) => {
      if (event.type === 'change' || event.type === 'deleted') noteUse();
      if (event.type === 'change' && event.commit === undefined) this.changedMs = Math.floor(clock.now());
      if (event.type === 'error') this.#failures.failed('files', event.error);
      else if (event.type === 'recovered') this.#failures.worked('files');
      else events.emit(event);
    });
    this.#open = { directory, files };
  }

  #emit(event: ShardEvent): void {
    this.parts.events.emit({ path: this.path, name: this.#store.location, ...event });
  }

  /** For a start with the remote down: takes what the cache's notes say, unless enough is known. */
  async #recall(isEnough: () => boolean): Promise<boolean> {
    if (isEnough()) return true;
    using noted = new NotedShard(this.parts.cache, this.#store);
    const [snapshot, folder] = await Promise.all([noted.snapshot(), noted.readFolder()]);
    this.kind ??= snapshot?.commit ? 'shard' : folder && 'plain';
    this.#store.hasObjects ||= !this.#store.folders && Boolean(snapshot?.objects.length);
    this.#store.folders ??= folder?.folders && new Set(folder.folders);
    return isEnough();
  }

  /** A shard may have been deleted while it was closed. */
  async #noteKind(): Promise<void> {
    using noted = new NotedShard(this.parts.cache, this.#store);
    const wasShard = (await noted.snapshot())?.commit !== undefined;
    if (wasShard) this.#emit({ type: 'deleted' });
    await this.parts.used.loaded;
    if (this.kind === 'missing') return this.#forget(['', ...this.parts.used.below(this.path)]);
    if (wasShard) this.parts.used.set(this.path, 0);
    if (wasShard) await noted.forget();
    if (this.kind === 'plain' && !(await noted.readFolder())) await noted.writeFolder({});
  }

  /** Nobody may ever ask again for a shard that has gone from the listing, so its blocks go now. */
  async #noteFolders(folders: ReadonlySet<string>): Promise<void> {
    using noted = new NotedShard(this.parts.cache, this.#store);
    const before = (await noted.readFolder())?.folders ?? [];
    await noted.writeFolder({ folders: [...folders] });
    await this.#forget(before.filter((name) => !folders.has(name)));
  }

  /** @param names of folders that have gone, from this one, whose own is empty */
  async #forget(names: readonly string[]): Promise<void> {
    for (const name of names) {
      this.parts.used.delete(name ? folderKey(this.path) + name : this.path);
      await forgetFolder(this.parts.cache, name ? new PrefixStore(this.#store, name) : this.#store);
    }
  }
}
