import { once } from 'node:events';
import { messageOf } from '@tierdir/base';
import { type Command, Option } from 'commander';
import type { Context } from '../context.js';
import {
  type CommitFlag,
  commitOption,
  durationOption,
  remoteArgument,
  wholeNumberOption,
} from '../flags.js';
import { type CacheFlags, openLastingCache, withCacheFlags } from '../open-cache.js';
import { openShard } from '../open-shard.js';

interface Flags extends CacheFlags, CommitFlag {
  readonly port: number;
  readonly host: string;
  readonly token?: string;
  readonly refresh: number;
}

export function addServe(program: Command, context: Context): void {
  const command = program
    .command('serve')
    .description("serve a shard's files over HTTP at /files/<name>")
    .addArgument(remoteArgument())
    .addOption(wholeNumberOption('--port', '0 takes any free one', 0, 65_535).default(8080))
    .option('--host <address>', 'any but loopback needs a token', '127.0.0.1')
    .addOption(
      new Option('--token <secret>', 'the bearer token that requests must carry').env('TIERDIR_TOKEN'),
    )
    .addOption(
      durationOption('--refresh', 'how often to look for changes, or "never"')
        .default(10_000, '10s')
        .conflicts('commit'),
    )
    .addOption(commitOption());
  withCacheFlags(command).action((remote: string, flags: Flags) => serve(remote, flags, context));
}

async function serve(remote: string, flags: Flags, context: Context): Promise<void> {
  const { terminal, signal } = context;
  const { port, host, commit, refresh } = flags;
  const { serveFiles } = await import('@tierdir/adapters/http');
  await using cache = await openLastingCache(flags, context, { canDoWithout: true });
  cache.on('drive', ({ path, state, error }) => {
    if (error) terminal.warn(`The cache folder ${path} is ${state}: ${messageOf(error)}`);
  });
  const following = commit === undefined ? { pollInterval: refresh, revalidate: refresh } : { commit };
  await using shard = await openShard({ cache, remote, ...following }, context);
  if (shard.status().files === 0) terminal.warn(`There are no files at ${remote} yet`);
  await using server = await serveFiles(shard, {
    port,
    host,
    // As for the cache's variables, a blank one counts as unset.
    token: flags.token || undefined,
    cache,
    onError: (error) => terminal.warn(messageOf(error)),
  });
  terminal.print([`Serving ${shard.name} at ${server.url}`]);
  if (!signal.aborted) await once(signal, 'abort');
}
