import { abortable, KiB } from '@tierdir/base';
import { CompositeDirectory, FileCache, FsStore } from 'tierdir';
import { checkFileCount } from '../harness/many-files.js';
import { memoryInUse } from '../harness/memory-in-use.js';

/** What a writer puts to learn whether the store has conditional writes. */
const PROBE_KEY = /\/(probe$|races\/)/;

export interface StagingShard {
  readonly remote: string;
  readonly localDir: string;
  /** In the remote. Each commit adds one more. */
  readonly files: number;
  readonly commits: number;
}

export interface Reopened {
  readonly heapBytes: number;
  readonly peakBytes: number;
}

/** Opens a write-back shard whose uploads never end, so that its commits stay staged. */
export function openStaging(
  cache: FileCache,
  { remote, localDir }: StagingShard,
): Promise<CompositeDirectory> {
  const store = new FsStore(remote);
  const put = store.put.bind(store);
  store.put = (key, source, options) =>
    PROBE_KEY.test(key) ? put(key, source, options) : abortable(new Promise(() => {}), options?.signal);
  return CompositeDirectory.open({ cache, remote: store, localDir, writeBack: true });
}

export async function run(staging: StagingShard): Promise<Reopened> {
  await using cache = await FileCache.open({ dirs: [] });
  await using shard = await openStaging(cache, staging);
  const { stagedCommits } = shard.status();
  if (stagedCommits !== staging.commits)
    throw new Error(`${stagedCommits} commits are staged after a reopen`);
  await checkFileCount(shard, staging.files + staging.commits);
  return { heapBytes: memoryInUse(), peakBytes: process.resourceUsage().maxRSS * KiB };
}
