import { totalLength } from '../progress.js';
import type { OpenShard } from './open-shard.js';

export interface ShardStatus {
  /** An empty remote is plain until its first commit. */
  readonly kind: 'committed' | 'plain';
  readonly readOnly: boolean;
  /** Whether the remote has stopped answering, so that only what is cached or local can be read. */
  readonly offline: boolean;
  readonly files: number;
  readonly bytes: number;
  /** In files that are neither committed nor uploaded. */
  readonly localBytes: number;
  /** The commits that write-back has acknowledged and not yet published, and the bytes that they add. */
  readonly stagedCommits: number;
  readonly stagedBytes: number;
  /** The number of the last commit that is known to be in the remote. */
  readonly publishedCommit: number | undefined;
  /**
   * The paths of local files that, since the shard was opened, had to make way for another writer's
   * commit.
   */
  readonly setAside: readonly string[];
  /** Why write-back, polling or warming last failed, until it succeeds. */
  readonly error: unknown;
}

export function statusOf({ parts, writer, error }: OpenShard): ShardStatus {
  const { table, connection, follower } = parts;
  const files = [...table.files.values()];
  return {
    kind: table.base.commit ? 'committed' : 'plain',
    readOnly: !writer,
    offline: connection.offline,
    files: files.length,
    bytes: totalLength(files),
    localBytes: totalLength(new Set(files.filter((file) => file.fresh))),
    stagedCommits: writer?.committer.writeBack.commits ?? 0,
    stagedBytes: writer?.committer.writeBack.bytes ?? 0,
    publishedCommit: follower.commit?.manifest.number,
    setAside: [...(writer?.workspace.setAside ?? [])],
    error,
  };
}
