import { isAbsolute } from 'node:path';
import { FileChangedError, InvalidArgumentError, TierdirError } from '@tierdir/base';
import { check, flag, lazySection } from '@tierdir/base/options';
import type { RemoteStore } from '@tierdir/remote';
import { CommitLog } from '../commits/commit-log.js';
import { type CommitInfo, infoOf } from '../formats/manifest.js';
import { contains } from '../local/paths.js';
import { commitNumber, progressFields } from '../option-fields.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import { openRemote, type Remote } from '../remote-argument.js';
import { withShardContext } from '../shard/calls.js';
import { copyCommits, repairCopy } from './copy-commits.js';
import { CopyJob } from './copy-job.js';
import { copyPlain } from './copy-plain.js';
import { copyRecording } from './stored-recording.js';
import { type WarningOptions, warningFields } from './warnings.js';

/** A `gc` may remove what is being copied. Each further try starts from the newest commit, and skips the rest. */
const MAX_TRIES = 3;

export interface CopyOptions extends ProgressOptions, WarningOptions {
  /** The commit to copy. Default: the newest. */
  readonly commit?: number | undefined;
  /** Also copies the commits before it. */
  readonly allCommits?: boolean | undefined;
  /** Downloads the destination's objects, and copies those again that are lost or damaged. */
  readonly repair?: boolean | undefined;
  /** As for `push`. */
  readonly allowUnsafeRemote?: boolean | undefined;
}

export interface CopyResult {
  readonly kind: 'committed' | 'plain';
  /** The commit that the destination now shows, with its files and bytes. */
  readonly commit: CommitInfo | undefined;
  readonly files: number;
  readonly bytes: number;
  /** The numbers of the commits that the destination lacked, oldest first. */
  readonly copiedCommits: readonly number[];
  /** The objects that hold files and that the destination lacked. */
  readonly copiedObjects: number;
  readonly copiedBytes: number;
  /** Those that it had already. */
  readonly skippedObjects: number;
  /** The files whose objects `repair` mended. */
  readonly repaired: readonly string[];
  readonly warnings: readonly string[];
}

const schema = lazySection(() => ({
  commit: commitNumber.optional(),
  allCommits: flag.default(false),
  repair: flag.default(false),
  allowUnsafeRemote: flag.default(false),
  ...progressFields,
  ...warningFields,
}));

/**
 * Copies a shard to another remote, and skips what is there, so that calling it again resumes or updates the
 * copy. Commits keep their numbers, data and working sets. A plain shard is copied as plain objects.
 * @throws CommitConflictError if the destination holds a commit that is not in the source's history
 * @throws FileExistsError if it holds plain objects that the copy would hide or replace
 */
export async function copy(
  source: Remote,
  destination: Remote,
  options: CopyOptions = {},
): Promise<CopyResult> {
  await using from = openRemote(source);
  await using to = openRemote(destination);
  try {
    const { commit, ...settings } = check(schema, options);
    const job = new CopyJob(new CommitLog(from.store), new CommitLog(to.store), settings);
    if ((await isWithin(from.store, to.store)) && (await isWithin(to.store, from.store))) {
      throw new InvalidArgumentError('The source and the destination are the same remote');
    }
    for (let attempt = 1; ; attempt++) {
      try {
        return { ...(await copyOnce(job, commit)), ...job.counts(), warnings: job.warnings.messages };
      } catch (error) {
        if (!(error instanceof FileChangedError) || attempt === MAX_TRIES) throw error;
      }
    }
  } catch (error) {
    throw error instanceof TierdirError && error.shard ? error : withShardContext(error, to.store.location);
  }
}

async function copyOnce(
  job: CopyJob,
  number: number | undefined,
): Promise<Pick<CopyResult, 'kind' | 'commit' | 'files' | 'bytes'>> {
  const { source, destination, call } = job;
  const commit = await job.fromSource(() =>
    number === undefined
      ? source.withNewest((ref) => source.readWhole(ref, call), call)
      : source.readNumbered(number, call),
  );
  if (commit) {
    const later = job.settings.repair ? await repairCopy(job, commit.manifest) : undefined;
    if (!later) {
      await copyCommits(job, commit);
      await copyRecording(job);
    }
    const shown = later ?? commit.manifest;
    const totals = { files: shown.files.size, bytes: totalLength(shown.files.values()) };
    return { kind: 'committed', commit: infoOf(shown), ...totals };
  }
  if (
    (await isWithin(source.store, destination.store)) ||
    (await isWithin(destination.store, source.store))
  ) {
    throw new InvalidArgumentError('A plain shard and its copy must not contain each other');
  }
  const objects = await copyPlain(job);
  await copyRecording(job);
  return { kind: 'plain', commit: undefined, files: objects.length, bytes: totalLength(objects) };
}

/** Whether the root of `inner` is that of `outer`, or lies inside it. */
async function isWithin(inner: RemoteStore, outer: RemoteStore): Promise<boolean> {
  if (isAbsolute(inner.location) && isAbsolute(outer.location))
    return contains(outer.location, inner.location);
  const asFolder = ({ id }: RemoteStore): string => (id.endsWith('/') ? id : `${id}/`);
  return asFolder(inner).startsWith(asFolder(outer));
}
