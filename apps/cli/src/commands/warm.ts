import { FileNotFoundError, formatSize, messageOf } from '@tierdir/base';
import type { FolderUser } from '@tierdir/cache';
import { type Command, Option } from 'commander';
import { locationOf } from '../chosen-shard.js';
import { type Context, progressOptions } from '../context.js';
import { type CommitFlag, commitOption, type JsonFlag, jsonOption, remoteArgument } from '../flags.js';
import { type CacheFlags, openFoldersToWarm, withCacheFlags } from '../open-cache.js';
import { checkNotEmpty } from '../open-shard.js';
import { plural } from '../text.js';

interface Flags extends CacheFlags, CommitFlag, JsonFlag {
  readonly hot?: boolean;
  readonly shards?: boolean;
}

/** One shard's part of the work. */
interface Part {
  readonly remote: string;
  readonly files: string[] | undefined;
  /** Known only under `--shards`. */
  readonly bytes: number;
}

export function addWarm(program: Command, context: Context): void {
  const command = program
    .command('warm')
    .description('fetch a shard into the cache, as far as it fits')
    .addArgument(remoteArgument())
    .argument('[files...]', 'only these files; each may be a glob')
    .addOption(
      new Option(
        '--shards',
        'the remote is a prefix of shards, and the globs name shards or files under it',
      ).conflicts('commit'),
    )
    .option('--hot', 'only the blocks that a node saved as its hot list')
    .addOption(commitOption())
    .addOption(jsonOption());
  withCacheFlags(command).action((remote: string, named: string[], flags: Flags) =>
    warm(remote, named, flags, context),
  );
}

async function warm(remote: string, named: string[], flags: Flags, context: Context): Promise<void> {
  const { terminal, signal } = context;
  const location = await locationOf(remote, context);
  const failed = new Set<string>();
  const skip = (shard: string, error: unknown): undefined => {
    if (!flags.shards || signal.aborted) throw error;
    terminal.clearProgress();
    if (!failed.has(shard)) terminal.warn(`Cannot warm ${shard}: ${messageOf(error)}`);
    failed.add(shard);
  };
  const parts = flags.shards
    ? await partsOfTree(remote, named, skip, context)
    : [{ remote: location, files: named.length > 0 ? named : undefined, bytes: 0 }];
  await using folders = await openFoldersToWarm(flags, context);
  const hasRemoteFlags = typeof (await context.remotes.open(remote)) !== 'string';
  const hasLimits = [flags.cacheSize, flags.memorySize, flags.blockSize].some((it) => it !== undefined);
  if ((hasLimits || hasRemoteFlags) && folders.users.some(({ pid }) => pid !== undefined)) {
    terminal.warn(
      'A running node warms with its own sizes and remote settings, so those given here do not apply to it',
    );
  }
  const total = { files: 0, fetchedBytes: 0, missingBytes: 0 };
  const warnings = new Set<string>();
  // Each share is another process's whole cache, so each gets the shard.
  for (const user of folders.users) {
    let roomBytes = flags.shards && !flags.hot ? (await user.stats({ signal })).disk.maxBytes : Infinity;
    let sinceMs: number | undefined;
    total.files = 0;
    for (const { bytes, ...part } of parts) {
      // It cannot fit, so it is not worth opening.
      if (bytes > roomBytes && part.remote !== parts[0]?.remote) {
        total.missingBytes += bytes;
        warnings.add(await whyMissing(user, context));
        continue;
      }
      roomBytes -= bytes;
      const job = { ...part, commit: flags.commit, hot: flags.hot, ...progressOptions(context, 'Warming') };
      const warmed = await user.warm({ ...job, sinceMs }).catch((error) => skip(part.remote, error));
      if (!warmed) continue;
      const { shard, result } = warmed;
      sinceMs = warmed.startedMs;
      terminal.clearProgress();
      checkNotEmpty(remote, shard);
      total.files += result.files;
      total.fetchedBytes += result.fetchedBytes;
      total.missingBytes += result.missingBytes;
      if (shard.offline) warnings.add(`${part.remote} is unavailable; using what the cache last saw`);
      if (result.missingBytes > 0) warnings.add(await whyMissing(user, context));
    }
  }
  if (flags.hot && total.files === 0) warnings.add(`No hot list is saved for these files of ${remote}`);
  for (const warning of warnings) terminal.warn(warning);
  const { usedBytes } = (await folders.stats({ signal })).disk;
  terminal.result(flags, total, [
    `Warmed ${plural(total.files, 'file')}: fetched ${formatSize(total.fetchedBytes)}, and the cache holds ${formatSize(usedBytes)}`,
  ]);
  if (failed.size > 0) throw new Error(`${plural(failed.size, 'folder')} could not be warmed`);
}

/** @throws FileNotFoundError if a glob matches nothing */
async function partsOfTree(
  remote: string,
  globs: readonly string[],
  skip: (shard: string, error: unknown) => void,
  { remotes, signal }: Context,
): Promise<Part[]> {
  const { FileCache } = await import('@tierdir/cache');
  const { folderKey, matchFiles, ShardTree } = await import('@tierdir/directory');
  // It only lists. The caches that are to be warmed may belong to other processes.
  await using cache = await FileCache.open({ dirs: [], fetch: { prefetch: false } });
  await using tree = await ShardTree.open({
    cache,
    remote: await remotes.open(remote),
    refresh: 'never',
    signal,
  });
  const shards = new Map<string, Map<string, number>>();
  const remoteOf = (shard: string): string => (shard === '' ? tree.location : `${tree.location}/${shard}`);
  for (const glob of globs.length > 0 ? globs : ['**']) {
    let isComplete = true;
    const onFailure = (folder: string, error: unknown): void => {
      isComplete = false;
      skip(remoteOf(tree.shardOf(folderKey(folder))), error);
    };
    const files = await matchFiles(tree, glob, { signal, onFailure });
    if (files.length === 0 && isComplete)
      throw new FileNotFoundError(`Nothing under ${remote} matches ${JSON.stringify(glob)}`);
    for (const { path, length } of files) {
      const shard = tree.shardOf(path);
      shards.set(shard, (shards.get(shard) ?? new Map()).set(path.slice(folderKey(shard).length), length));
    }
  }
  return [...shards].map(([shard, lengths]) => ({
    remote: remoteOf(shard),
    files: [...lengths.keys()],
    bytes: [...lengths.values()].reduce((sum, length) => sum + length),
  }));
}

async function whyMissing(user: FolderUser, { signal }: Context): Promise<string> {
  const { maxBytes } = (await user.stats({ signal })).disk;
  return user.evictsNothing
    ? "Not all of it was stored: without its node's block size and budget, nothing in the cache is evicted. Give those, or prune first"
    : `Not all of it was stored: the cache takes ${formatSize(maxBytes)} and keeps the blocks in use, or its settings leave files out`;
}
