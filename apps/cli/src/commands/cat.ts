import { once } from 'node:events';
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { type CommitFlag, commitOption, remoteArgument, sizeOption } from '../flags.js';
import { type CacheFlags, openOnePassCache, withCacheFlags } from '../open-cache.js';
import { openShard } from '../open-shard.js';

interface Flags extends CacheFlags, CommitFlag {
  readonly offset?: number;
  readonly length?: number;
}

export function addCat(program: Command, context: Context): void {
  const { terminal, signal } = context;
  const command = program
    .command('cat')
    .description('write a file to standard output')
    .addArgument(remoteArgument())
    .argument('<file>', "the file's name in the shard")
    .addOption(sizeOption('--offset', 'start at this byte (default: 0)'))
    .addOption(sizeOption('--length', 'write this many bytes (default: the rest)'))
    .addOption(commitOption());
  withCacheFlags(command, 'none').action(async (remote: string, file: string, flags: Flags) => {
    await using cache = await openOnePassCache(flags, context);
    await using shard = await openShard({ cache, remote, commit: flags.commit }, context);
    await using input = await shard.openInput(file, { signal });
    const { offset = 0, length = Math.max(0, input.length - offset) } = flags;
    for await (const chunk of input.slice(offset, length).stream({ signal })) {
      // A failed write aborts the signal, and is reported there.
      if (!terminal.stdout.write(chunk)) await once(terminal.stdout, 'drain', { signal }).catch(() => {});
      signal.throwIfAborted();
    }
  });
}
