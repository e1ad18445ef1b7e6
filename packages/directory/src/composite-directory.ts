// The directory package, folder by folder. `CompositeDirectory` checks the arguments, and calls into these:
//
//   shard/         an open shard: the table of its names, and how it follows the remote
//   tree/          shards as folders, for the mount and the HTTP server
//   writer/        local changes, commits, write-back and recovery
//   writable/      a writer as a folder with the calls of POSIX, for the writable mount
//   local/         the files, journal and edit list in `localDir`
//   commits/       finding, reading and publishing commits in a remote
//   formats/       the encodings of everything that is stored
//   io/            inputs, outputs and pinned readers
//   recognisers/   which bytes an engine reads when it opens a file
//
// tools/ has the jobs that work on a whole shard: push, pull, copy, restore, verify, gc and delete.
import { type Abortable, InvalidArgumentError, ReadOnlyError } from '@tierdir/base';
import { check } from '@tierdir/base/options';
import type { ReadPolicy, ShardStats, Tier } from '@tierdir/cache';
import type { AfterUploadOptions } from './commits/upload-proof.js';
import type { Directory, InputOptions } from './directory.js';
import { type CommitInfo, infoOf } from './formats/manifest.js';
import type { ShardInput } from './io/index-input.js';
import type { IndexOutput } from './io/index-output.js';
import { openIndexInput } from './io/source-input.js';
import { checkName, temporaryName } from './names.js';
import { type Recording, startRecording } from './shard/recording.js';
import { Shard, type ShardStatus } from './shard/shard.js';
import type { ShardFile } from './shard/shard-file.js';
import { saveHotBlocks, type WarmOptions, type WarmResult, warm } from './shard/warmer.js';
import {
  afterUploadSchema,
  commitSchema,
  resolveShardOptions,
  type ShardOptions,
  warmSchema,
} from './shard-options.js';
import type { CommitOptions } from './writer/committer.js';
import type { Writer } from './writer/writer.js';

/** One shard: the files in its remote, read through the node's cache, and those not uploaded yet. */
export class CompositeDirectory implements Directory {
  readonly #shard: Shard;

  private constructor(shard: Shard) {
    this.#shard = shard;
  }

  /**
   * Opens a committed remote in two round trips, or lists a plain one, of which a reader needs only the first
   * page. With the remote down, a shard that the
   * cache has seen before opens offline.
   * @throws InvalidOptionError, FolderLockedError, CorruptDataError, UnsupportedFormatError;
   * CommitConflictError if `localDir` does not fit the remote
   */
  static async open(options: ShardOptions): Promise<CompositeDirectory> {
    return new CompositeDirectory(await Shard.open(resolveShardOptions(options)));
  }

  get name(): string {
    return this.#shard.name;
  }

  /** @internal Of the remote. */
  get location(): string {
    return this.#shard.store.location;
  }

  /** @internal For `pull`, which needs to know where the files lie. */
  get shard(): Shard {
    return this.#shard;
  }

  /** The commit that the shard shows, which under write-back may still be staged. None if it is plain. */
  get currentCommit(): CommitInfo | undefined {
    const commit = this.#shard.currentCommit;
    return commit && infoOf(commit);
  }

  listAll(options?: Abortable): Promise<string[]> {
    const { revalidator, writer, table } = this.#shard;
    return this.#call([], options, async (call) => {
      await revalidator.checkListing(call);
      await writer?.workspace.scan(call);
      return [...table.files.keys()].sort();
    });
  }

  fileLength(name: string, options?: Abortable): Promise<number> {
    return this.withFile(name, options, undefined, (file) => file.length);
  }

  openInput(name: string, options?: InputOptions): Promise<ShardInput> {
    const { signal, ...policy } = options ?? {};
    return this.withFile(name, options, policy, (file) => {
      const source = this.#shard.sourceOf(file, policy);
      return openIndexInput({ shard: this.name, name, version: file.version, source });
    });
  }

  createOutput(name: string, options?: Abortable): Promise<IndexOutput> {
    return this.changeNames([name], options, (writer, call) => writer.createOutput(name, call));
  }

  /** A local file whose name ends in `.tmp` is left out of commits. */
  createTempOutput(prefix = '', suffix = '', options?: Abortable): Promise<IndexOutput> {
    return this.createOutput(temporaryName(prefix, suffix), options);
  }

  sync(names: readonly string[], options?: Abortable): Promise<void> {
    return this.#change(names, options, ({ workspace }, call) => workspace.sync(names, call));
  }

  rename(from: string, to: string, options?: Abortable): Promise<void> {
    return this.changeNames([from, to], options, ({ workspace }, call) => workspace.rename(from, to, call));
  }

  link(existing: string, name: string, options?: Abortable): Promise<void> {
    return this.changeNames([existing, name], options, ({ workspace }, call) =>
      workspace.link(existing, name, call),
    );
  }

  deleteFile(name: string, options?: Abortable): Promise<void> {
    return this.changeNames([name], options, ({ workspace }, call) => workspace.delete(name, call));
  }

  /**
   * For an engine that uploads to a plain remote by itself: confirms that the remote has each file under its
   * name, then turns the local copies into evictable blocks. Open inputs carry on.
   * @throws NotUploadedError, FileNotFoundError; every local copy then stays
   */
  afterUpload(names: readonly string[], options: AfterUploadOptions = {}): Promise<void> {
    return this.#change(names, options, (writer, call) =>
      writer.afterUpload(names, { ...check(afterUploadSchema, options), ...call }),
    );
  }

  /**
   * Uploads the new files and publishes the shard's names as one commit, which readers see whole or not
   * at all.
   * @throws CommitConflictError, UnsafeRemoteError. After any other error the commit may have been
   * published; calling again is safe either way.
   */
  commit(options: CommitOptions = {}): Promise<CommitInfo> {
    return this.#change([], options, (writer, call) =>
      writer.commit({ ...check(commitSchema, options), ...call }),
    );
  }

  /**
   * Waits until the commits that write-back has staged are in the remote. If it rejects, they stay
   * staged.
   */
  flush(options?: Abortable): Promise<void> {
    return this.#call([], options, async (call) => this.#shard.writer?.flush(call));
  }

  /** Moves to the newest commit, or lists a plain remote again. Returns whether anything changed. */
  refresh(options?: Abortable): Promise<boolean> {
    return this.#call([], options, (call) => this.#shard.refresh(call));
  }

  /**
   * Records what is read from the inputs that `open` opens, up to 8 MiB. The next commit packs those
   * bytes, and later ones keep them for the files that remain, so that other nodes have them before
   * their first read.
   */
  async recordWorkingSet<T>(open: () => T | Promise<T>, options?: Abortable): Promise<T> {
    await this.#change([], options, async () => {});
    // Outside any call, so that `open` cannot hold up `close`.
    const { result, keep } = await this.#shard.recorder.observe(open);
    await this.#call([], options, keep);
    return result;
  }

  /**
   * Records what is read from the inputs that are opened from now on. Saving that makes no commit, so any node
   * may do it, beside a writer. Other nodes then open with the first reads, and prefetch the rest.
   * @throws InvalidArgumentError if the shard is recording already
   */
  startRecording(): Recording {
    return startRecording(this.#shard);
  }

  /** Stores the list of blocks in use in the remote, for `warm({ hot: true })`. Returns their bytes. */
  saveHotBlocks(options?: Abortable): Promise<number> {
    return this.#call([], options, (call) => saveHotBlocks(this.#shard, call));
  }

  /** Fetches files onto the cache's disks, as far as they fit. */
  warm(options: WarmOptions = {}): Promise<WarmResult> {
    return this.#call([], options, async (call) => {
      const checked = { ...check(warmSchema, options), ...call };
      await this.#shard.revalidator.completeListing(call);
      return warm(this.#shard, checked);
    });
  }

  /** The highest tier that holds each block of a file. It asks the remote only for a name that is not listed yet. */
  blockTiers(name: string, options?: Abortable): Promise<Array<Tier | 'local'>> {
    const { writer, revalidator, table, cache } = this.#shard;
    return this.#call([name], options, async (call) => {
      await writer?.workspace.discover(name, call);
      await revalidator.lookUp(name, call);
      const { entry, length } = table.get(name);
      return entry?.locate() ?? new Array(Math.ceil(length / cache.blockBytes)).fill('local');
    });
  }

  status(): ShardStatus {
    return this.#shard.status();
  }

  stats(): ShardStats {
    return this.#shard.cache.stats();
  }

  /**
   * Drops outputs that are still open. It does not flush: staged commits resume when the shard next
   * opens.
   */
  close(): Promise<void> {
    return this.#shard.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #call<T>(
    names: readonly string[],
    options: Abortable | undefined,
    work: (call: Abortable) => Promise<T>,
  ): Promise<T> {
    return this.#shard.calls.run(names?.length === 1 ? names[0] : undefined, options, (call) => {
      if (!Array.isArray(names)) throw new InvalidArgumentError('The names must be given as a list');
      for (const name of names) checkName(name);
      return work(call);
    });
  }

  #change<T>(
    names: readonly string[],
    options: Abortable | undefined,
    work: (writer: Writer, call: Abortable) => Promise<T>,
  ): Promise<T> {
    const { writer } = this.#shard;
    return this.#call(names, options, (call) => {
      if (!writer) throw new ReadOnlyError('The shard is read-only: open it with a localDir to change it');
      return work(writer, call);
    });
  }

  /** @internal A mount shows only the changes that go through it, so it allows no others. */
  changeNames<T>(
    names: readonly string[],
    options: Abortable | undefined,
    work: (writer: Writer, call: Abortable) => Promise<T>,
  ): Promise<T> {
    return this.#change(names, options, (writer, call) => {
      writer.workspace.checkNotMounted();
      return work(writer, call);
    });
  }

  /** @internal Calls `use` in the moment when the name stands for the file. */
  withFile<T>(
    name: string,
    options: Abortable | undefined,
    opening: ReadPolicy | undefined,
    use: (file: ShardFile) => T,
  ): Promise<T> {
    const { writer, revalidator, table } = this.#shard;
    return this.#call([name], options, async (call) => {
      const askedAt = revalidator.now();
      await writer?.workspace.discover(name, call);
      await revalidator.checkName(name, askedAt, call, opening);
      call.signal?.throwIfAborted();
      if (opening && opening.useCache !== false) this.#shard.onRead();
      return use(table.get(name));
    });
  }
}
