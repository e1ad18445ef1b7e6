import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { FolderLockedError, GiB, InvalidOptionError } from '@tierdir/base';
import type { Coordination, FileCache, FileCacheOptions, NodeFolders } from '@tierdir/cache';
import type { Command } from 'commander';
import type { Context } from './context.js';
import { listOption, sizeOption } from './flags.js';

export interface FolderFlags {
  readonly cacheDir?: string[];
  readonly config?: string;
}

export interface CacheFlags extends FolderFlags {
  readonly cacheSize?: number;
  readonly memorySize?: number;
  readonly blockSize?: number;
}

/** The user did not choose the default folder, so it must not grow to fill most of their disk. */
const DEFAULT_FOLDER_BYTES = 10 * GiB;
/** A command that reads each block once gains nothing from keeping it mapped. */
const ONE_PASS_MEMORY_BYTES = '64MiB';
const DEFAULT_FOLDER_HELP = '~/.cache/tierdir';

export function withFolderFlags(command: Command, defaultFolder = DEFAULT_FOLDER_HELP): Command {
  return command
    .optionsGroup('Cache options (also from TIERDIR_* variables):')
    .addOption(
      listOption('--cache-dir <folder>', `a cache folder; repeat for each drive (default: ${defaultFolder})`),
    )
    .option('--config <file>', 'a JSON file of cache options');
}

export function withCacheFlags(command: Command, defaultFolder?: 'none'): Command {
  return withFolderFlags(command, defaultFolder)
    .addOption(sizeOption('--cache-size', 'the most to keep on disk, such as 50GiB'))
    .addOption(sizeOption('--memory-size', 'the most to keep in memory'))
    .addOption(sizeOption('--block-size', 'the unit of caching (default: 256KiB)'));
}

/**
 * For a command that reads once. It evicts nothing. Without a folder from the user, or if that is in use, nothing
 * is stored.
 */
export async function openOnePassCache(flags: CacheFlags, context: Context): Promise<FileCache> {
  const { openToRead } = await import('@tierdir/cache');
  const options = await loadOptions(flags, context, { memory: { maxBytes: ONE_PASS_MEMORY_BYTES } });
  // The rules for shards would have it fetch what it was not asked for.
  return openToRead({ ...options, shards: [] });
}

/**
 * For a command that is a node: if the user names no folder, it takes the default one. If that one is in use and the
 * command `isFolderOptional`, blocks are kept in memory alone.
 */
export async function openNodeCache(
  flags: CacheFlags,
  context: Context,
  { isFolderOptional = false } = {},
): Promise<FileCache> {
  const { FileCache } = await import('@tierdir/cache');
  const options = await loadOptions(flags, context);
  const open = async (given: FileCacheOptions): Promise<FileCache> =>
    FileCache.openOn({}, given, await coordination(context));
  if (options.dirs.length > 0) return open(options);
  try {
    const disk = { maxBytes: DEFAULT_FOLDER_BYTES, ...options.disk };
    return await open({ ...options, dirs: [defaultCacheFolder()], disk });
  } catch (error) {
    if (!(isFolderOptional && error instanceof FolderLockedError)) throw error;
    context.terminal.warn(
      `${defaultCacheFolder()} is in use, so nothing will be cached on disk; give a --cache-dir`,
    );
    return open(options);
  }
}

/** The folders that the user named, anywhere. */
export async function namedFolders(flags: FolderFlags, context: Context): Promise<string[]> {
  return (await loadOptions(flags, context)).dirs.map((dir) => (typeof dir === 'string' ? dir : dir.path));
}

/** For a command that maintains folders which a node has filled. It makes none. */
export async function existingFolders(flags: FolderFlags, context: Context): Promise<string[]> {
  const named = await namedFolders(flags, context);
  const missing = named.find((path) => !existsSync(path));
  if (missing) throw new InvalidOptionError(`The cache folder ${missing} does not exist`);
  return named.length > 0 ? named : [defaultCacheFolder()].filter((path) => existsSync(path));
}

/** Only the folders are taken from the settings: a default or an outdated limit would evict as they open. */
export async function openFoldersUnchanged(
  flags: FolderFlags & { readonly shard?: string | undefined },
  context: Context,
): Promise<NodeFolders> {
  const { NodeFolders } = await import('@tierdir/cache');
  const options = { dirs: await existingFolders(flags, context) };
  const visit = flags.shard === undefined ? waitOptions(context) : await coordination(context);
  return NodeFolders.toLookAfter({ options, ...visit });
}

export async function openFoldersToWarm(flags: CacheFlags, context: Context): Promise<NodeFolders> {
  const { NodeFolders } = await import('@tierdir/cache');
  const options = await loadOptions(flags, context);
  const own = { options: { ...options, dirs: [defaultCacheFolder()] }, defaultBytes: DEFAULT_FOLDER_BYTES };
  return NodeFolders.toWarm({
    ...(options.dirs.length > 0 ? { options } : own),
    ...(await coordination(context)),
  });
}

function waitOptions({ terminal, signal }: Context): Coordination {
  return {
    signal,
    onWait: (root) => terminal.warn(`Waiting for ${root}, which a command or a starting node has`),
  };
}

/** For a cache that may be asked about a shard. */
async function coordination(context: Context): Promise<Coordination> {
  const { shardJobs } = await import('@tierdir/directory');
  return {
    ...waitOptions(context),
    shardJobs: (cache) => shardJobs(cache, (it) => context.remotes.open(it)),
  };
}

async function loadOptions(
  flags: CacheFlags,
  { signal }: Context,
  defaults?: Partial<FileCacheOptions>,
): Promise<FileCacheOptions> {
  const { loadCacheOptions } = await import('@tierdir/cache');
  return loadCacheOptions({
    defaults: { dirs: [], ...defaults },
    file: flags.config,
    overrides: {
      dirs: flags.cacheDir,
      blockBytes: flags.blockSize,
      ...(flags.memorySize !== undefined && { memory: { maxBytes: flags.memorySize } }),
      ...(flags.cacheSize !== undefined && { disk: { maxBytes: flags.cacheSize } }),
    },
    signal,
  });
}

function defaultCacheFolder(): string {
  const { XDG_CACHE_HOME = '' } = process.env;
  return join(isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), '.cache'), 'tierdir');
}
