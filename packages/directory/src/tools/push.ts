import { stat } from 'node:fs/promises';
import { CorruptDataError, inParallel, systemClock } from '@tierdir/base';
import type { Upload } from '../commits/batch.js';
import { CommitLog, workingSetOf } from '../commits/commit-log.js';
import { digestOf, verified } from '../commits/digest.js';
import { pack } from '../commits/packing.js';
import { bySha256, Publisher } from '../commits/publisher.js';
import { type CommitInfo, infoOf } from '../formats/manifest.js';
import { changedOnDisk, fileContent, stampOf } from '../local/files.js';
import { randomId } from '../names.js';
import { check, commitData, flag, progressFields, section } from '../option-fields.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import { checkApart, type Remote } from '../remote-argument.js';
import { readSourceFolder, type SourceFile } from './source-folder.js';
import { withRemote } from './with-remote.js';

const PARALLEL_DIGESTS = 4;

export interface PushOptions extends ProgressOptions {
  /** Stored in the manifest. Default: that of the commit before. */
  readonly data?: Readonly<Record<string, string>> | undefined;
  /**
   * Commits even to a store that ignores conditional writes, where two writers would overwrite each
   * other.
   */
  readonly allowUnsafeRemote?: boolean | undefined;
}

export interface PushResult {
  readonly commit: CommitInfo;
  readonly files: number;
  readonly bytes: number;
  /** Those whose bytes the commit before did not have, under any name. */
  readonly uploadedFiles: number;
  readonly uploadedBytes: number;
  /** What was left out: sockets, devices, links to folders or to nothing, and `.tierdir`. */
  readonly skipped: readonly string[];
}

const schema = section({
  data: commitData.optional(),
  allowUnsafeRemote: flag.default(false),
  ...progressFields,
});

/**
 * Makes one commit that holds exactly the files of `folder`. Progress counts what is uploaded.
 * @throws CommitConflictError if another writer commits meanwhile
 */
export function push(folder: string, remote: Remote, options: PushOptions = {}): Promise<PushResult> {
  return withRemote(remote, async (store) => {
    const { data, allowUnsafeRemote, ...call } = check(schema, options);
    const { files, skipped } = await readSourceFolder(folder, call);
    await checkApart(folder, 'The folder', store);
    await store.createRoot?.({ signal: call.signal });
    const log = new CommitLog(store);
    const base = await log.withNewest((ref) => log.readWhole(ref, call), { signal: call.signal });
    const publisher = new Publisher(log, { allowUnsafeRemote });
    publisher.moveTo(base);
    await publisher.checkRemote(call);

    const uploads = await digestAll(files, call.signal);
    const packed = base && workingSetOf(base);
    const packables = uploads.map(({ digest, content }) => ({
      ...digest,
      packed: packed?.get(digest.sha256),
      content: verified(content, digest),
    }));
    const publish = async (): Promise<CommitInfo> => {
      const draft = {
        number: publisher.nextNumber,
        timeMs: Math.floor(systemClock.now()),
        data: data ?? base?.manifest.data ?? {},
        writer: randomId(),
        files: new Map(uploads.map(({ name, digest }) => [name, digest.sha256])),
        workingSet: await pack(packables, call.signal),
      };
      return infoOf((await publisher.publish(draft, uploads, call)).manifest);
    };
    const commit = await publish().catch(async (error) => {
      if (error instanceof CorruptDataError) for (const file of files) await checkUnchanged(file);
      throw error;
    });

    const known = bySha256(base?.manifest);
    const sent = new Map(
      uploads.flatMap(({ digest }) => (known.has(digest.sha256) ? [] : [[digest.sha256, digest]])),
    );
    const uploaded = { uploadedFiles: sent.size, uploadedBytes: totalLength(sent.values()) };
    return { commit, files: files.length, bytes: totalLength(files), ...uploaded, skipped };
  });
}

/** In the order of `files`. Sizes and times cannot be trusted to tell what changed, so all are read. */
async function digestAll(files: readonly SourceFile[], signal: AbortSignal | undefined): Promise<Upload[]> {
  const uploads = new Array<Upload>(files.length);
  await inParallel(files.entries(), { width: PARALLEL_DIGESTS, signal }, async ([index, file], signal) => {
    const content = fileContent(file.path, file.length);
    const digest = await digestOf(content, signal).finally(() => checkUnchanged(file));
    uploads[index] = { name: file.name, digest, content };
  });
  return uploads;
}

async function checkUnchanged({ name, path, stamp }: SourceFile): Promise<void> {
  if (stampOf(await stat(path, { bigint: true })) !== stamp) throw changedOnDisk(name);
}
