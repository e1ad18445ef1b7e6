import type { Report } from '../report/report.js';

export interface RunOptions {
  /** Sizes small enough for CI. */
  readonly quick: boolean;
  /** The folder that holds the public traces. */
  readonly publicTraces?: string | undefined;
  /** The folder where Lucene's indexes are kept between runs. */
  readonly indexes: string;
  /** The `main.js` of another release's command, for Lucene to be measured on as well. */
  readonly earlier?: string | undefined;
}

/** What each module in `workloads/` exports. It has a process and a temporary folder to itself. */
export interface Workload {
  /** @throws if any contender returns a wrong byte */
  run(options: RunOptions): Promise<Report>;
}

/** In the order in which they run and are shown. */
export const WORKLOADS = {
  lucene: 'real Lucene on tierdir mount beside rclone mount, with a cache of a tenth of the index',
  'lucene-start': 'real Lucene from an empty node beside rclone mount and s3fs, a warm query, and memory',
  'lucene-write': 'real Lucene writing through the mount beside pull, a local folder and rclone mount',
  'hot-read': 'hot 4 KiB reads beside a raw mapping, fs and an rclone mount',
  'large-hot-read': 'hot reads over 12 GiB beside raw mappings of the same block files',
  'pinned-arrays': 'readInts beside a copy between typed arrays',
  'worker-read': 'hot reads in a worker thread beside the main thread',
  'disk-hit': 'Tier 2 hits beside readSync',
  'cold-read': 'one cold 4 KiB read beside a plain range request',
  'cold-tail': 'p99 and requests of cold reads beside the plain SDK, on a long-tailed and a 3 ms remote',
  'cold-scan': 'a cold sequential read beside one GET stream and rclone, and a second one',
  'trace-cost': 'the remote cost of both Lucene traces beside fixed blocks',
  'trace-cost-profiles': 'the same on a long-tailed remote and on a 3 ms one',
  'trace-clock': 'the start of the Lucene trace by the clock, beside rclone and nginx',
  'trace-clock-long-tail': 'the same on a long-tailed remote',
  'trace-clock-fast': 'the same on a 3 ms remote',
  fetching: 'requests and bytes for backward, scattered and many-range reads, and in a large plain remote',
  serve: 'warm ranges from tierdir serve beside rclone and nginx',
  lancedb: 'LanceDB on tierdir serve after a restart, beside S3 direct and a local folder',
  fts5: 'warm SQLite FTS5 queries beside the same build on a local file',
  'sqlite-cold': 'one row and ranked FTS5 queries from an empty node, beside SQLite without prefetch',
  'common-word': 'the shard server on a word in every document, beside one FTS5 table',
  'cache-files': 'the number of files in the cache folder beside the number of blocks',
  restart: 'time to the first read and to the first write, and heap, with up to 4 million blocks',
  scaling: 'ten times the blocks, shards or readers, and event-loop delay while evicting',
  'open-shard': 'round trips to open a Lucene index, with a working set and without',
  'push-memory': 'peak memory of pushing a 5 GiB file',
  'many-deletes': 'the cost of one delete among 200 and among 2,000',
  'staged-commits': 'the journal and the memory of 200 staged commits, on few files and on many',
  'large-shard': 'opening and committing 100,000 files beside JSON.parse of their manifest',
  'many-writers': 'the memory of 1,000 open writers beside as many readers',
  'many-shards': 'a mount of 1,000 shards beside a mount of one, a first read, and listing one folder',
  pull: 'tierdir pull beside rclone copy',
  gc: 'gc of 10,000 commits beside its requests in sequence',
  policies: 'every eviction policy on the Lucene traces and the public ones',
  patterns: 'uniform, Zipf and scanning reads for every policy, and without prefetch',
  mappers: 'the three mappers side by side',
} as const;

export type WorkloadName = keyof typeof WORKLOADS;
