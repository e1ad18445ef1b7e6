import { messageOf } from '@tierdir/base';
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { remoteArgument, tokenOption, wholeNumberOption } from '../flags.js';
import { announceReady } from '../service/daemon.js';
import { type ServingFlags, whileServing, withServingFlags } from '../serving.js';

interface Flags extends ServingFlags {
  readonly port: number;
  readonly host: string;
  readonly token?: string;
}

export function addServe(program: Command, context: Context): void {
  const command = program
    .command('serve')
    .description('serve a shard over HTTP at /files/<name>, and as the S3 bucket "files"')
    .addArgument(remoteArgument())
    .addOption(wholeNumberOption('--port', '0 takes any free one', 0, 65_535).default(8080))
    .option('--host <address>', 'any but loopback needs a token', '127.0.0.1')
    .addOption(tokenOption('the bearer token of requests, and the secret key of S3 clients'));
  withServingFlags(command).action((remote: string, flags: Flags) => serve(remote, flags, context));
}

async function serve(remote: string, flags: Flags, context: Context): Promise<void> {
  const { terminal } = context;
  terminal.startLog(flags);
  const { serveFiles } = await import('@tierdir/http');
  await whileServing(remote, flags, context, async ({ cache, tree, stopped }) => {
    await using server = await serveFiles(tree, {
      port: flags.port,
      host: flags.host,
      // As for the cache's variables, a blank one counts as unset.
      token: flags.token || undefined,
      cache,
      onError: (error) => terminal.logUnlessRepeated({ level: 'warn', message: messageOf(error) }),
    });
    await announceReady([`Serving ${tree.name} at ${server.url}`], context);
    await stopped;
    return { hasCache: true };
  });
}
