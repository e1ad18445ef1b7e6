// How the command's `stats`, `prune` and `warm` reach a shard that a cache has seen, and that may be closed.
import type { FileCache, FoundShard, ShardChoice } from '@tierdir/cache';
import { PrefixStore, type RemoteStore } from '@tierdir/remote';
import { nameFault } from '../names.js';
import { openRemote, type Remote } from '../remote-argument.js';
import { NotedShard } from './noted-shard.js';

const rootsByCache = new WeakMap<FileCache, Set<RemoteStore>>();

/** Says that a tree reads `root` through the cache, until the returned function is called. */
export function addTreeRoot(cache: FileCache, root: RemoteStore): () => void {
  const roots = rootsByCache.get(cache) ?? new Set();
  rootsByCache.set(cache, roots.add(root));
  return () => roots.delete(root);
}

/** The store of a location in one of the cache's trees. A tree may have credentials that are in no environment. */
export function storeInTree(cache: FileCache, location: string): RemoteStore | undefined {
  for (const root of rootsByCache.get(cache) ?? []) {
    if (location === root.location) return root;
    const start = `${root.location.replace(/\/$/, '')}/`;
    if (location.startsWith(start)) return new PrefixStore(root, location.slice(start.length));
  }
  return undefined;
}

/**
 * Finds a shard by its folder in one of the cache's trees, or else by its location. A closed one is attached to the
 * cache, with its blocks, until the result is disposed. It makes no request.
 * @param remoteAt how to reach a location that lies in no tree
 */
export async function findShard(
  cache: FileCache,
  { path, location }: ShardChoice,
  remoteAt: (location: string) => Remote | Promise<Remote>,
): Promise<FoundShard | undefined> {
  await using given = openRemote(storeInTree(cache, location) ?? (await remoteAt(location)));
  const roots = nameFault(path) ? [] : (rootsByCache.get(cache) ?? []);
  for (const store of [...[...roots].map((root) => new PrefixStore(root, path)), given.store]) {
    const name = cache.openShards.find((it) => it.store?.location === store.location)?.usage.name;
    if (name !== undefined) return { name, [Symbol.dispose]() {} };
    const noted = new NotedShard(cache, store);
    const snapshot = await noted.snapshot();
    if (snapshot && noted.claim(snapshot).length > 0)
      return { name: store.location, [Symbol.dispose]: () => noted[Symbol.dispose]() };
    noted[Symbol.dispose]();
  }
  return undefined;
}
