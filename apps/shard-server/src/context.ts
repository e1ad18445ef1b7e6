import type { FileCache, FileCacheOptions } from 'tierdir';
import type { WorkerPools } from './workers/worker-pools.js';

export interface Settings {
  /** A URL such as `s3://bucket/prefix`, or a folder. Each shard lies under its own name there. */
  readonly remote: string;
  /** Added to each request to the remote, so that a folder feels like S3. */
  readonly simulatedLatencyMs: number;
  /** Holds the files that are not committed yet. */
  readonly dataDir: string;
  readonly cache: FileCacheOptions;
  readonly replica: boolean;
  readonly host: string;
  readonly port: number;
  readonly token: string | undefined;
  /** How often a writer commits what has changed. */
  readonly commitIntervalMs: number;
  /** How often a replica looks for new commits and shards. */
  readonly pollIntervalMs: number;
  /** How long a commit's files outlive it, for the searches and replicas that still read them. */
  readonly retentionMs: number;
  readonly searchThreads: number;
  /** Includes the wait for a thread. */
  readonly searchTimeoutMs: number;
  readonly maxQueuedReads: number;
  readonly maxQueuedWrites: number;
  /** Whose data it is. The page shows it. */
  readonly credit?: string;
  /** The shard that the page opens on. Default: the first. */
  readonly defaultShard?: string;
}

/** Logs a failure that no client is told about. */
export type ErrorReporter = (activity: string, error: unknown) => void;

/** What the shards of one server share. */
export interface ServerContext {
  readonly settings: Settings;
  readonly cache: FileCache;
  readonly workers: WorkerPools;
  readonly reportError: ErrorReporter;
}
