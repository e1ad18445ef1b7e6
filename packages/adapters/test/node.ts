import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory } from '@tierdir/directory';
import { scratch } from '@tierdir/testing';

/** A real cache, and a shard whose remote is a folder that holds `files`. */
export async function openNode(files, cacheOptions = {}, shardOptions = () => ({})) {
  const folder = scratch();
  const put = (name, bytes) => {
    mkdirSync(dirname(folder.path('remote', name)), { recursive: true });
    writeFileSync(folder.path('remote', name), bytes);
  };
  mkdirSync(folder.path('remote'));
  for (const [name, bytes] of Object.entries(files)) put(name, bytes);
  const disk = { maxUse: 1, ...cacheOptions.disk };
  const cache = await FileCache.open({ dirs: [folder.path('cache')], ...cacheOptions, disk });
  const remote = folder.path('remote');
  const shard = await CompositeDirectory.open({ cache, remote, name: 'books', ...shardOptions(folder) });
  return {
    cache,
    shard,
    folder,
    put,
    async [Symbol.asyncDispose]() {
      await shard.close();
      await cache.close();
      folder[Symbol.dispose]();
    },
  };
}
