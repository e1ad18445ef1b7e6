import type { Command } from 'commander';
import { type Context, watched } from '../context.js';
import { type CommitFlag, commitOption, type JsonFlag, jsonOption, remoteArgument } from '../flags.js';
import { type CacheFlags, openOnePassCache, withCacheFlags } from '../open-cache.js';
import { checkNotEmpty, openShard } from '../open-shard.js';
import { filesAndSize } from '../text.js';

export function addPull(program: Command, context: Context): void {
  const command = program
    .command('pull')
    .description("copy a shard's files into a folder")
    .addArgument(remoteArgument())
    .argument('<folder>', 'made if it is missing; files of the same name are replaced')
    .addOption(commitOption())
    .addOption(jsonOption());
  withCacheFlags(command, 'none').action(
    async (remote: string, folder: string, flags: CacheFlags & CommitFlag & JsonFlag) => {
      const { pull } = await import('@tierdir/directory');
      await using cache = await openOnePassCache(flags, context);
      await using shard = await openShard({ cache, remote, commit: flags.commit }, context);
      checkNotEmpty(remote, shard.status());
      const result = await pull(shard, folder, watched(context, 'Pulling'));
      const commit = shard.currentCommit;
      const origin = commit ? ` of commit ${commit.number}` : '';
      context.terminal.result(flags, { commit, ...result }, [
        `Pulled ${filesAndSize(result.files, result.bytes)}${origin} into ${folder}`,
      ]);
    },
  );
}
