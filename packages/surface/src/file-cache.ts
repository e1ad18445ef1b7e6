import { FileCache as Cache, type FileCacheOptions } from '@tierdir/cache';
import { shardJobs } from '@tierdir/directory';

/** The node's cache: one for all its shards. An idle one does not keep the process alive. */
export class FileCache extends Cache {
  /**
   * Locks the cache folders, or a free share of them, and starts to scan them. Blocks are served as they are found.
   * @throws InvalidOptionError, FolderLockedError
   */
  static override open(options: FileCacheOptions): Promise<FileCache> {
    // Shards are a layer above the cache, and the command may ask a running program to warm or prune one.
    return FileCache.openOn({}, options, { shardJobs });
  }
}
