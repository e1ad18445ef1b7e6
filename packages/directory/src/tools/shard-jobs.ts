import type { FileCache, ShardJobs } from '@tierdir/cache';
import { CompositeDirectory } from '../composite-directory.js';
import type { Remote } from '../remote-argument.js';
import { findShard, storeInTree } from '../tree/find-shard.js';

/**
 * What the command's `warm`, `stats` and `prune` need of the shards in a cache.
 * @param remoteAt how to reach a location that the cache has no store for
 */
export function shardJobs(
  cache: FileCache,
  remoteAt: (location: string) => Remote | Promise<Remote> = (it) => it,
): ShardJobs {
  return {
    find: (choice) => findShard(cache, choice, remoteAt),
    // It opens the shard for itself, so the node's own stays on its commit. Both have the same blocks.
    async warm({ remote, commit, ...choice }) {
      const startedMs = choice.sinceMs ?? cache.clock.now();
      // A program may reach its shard with an endpoint and credentials that are in no environment.
      const own = cache.openShards.find(({ store }) => store?.location === remote);
      await using shard = await CompositeDirectory.open({
        cache,
        remote: storeInTree(cache, remote) ?? (own?.store as Remote | undefined) ?? (await remoteAt(remote)),
        // A rule must not make it fetch more than it was asked to.
        neverEvict: false,
        commit,
        quota: own?.usage.settings.quota ?? {},
        revalidate: 'never',
        useRecording: false,
        signal: choice.signal,
      });
      const { kind, files, offline } = shard.status();
      const isEmpty = kind === 'plain' && files === 0;
      return {
        startedMs,
        shard: { kind, files, offline },
        result: isEmpty ? { files, fetchedBytes: 0, missingBytes: 0 } : await shard.warm(choice),
      };
    },
  };
}
