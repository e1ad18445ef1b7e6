import { setMaxListeners } from 'node:events';
import {
  type Abortable,
  type Clock,
  ClosedError,
  type Duration,
  endsWithin,
  FileNotFoundError,
  inParallel,
  onAbort,
} from '@tierdir/base';
import { check, lazySection, period } from '@tierdir/base/options';
import type { FileCache } from '@tierdir/cache';
import type { InputOptions } from '../directory.js';
import { decodeFileIdentity } from '../formats/file-identity.js';
import { backingOf } from '../io/source-input.js';
import { checkName, nameFault, parentOf } from '../names.js';
import { abortFields, cacheField, remoteField } from '../option-fields.js';
import { type OpenedRemote, openRemote, type Remote } from '../remote-argument.js';
import {
  type DatedEntry,
  type Entry,
  type FileTree,
  folderKey,
  keyOf,
  type ListOptions,
  type OpenedFile,
  type TreeEvent,
  TreeEvents,
  type TreeHealth,
} from './file-tree.js';
import { addTreeRoot } from './find-shard.js';
import { FolderTable } from './folder-table.js';
import { type Attempt, attempt, lookUp } from './look-up.js';
import type { ShardPosition } from './positions.js';
import type { ShardFiles } from './shard-files.js';
import { compareKeys } from './sorted-names.js';
import type { TreeFolder } from './tree-folder.js';

/** How many shards a listing at any depth opens at a time. */
const PARALLEL_FOLDERS = 8;
const RECALL_MS = 50;

export interface ShardTreeOptions extends Abortable {
  readonly cache: FileCache;
  /** The prefix under which the shards lie. */
  readonly remote: Remote;
  /** A shard or folder that is used is checked for changes at most this often, or `'never'`. Default: 10 s. */
  readonly refresh?: Duration | undefined;
  /** A shard with no open file closes after this long without use, or `'never'`. Default: 1 minute. */
  readonly closeAfter?: Duration | undefined;
}

/** What is in one folder. */
interface Level {
  /** What each shard at or above it lists, outermost first. */
  readonly entries: Entry[][];
  /** The paths of the other folders in it. */
  readonly folders: string[];
  /** Why the innermost shard's entries are missing. */
  readonly error?: unknown;
}

const schema = lazySection(() => ({
  cache: cacheField,
  remote: remoteField,
  refresh: period.default(10_000),
  closeAfter: period.default(60_000),
  ...abortFields,
}));

/**
 * Every shard under a prefix, each as a folder, for `mountShard` and `serveFiles`. A shard opens when it is first
 * used, and is checked for commits only when it is used. Objects that lie in no shard are files too.
 */
export class ShardTree implements FileTree {
  readonly name: string;
  readonly location: string;
  /** @internal */
  readonly clock: Clock;
  readonly #remote: OpenedRemote;
  readonly #events = new TreeEvents();
  readonly #closing = new AbortController();
  readonly #folders: FolderTable;
  #closed: Promise<void> | undefined;

  private constructor(cache: FileCache, remote: OpenedRemote, refreshMs: number, closeAfterMs: number) {
    const { store } = remote;
    const { clock } = cache;
    this.name = this.location = store.location;
    this.clock = clock;
    this.#remote = remote;
    // The checks of all folders share it, and a user's store may listen to it for each.
    setMaxListeners(0, this.#closing.signal);
    onAbort(this.#closing.signal, addTreeRoot(cache, store));
    const parts = { cache, store, clock, refreshMs, events: this.#events, closed: this.#closing.signal };
    this.#folders = new FolderTable(parts, closeAfterMs);
  }

  /**
   * Takes one round trip, however many shards there are. With the remote down, it shows what the cache last saw.
   * @throws InvalidOptionError, BucketNotFoundError, AccessDeniedError, RemoteUnavailableError
   */
  static async open(options: ShardTreeOptions): Promise<ShardTree> {
    const { cache, remote, refresh, closeAfter, signal } = check(schema, options);
    signal?.throwIfAborted();
    const tree = new ShardTree(cache, openRemote(remote), refresh, closeAfter);
    try {
      // A cache that is still being scanned may not have found its notes.
      const recalled = endsWithin(cache.clock, RECALL_MS, tree.#folders.parts.used.loaded);
      await Promise.all([tree.#folders.get('').check({ signal }), recalled]);
      return tree;
    } catch (error) {
      await tree.close();
      throw error;
    }
  }

  /** @internal Whether the prefix had no object when it was last checked. */
  get isEmpty(): boolean {
    return this.#folders.get('').kind === 'missing';
  }

  /** @internal For a process that takes over from another. Call it before any shard is used. */
  resume(positions: readonly ShardPosition[]): void {
    for (const position of positions) this.#folders.get(position.path).resume(position);
  }

  /** @internal */
  async lookUp(path: string, options: Abortable = {}): Promise<DatedEntry | undefined> {
    if (path !== '' && nameFault(path)) return undefined;
    return lookUp(this.#folders, path, options);
  }

  /** @internal */
  async list(prefix: string, options: ListOptions = {}): Promise<Entry[]> {
    const { deep, after = '', limit = Infinity, signal } = options;
    const level = await attempt(this.#listLevel(prefix, options), options);
    const { entries = [], folders = [], error = level.error } = level.value ?? {};
    if (error && !options.onFailure) throw error;
    if (error) options.onFailure?.(parentOf(prefix), error);
    const wanted = folders
      .map(folderKey)
      .filter(
        (key) => key.startsWith(prefix) && (compareKeys(key, after) > 0 || (deep && after.startsWith(key))),
      )
      .sort(compareKeys);
    const below: Entry[][] = deep ? [] : [wanted.map((key) => ({ kind: 'folder', path: key.slice(0, -1) }))];
    for (let found = 0; deep && wanted.length > 0 && found < limit; ) {
      await inParallel(
        wanted.splice(0, PARALLEL_FOLDERS),
        { concurrency: PARALLEL_FOLDERS, signal },
        async (key) => {
          const files = await this.list(key, options);
          found += files.length;
          below.push(files);
        },
      );
    }
    const sources = [...below, ...entries.reverse()].filter(({ length }) => length > 0);
    if (sources.length <= 1) return sources[0]?.slice(0, limit) ?? [];
    const byKey = new Map(sources.flat().map((entry) => [keyOf(entry), entry]));
    return [...byKey.keys()]
      .sort(compareKeys)
      .slice(0, limit)
      .map((key) => byKey.get(key) as Entry);
  }

  /** @internal */
  async open(path: string, options: InputOptions = {}): Promise<OpenedFile> {
    checkName(path);
    const call = { signal: options.signal };
    const openIn = (folder: TreeFolder): Promise<OpenedFile> =>
      this.#openIn(folder, call, (files) => files.open(path, options));
    let last: Attempt<OpenedFile> | undefined;
    for await (const shard of this.#folders.shardsAt(parentOf(path), call)) {
      last = await attempt(openIn(shard), call);
      if (last.value) return last.value;
    }
    if (last && !(last.error instanceof FileNotFoundError)) throw last.error;
    const plain = last ? undefined : await this.#folders.listed(parentOf(path), call);
    if (plain?.contents.hasObjects) return openIn(plain);
    throw new FileNotFoundError('There is no such file', { shard: this.name, file: path });
  }

  /** @internal */
  async reopen(identity: string, options: InputOptions = {}): Promise<OpenedFile> {
    const folder = this.#folders.get(decodeFileIdentity(identity).shard);
    // Its commit must not be older than the check that later calls rely on.
    await folder.check(options);
    return this.#openIn(folder, options, (files) => files.reopen(identity, options));
  }

  /** @internal */
  shardOf(path: string): string {
    return this.#folders.likelyShardAt(parentOf(path));
  }

  /** @internal */
  changeToken(path: string): string | undefined {
    return this.#folders.ownerOf(path)?.openFiles?.changeToken();
  }

  /** @internal */
  stableForMs(path: string): number {
    const owner = this.#folders.ownerOf(path);
    if (owner?.kind === 'shard') return owner.checkedForMs;
    if (path === '') return owner?.listedForMs ?? 0;
    const listedForMs = this.#folders.peek(parentOf(path))?.listedForMs ?? 0;
    return owner?.kind === undefined ? listedForMs : owner.checkedForMs;
  }

  /** @internal */
  closedShards(): Array<{ path: string; commit: number }> {
    return this.#folders
      .all()
      .flatMap(({ path, closedAtCommit: commit }) => (commit ? { path, commit } : []));
  }

  /** @internal */
  usage(): { files: number; bytes: number } {
    const total = { files: 0, bytes: 0 };
    for (const { files, bytes } of this.#openShards.map((shard) => shard.usage())) {
      total.files += files;
      total.bytes += bytes;
    }
    return total;
  }

  /** @internal */
  expectReadAround(marginBytes: number): void {
    this.#folders.parts.readAroundBytes = marginBytes;
  }

  /** The state of each shard that is open, or failed to open. It makes no request. */
  health(): TreeHealth {
    if (this.#closed) return { status: 'closed', shards: [] };
    const shards = this.#folders
      .all()
      .flatMap((it) => it.openFiles?.health().shards ?? it.failedHealth ?? []);
    return { status: shards.some(({ offline }) => offline) ? 'offline' : 'ok', shards };
  }

  /** Listens until the returned function is called. */
  onEvent(listener: (event: TreeEvent) => void): () => void {
    return this.#events.on(listener);
  }

  /** Closes the shards, and the files that are open. A second call does nothing. */
  close(): Promise<void> {
    this.#closing.abort(new ClosedError('The shards have been closed', { shard: this.name }));
    this.#closed ??= this.#folders.close().then(() => this.#remote[Symbol.asyncDispose]());
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #openShards(): ShardFiles[] {
    return this.#folders.all().flatMap(({ openFiles }) => openFiles ?? []);
  }

  async #listLevel(prefix: string, options: ListOptions): Promise<Level> {
    const path = parentOf(prefix);
    const call = { signal: options.signal };
    const listIn = (folder: TreeFolder): Promise<Entry[]> =>
      folder.withFiles(call, (it) => it.list(prefix, options));
    const entries: Entry[][] = [];
    const folders = new Set<string>();
    if (path === '' ? prefix.startsWith('/') : nameFault(path)) return { entries, folders: [] };
    let failure: unknown;
    for await (const shard of this.#folders.shardsAt(path, call)) {
      const [listed, nested] = await Promise.all([attempt(listIn(shard), call), shard.nestedShards(call)]);
      entries.push(listed.value ?? []);
      failure = listed.error;
      const start = folderKey(path);
      for (const it of nested)
        if (it.startsWith(start)) folders.add(start + it.slice(start.length).split('/', 1)[0]);
    }
    const plain = entries.length === 0 && (await this.#folders.listed(path, call));
    if (!plain) return { entries, folders: [...folders], error: failure };
    plain.shownMs = this.clock.now();
    return {
      entries: plain.contents.hasObjects ? [await listIn(plain)] : [],
      folders: this.#folders.childrenOf(plain),
    };
  }

  /** The input keeps its shard open. */
  #openIn(
    folder: TreeFolder,
    options: Abortable,
    open: (files: ShardFiles) => Promise<OpenedFile>,
  ): Promise<OpenedFile> {
    return folder.withFiles(options, async (files) => {
      const opened = await open(files);
      backingOf(opened.input).onClose(folder.hold());
      return opened;
    });
  }
}
