import { FileNotFoundError } from '@tierdir/base';
import type { ShardChoice } from '@tierdir/cache';
import type { Argument } from 'commander';
import type { Context } from './context.js';
import { RemoteArgument } from './flags.js';

export function shardArgument(): Argument {
  return new RemoteArgument(
    '[shard]',
    "only this shard: its remote, or its folder in a running node's --shards",
  );
}

export async function choiceOf(shard: string, context: Context): Promise<ShardChoice> {
  return { path: shard.replace(/^\.\/|\/+$/g, ''), location: await locationOf(shard, context) };
}

/** A running node has another working directory. */
export async function locationOf(remote: string, { remotes }: Context): Promise<string> {
  return (await remotes.openStore(remote)).location;
}

/**
 * Runs a job on each cache, and leaves out those that have not seen the shard.
 * @throws FileNotFoundError if none has
 */
export async function whereKnown<T>(jobs: ReadonlyArray<Promise<T>>): Promise<Array<T | undefined>> {
  const outcomes = await Promise.allSettled(jobs);
  const failures = outcomes.flatMap((it) => (it.status === 'rejected' ? [it.reason] : []));
  const other = failures.find((error) => !(error instanceof FileNotFoundError));
  if (other || failures.length === jobs.length) throw other ?? failures[0];
  return outcomes.map((it) => (it.status === 'fulfilled' ? it.value : undefined));
}
