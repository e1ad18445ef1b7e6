import { formatSize } from '@tierdir/base';
import type { Command } from 'commander';
import { type Context, watched } from '../context.js';
import { type CommitFlag, commitOption, type JsonFlag, jsonOption, remoteArgument } from '../flags.js';
import { type CacheFlags, checkDrives, openLastingCache, withCacheFlags } from '../open-cache.js';
import { checkNotEmpty, openShard } from '../open-shard.js';
import { plural } from '../text.js';

interface Flags extends CacheFlags, CommitFlag, JsonFlag {
  readonly hot?: boolean;
}

export function addWarm(program: Command, context: Context): void {
  const { terminal, signal } = context;
  const command = program
    .command('warm')
    .description('fetch a shard into the cache, as far as it fits')
    .addArgument(remoteArgument())
    .argument('[files...]', 'only these files')
    .option('--hot', 'only the blocks that a node saved as its hot list')
    .addOption(commitOption())
    .addOption(jsonOption());
  withCacheFlags(command).action(async (remote: string, named: string[], flags: Flags) => {
    await using cache = await openLastingCache(flags, context);
    await using shard = await openShard({ cache, remote, commit: flags.commit }, context);
    checkNotEmpty(remote, shard.status());
    const files = named.length > 0 ? named : undefined;
    const result = await shard.warm({ files, hot: flags.hot, ...watched(context, 'Warming') });
    await cache.idle({ signal });
    checkDrives(cache);
    if (flags.hot && result.files === 0) terminal.warn(`No hot list is saved for these files of ${remote}`);
    const { usedBytes, maxBytes } = cache.stats().disk;
    if (result.missingBytes > 0) {
      terminal.warn(
        `Not all of it was stored: the cache takes ${formatSize(maxBytes)}, or its settings leave files out`,
      );
    }
    terminal.result(flags, result, [
      `Warmed ${plural(result.files, 'file')}: fetched ${formatSize(result.fetchedBytes)}, and the cache holds ${formatSize(usedBytes)}`,
    ]);
  });
}
