import { FileChangedError, FileNotFoundError, systemClock } from '@tierdir/base';
import { check, flag, lazySection } from '@tierdir/base/options';
import { CommitLog, workingSetOf } from '../commits/commit-log.js';
import { idOf } from '../commits/lineage.js';
import { committedContent } from '../commits/objects.js';
import { pack } from '../commits/packing.js';
import { Publisher } from '../commits/publisher.js';
import { type CommitInfo, infoOf } from '../formats/manifest.js';
import { randomId } from '../names.js';
import { commitNumber, progressFields } from '../option-fields.js';
import type { ProgressOptions } from '../progress.js';
import type { Remote } from '../remote-argument.js';
import { withRemote } from '../remote-argument.js';
import { type CommitChanges, changesFrom } from './commit-changes.js';

export interface RestoreOptions extends ProgressOptions {
  /** The number of the commit to go back to. */
  readonly commit: number;
  /** As for `push`. */
  readonly allowUnsafeRemote?: boolean | undefined;
}

export interface RestoreResult extends CommitChanges {
  /** The newest commit, which now has the restored state. */
  readonly commit: CommitInfo;
  /** The commit that was asked for. */
  readonly restored: CommitInfo;
  /** False if that commit was the newest, so that there was nothing to do. */
  readonly published: boolean;
}

const schema = lazySection(() => ({
  commit: commitNumber,
  allowUnsafeRemote: flag.default(false),
  ...progressFields,
}));

/**
 * Publishes the files, data and working set of an older commit as a new commit. The commits between them stay.
 *
 * A commit may name only objects of its own batch and of the commit before it: `gc` may be deleting any other.
 * So the files that the newest commit lacks are read, checked and uploaded again. Progress counts those.
 * @throws FileNotFoundError if there is no such commit, or `gc` removes it meanwhile
 * @throws CommitConflictError if another writer commits meanwhile
 */
export function restore(remote: Remote, options: RestoreOptions): Promise<RestoreResult> {
  return withRemote(remote, async (store) => {
    const { commit: number, allowUnsafeRemote, ...call } = check(schema, options ?? {});
    const { signal } = call;
    const log = new CommitLog(store);
    const old = await log.readNumbered(number, { signal });
    const base = await log.withNewest((ref) => log.read(ref, { signal }), { signal });
    // The two reads are no snapshot: between them, the shard may have been deleted and made again.
    if (!base || !(await log.includes(base.manifest, idOf(old.manifest), { signal }))) {
      throw new FileNotFoundError(`Commit ${number} is no longer in the shard's history`);
    }
    const { files, data } = old.manifest;
    const result = { restored: infoOf(old.manifest), ...changesFrom(base.manifest, files) };
    if (base.manifest.number === number)
      return { commit: infoOf(base.manifest), published: false, ...result };

    const publisher = new Publisher(log, { allowUnsafeRemote });
    const uploads = [...files].map(([name, digest]) => ({
      name,
      digest,
      content: committedContent(store, digest),
    }));
    const repack = (): ReturnType<typeof pack> =>
      pack(
        uploads.map(({ digest, content }) => ({ ...digest, content })),
        signal,
      );
    try {
      const draft = {
        base,
        number: base.manifest.number + 1,
        timeMs: Math.floor(systemClock.now()),
        data,
        writer: randomId(),
        files: new Map(uploads.map(({ name, digest }) => [name, digest.sha256])),
        workingSet: workingSetOf(old) ?? (await repack()),
      };
      const { manifest } = await publisher.publish(draft, uploads, call);
      return { commit: infoOf(manifest), published: true, ...result };
    } catch (cause) {
      if (!(cause instanceof FileChangedError)) throw cause;
      throw new FileNotFoundError(
        `Commit ${number} cannot be restored, and the shard is unchanged. ${cause.detail}`,
        {
          file: cause.file,
          cause,
        },
      );
    }
  });
}
