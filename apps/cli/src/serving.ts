// What `serve` and `mount` share: a shard that stays open, follows its remote, and can store a recording and a hot
// list.

import { once } from 'node:events';
import { FileNotFoundError, formatSize, InvalidOptionError, messageOf, systemClock } from '@tierdir/base';
import type { FileCache } from '@tierdir/cache';
import type {
  CompositeDirectory,
  FileTree,
  Recording,
  RecordingResult,
  ShardOptions,
  ShardPosition,
} from '@tierdir/directory';
import { type Command, Option } from 'commander';
import type { Context } from './context.js';
import { type CommitFlag, commitOption, durationOption } from './flags.js';
import { type CacheFlags, openNodeCache, withCacheFlags } from './open-cache.js';
import { openShard } from './open-shard.js';
import type { LogFlags } from './service/log.js';
import { logDrives, logEvents } from './service/report.js';
import { plural } from './text.js';

/** Node keeps SIGUSR1 for its debugger. */
const SAVE_SIGNAL = 'SIGUSR2';

type WriterFlags = Pick<ShardOptions, 'localDir' | 'writeBack' | 'abandonStaged' | 'allowUnsafeRemote'>;

export interface ServingFlags extends CacheFlags, CommitFlag, LogFlags, WriterFlags {
  readonly refresh: number;
  readonly shards?: boolean;
  readonly requireCommit?: boolean;
  readonly record?: boolean;
  readonly recordFor?: number;
  readonly saveHot?: boolean;
  readonly warmHot?: boolean;
}

export interface Serving {
  readonly cache: FileCache;
  /** It does the refreshing. */
  readonly tree: FileTree;
  /** The tree's shard, if it has a `localDir`. */
  readonly writer?: CompositeDirectory | undefined;
  /** Resolves on Ctrl-C or SIGTERM. */
  readonly stopped: Promise<unknown>;
}

/** Add the command's own flags first: these end with the group of cache flags. */
export function withServingFlags(command: Command): Command {
  command
    .addOption(
      new Option('--shards', 'the remote is a prefix: show every shard under it, each as a folder').conflicts(
        ['commit', 'record', 'recordFor', 'saveHot', 'warmHot'],
      ),
    )
    .addOption(
      durationOption('--refresh', 'how often to look for changes, or "never"')
        .default(10_000, '10s')
        .conflicts('commit'),
    )
    .addOption(commitOption())
    .option(
      '--require-commit',
      'fail if the remote has no commit (with --shards, no object), as when its prefix is mistyped',
    )
    .option('--json', 'write the log as JSON, one object on each line')
    .option('--log-file <file>', 'append the log to this file, instead of printing it')
    .option('--record', `record what is read until exit or ${SAVE_SIGNAL}, for other nodes to open with`)
    .addOption(
      durationOption('--record-for', 'as --record, but for this long at most').implies({ record: true }),
    )
    .option('--save-hot', `store the list of the blocks in use, on exit and on ${SAVE_SIGNAL}`)
    .option('--warm-hot', 'fetch the blocks of the stored list in the background')
    .hook('preAction', () => {
      if (command.opts<ServingFlags>().refresh !== 0) return;
      throw new InvalidOptionError('--refresh must be more than 0, or "never"');
    });
  return withCacheFlags(command);
}

/**
 * Opens the cache and the shard for `serve`. When that returns, stores what the flags ask for, and closes both.
 * `hasCache` is false if another process has taken it over, and with it the blocks that the hot list would name.
 */
export async function whileServing(
  remote: string,
  flags: ServingFlags & { readonly resumeFrom?: readonly ShardPosition[] | undefined },
  context: Context,
  serve: (serving: Serving) => Promise<{ hasCache: boolean }>,
): Promise<void> {
  const { terminal, signal } = context;
  const { commit, refresh, resumeFrom, localDir, writeBack, abandonStaged, allowUnsafeRemote } = flags;
  // While it has no listener, as during start-up, the signal would end the process.
  process.on(SAVE_SIGNAL, () => {});
  await using cache = await openNodeCache(flags, context, { isFolderOptional: true });
  logDrives(cache, terminal);
  const { openAt, ShardFiles, ShardTree } = await import('@tierdir/directory');
  const stopped = signal.aborted ? Promise.resolve() : once(signal, 'abort');
  if (flags.shards) {
    await using tree = await ShardTree.open({
      cache,
      remote: await context.remotes.open(remote),
      refresh,
      signal,
    });
    if (tree.isEmpty && flags.requireCommit) throw new FileNotFoundError(`There is no shard under ${remote}`);
    if (tree.isEmpty) terminal.warn(`There are no shards under ${remote} yet`);
    tree.resume(resumeFrom ?? []);
    logEvents(tree, terminal);
    return void (await serve({ cache, tree, stopped }));
  }
  const writing = { localDir, writeBack, abandonStaged, allowUnsafeRemote };
  const position = resumeFrom?.[0];
  // Each refresh lists a plain remote, so requests need not ask it about their files. After a takeover, the cache is
  // warm without a recording.
  await using shard = await openAt(position, (number = commit) =>
    openShard({ cache, remote, useRecording: !resumeFrom, commit: number, ...writing }, context),
  );
  // A writer that followed another's commits would never be fenced out.
  const refreshMs = commit === undefined && !localDir ? refresh : Infinity;
  await using tree = new ShardFiles(shard, { refreshMs, holdUntilMs: position?.untilMs });
  if (flags.requireCommit && !shard.currentCommit)
    throw new FileNotFoundError(`There is no commit at ${remote}`);
  if (shard.status().files === 0 && !localDir) terminal.warn(`There are no files at ${remote} yet`);
  logEvents(tree, terminal);
  using saver = new Saver(shard, flags, context);
  if (flags.warmHot) warmHot(shard, context);
  await saver.saveAll(await serve({ cache, tree, writer: localDir ? shard : undefined, stopped }));
}

/** Stores the recording and the hot list when they are due. One that fails is tried again on exit. */
class Saver implements Disposable {
  #recording: Recording | undefined;
  #last: Promise<unknown> = Promise.resolve();
  readonly #cancelTimer: (() => void) | undefined;
  readonly #onSignal = (): void => {
    const { record, saveHot } = this.flags;
    const reason = record ? 'the recording has ended' : 'it needs --record or --save-hot';
    if (this.#recording || saveHot) this.#warnIfFails(this.saveAll());
    else this.context.terminal.warn(`${SAVE_SIGNAL} has nothing to store: ${reason}`);
  };

  constructor(
    private readonly shard: CompositeDirectory,
    private readonly flags: ServingFlags,
    private readonly context: Context,
  ) {
    const { record, recordFor = Infinity } = flags;
    if (record) this.#recording = shard.startRecording();
    process.on(SAVE_SIGNAL, this.#onSignal);
    if (recordFor === Infinity) return;
    const save = (): void => this.#warnIfFails(this.#enqueue(() => this.#saveRecording()));
    this.#cancelTimer = systemClock.setTimer(save, recordFor, { background: true });
  }

  /** It takes no signal, as it runs after the first Ctrl-C. The second ends the process. */
  async saveAll({ hasCache } = { hasCache: true }): Promise<void> {
    await Promise.all([
      this.#enqueue(() => this.#saveRecording()),
      hasCache && this.#enqueue(() => this.#saveHotList()),
    ]).finally(() => this.#last);
  }

  [Symbol.dispose](): void {
    this.#cancelTimer?.();
    process.off(SAVE_SIGNAL, this.#onSignal);
    this.#recording?.[Symbol.dispose]();
  }

  async #saveRecording(): Promise<void> {
    if (!this.#recording) return;
    const { terminal } = this.context;
    const result = await this.#recording.save().catch(failedTo('store the recording'));
    this.#recording = undefined;
    if (result.files > 0) terminal.print([describe(result)]);
    else terminal.warn('Nothing was read, so no recording was stored');
    if (result.truncated) terminal.warn('The recording was full, so the last reads were left out');
  }

  async #saveHotList(): Promise<void> {
    if (!this.flags.saveHot) return;
    const { terminal } = this.context;
    const { memory, disk, remote } = this.shard.stats();
    // A node that had no traffic must not replace the list of one that had.
    if (memory.hits + disk.hits + remote.reads === 0) {
      return terminal.warn('Nothing was read, so no hot list was stored');
    }
    const bytes = await this.shard.saveHotBlocks().catch(failedTo('store the hot list'));
    terminal.print([`Stored a hot list of ${formatSize(bytes)}`]);
  }

  #enqueue(save: () => Promise<void>): Promise<void> {
    const saving = this.#last.then(save);
    this.#last = saving.catch(() => {});
    return saving;
  }

  #warnIfFails(saving: Promise<void>): void {
    saving.catch((error) => this.context.terminal.warn(messageOf(error)));
  }
}

function describe({ files, packedBytes, prefetchBytes }: RecordingResult): string {
  const later = prefetchBytes > 0 ? `, and prefetch ${formatSize(prefetchBytes)} more` : '';
  return `Stored a recording of ${plural(files, 'file')}: other nodes open with ${formatSize(packedBytes)}${later}`;
}

function failedTo(what: string): (cause: unknown) => never {
  return (cause) => {
    throw new Error(`Could not ${what}: ${messageOf(cause)}`, { cause });
  };
}

/** Never rejects: a node also works without its hot blocks, only more slowly at first. */
async function warmHot(shard: CompositeDirectory, { terminal, signal }: Context): Promise<void> {
  try {
    const { files, fetchedBytes } = await shard.warm({ hot: true, signal });
    if (files === 0) terminal.warn(`No hot list is saved for the files of ${shard.name}`);
    else terminal.print([`Warmed the hot list: fetched ${formatSize(fetchedBytes)}`]);
  } catch (error) {
    if (!signal.aborted) terminal.warn(`The hot list was not warmed: ${messageOf(error)}`);
  }
}
