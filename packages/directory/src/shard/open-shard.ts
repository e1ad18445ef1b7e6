import { type Abortable, InvalidOptionError, repeat } from '@tierdir/base';
import type { FileCache } from '@tierdir/cache';
import type { RemoteStore } from '@tierdir/remote';
import { LocalFolder } from '../local/local-folder.js';
import { contains } from '../local/paths.js';
import { checkApart, type OpenedRemote, openRemote } from '../remote-argument.js';
import type { ShardSettings } from '../shard-options.js';
import { Calls, placed } from './calls.js';
import { Chore } from './chore.js';
import { ShardParts } from './shard-parts.js';
import { warm } from './warmer.js';
import { Writer } from './writer.js';

/** A shard's life: it starts the parts and the background work, and stops them in the right order. */
export class OpenShard {
  readonly calls: Calls;
  readonly parts: ShardParts;
  readonly writer: Writer | undefined;
  readonly #remote: OpenedRemote;
  readonly #chores: Chore[] = [];
  #stopPolling = (): void => {};
  #closing: Promise<void> | undefined;

  private constructor(
    name: string,
    settings: ShardSettings,
    remote: OpenedRemote,
    folder: LocalFolder | undefined,
  ) {
    this.#remote = remote;
    this.calls = new Calls(name);
    this.parts = new ShardParts({
      ...settings,
      name,
      store: remote.store,
      folder,
      closed: this.calls.closed,
    });
    this.writer = this.parts.workspace && new Writer(this.parts, this.parts.workspace, settings);
  }

  static async open(settings: ShardSettings): Promise<OpenShard> {
    const { localDir, signal } = settings;
    signal?.throwIfAborted();
    const remote = openRemote(settings.remote);
    const name = settings.name ?? remote.store.location;
    let folder: LocalFolder | undefined;
    let shard: OpenShard;
    try {
      folder =
        localDir === undefined ? undefined : await openLocalDir(localDir, settings.cache, remote.store);
      shard = new OpenShard(name, settings, remote, folder);
    } catch (error) {
      await folder?.own.close();
      await remote[Symbol.asyncDispose]();
      throw placed(error, name);
    }
    try {
      await shard.calls.run(undefined, settings, (call) => shard.#start(settings, call));
      return shard;
    } catch (error) {
      await shard.close();
      throw error;
    }
  }

  /** The last failure of work in the background, until that work succeeds. */
  get error(): unknown {
    const errors = [this.writer?.committer.writeBack.error, ...this.#chores.map((chore) => chore.error)];
    const error = errors.find((error) => error !== undefined);
    return error && placed(error, this.parts.name);
  }

  refresh(options: Abortable): Promise<boolean> {
    const { follower } = this.parts;
    return (
      this.writer?.committer.refresh(options) ??
      follower.turn.run(() => follower.refresh(options), options.signal)
    );
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #start(settings: ShardSettings, options: Abortable): Promise<void> {
    const { view, table, remoteFiles, follower, connection, clock } = this.parts;
    if (this.writer) await this.writer.start(options);
    else {
      const seen = await view.open(settings.commit, options);
      table.rebase(remoteFiles.baseOf(seen));
      follower.arrive(seen.commit);
    }

    const refreshing = this.#chore((call) => this.refresh(call));
    if (settings.pollIntervalMs < Infinity) {
      this.#stopPolling = repeat(clock, settings.pollIntervalMs, () => refreshing.request());
    }
    // A writer that followed another's commits unasked would slip through its own fence.
    let behind = connection.offline && settings.commit === undefined && !this.writer;
    connection.onRecovery(() => {
      if (behind) refreshing.request();
      behind = false;
    });

    if (!settings.cacheOptions.neverEvict) return;
    const warming = this.#chore((call) => warm(this.parts, call));
    this.parts.home.onClaim = () => warming.request();
    warming.request();
  }

  #chore(work: (call: Abortable) => Promise<unknown>): Chore {
    const chore = new Chore(this.parts.clock, this.calls.closed, () => this.calls.run(undefined, {}, work));
    this.#chores.push(chore);
    return chore;
  }

  async #close(): Promise<void> {
    this.#stopPolling();
    await this.calls.close();
    await this.writer?.close();
    this.parts.close();
    await this.writer?.workspace.folder.own.close();
    await this.#remote[Symbol.asyncDispose]();
  }
}

/** A commit uploads whatever lies in `localDir`, and then removes it. */
async function openLocalDir(localDir: string, cache: FileCache, store: RemoteStore): Promise<LocalFolder> {
  await checkApart(localDir, 'localDir', store);
  for (const { path } of cache.stats().disk.drives) {
    if (await contains(localDir, path)) {
      throw new InvalidOptionError(`localDir (${localDir}) must not contain the cache folder ${path}`);
    }
  }
  return LocalFolder.open(localDir);
}
