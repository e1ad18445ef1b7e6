import { stat } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import {
  type Abortable,
  CorruptDataError,
  InvalidArgumentError,
  LocalIoError,
  systemClock,
  unlessCode,
} from '@tierdir/base';
import { check, flag, lazySection, mustBe } from '@tierdir/base/options';
import type { RemoteStore } from '@tierdir/remote';
import { z } from 'zod';
import type { Upload } from '../commits/batch.js';
import { CommitLog, type WholeCommit, workingSetOf } from '../commits/commit-log.js';
import { verified } from '../commits/digest.js';
import { checkCommitSize } from '../commits/limits.js';
import { listPlain } from '../commits/objects.js';
import { pack } from '../commits/packing.js';
import { PointerWriter } from '../commits/pointer.js';
import { Publisher } from '../commits/publisher.js';
import { type CommitInfo, infoOf } from '../formats/manifest.js';
import { changedOnDisk } from '../local/files.js';
import { randomId } from '../names.js';
import { commitData, progressFields } from '../option-fields.js';
import type { ProgressOptions } from '../progress.js';
import { folderOf, isLuceneCommitName, isSegmentFileName } from '../recognisers/lucene-commit.js';
import { checkApart, type Remote, withRemote } from '../remote-argument.js';
import { type CommitChanges, changesFrom } from './commit-changes.js';
import { repairObjects, storedFilesOf } from './repair.js';
import { lostAmong, takeSnapshot } from './snapshot.js';
import { SourceFolder } from './source-folder.js';
import { type WarningOptions, Warnings, warningFields } from './warnings.js';

/** One request. The remote may be a bucket that holds millions of other objects. */
const MAX_LISTED_PLAIN = 1000;

export interface PushOptions extends ProgressOptions, WarningOptions {
  /** Stored in the manifest. Default: that of the commit before. */
  readonly data?: Readonly<Record<string, string>> | undefined;
  /**
   * Commits even to a store that ignores conditional writes, where two writers would overwrite each
   * other.
   */
  readonly allowUnsafeRemote?: boolean | undefined;
  /** Writes nothing, and reports what the push would do. */
  readonly dryRun?: boolean | undefined;
  /** Makes no commit if the newest one has the same files and data. */
  readonly ifChanged?: boolean | undefined;
  /** Globs for the files and folders to leave out, as in a `.gitignore`. */
  readonly exclude?: readonly string[] | undefined;
  /** Downloads the objects that should hold these files, and uploads those again that are lost or damaged. */
  readonly repair?: boolean | undefined;
}

export interface PushResult extends CommitChanges {
  /** The commit that holds the files. In a dry run, it may be one that the push would make. */
  readonly commit: CommitInfo;
  /** Whether this push made that commit. */
  readonly published: boolean;
  /** Whether the commit before had the same files and data. */
  readonly unchanged: boolean;
  /**
   * What was left out: sockets, devices, links to folders or to nothing, `.tierdir`, nested shards, and what a running
   * `IndexWriter` has not committed.
   */
  readonly skipped: readonly string[];
  /** The files whose objects `repair` mended. */
  readonly repaired: readonly string[];
  readonly warnings: readonly string[];
}

const glob = z.string({ error: mustBe('a glob') }).regex(/[^./]/, { error: mustBe('a glob') });

const schema = lazySection(() => ({
  data: commitData.optional(),
  allowUnsafeRemote: flag.default(false),
  dryRun: flag.default(false),
  ifChanged: flag.default(false),
  exclude: z.array(glob, { error: mustBe('a list of globs') }).default([]),
  repair: flag.default(false),
  ...progressFields,
  ...warningFields,
}));

/**
 * Makes one commit that holds the files that a folder had at one moment, or exactly one file. Progress counts what is
 * uploaded.
 * @throws CommitConflictError if another writer commits meanwhile
 */
export function push(source: string, remote: Remote, options: PushOptions = {}): Promise<PushResult> {
  return withRemote(remote, async (store) => {
    const { data, allowUnsafeRemote, dryRun, ifChanged, exclude, repair, onWarning, ...call } = check(
      schema,
      options,
    );
    const { signal } = call;
    const warnings = new Warnings({ onWarning });
    await using folder = await SourceFolder.open(source, warnings, { exclude, signal });
    await checkApart(source, 'The source', store);
    if (!dryRun) await store.createRoot?.({ signal });
    const log = new CommitLog(store);
    const isNew = dryRun && (await isMissingFolder(store));
    const base = isNew ? undefined : await log.withNewest((ref) => log.readWhole(ref, call), { signal });
    checkCommitSize(data ?? base?.manifest.data ?? {}, (add) => {
      for (const { name, length } of folder.latest.files.values()) add(name, length);
    });
    const publisher = new Publisher(log, { allowUnsafeRemote });
    // Before the files are read, which may take long. The check is a write, so it waits if none may be needed.
    if (!dryRun && !ifChanged) await publisher.checkRemote(call);

    const { uploads, skipped, uncommitted } = await takeSnapshot(folder, warnings, { signal });
    checkKeepsIndexes(base, uncommitted, uploads, warnings);
    const explain = async (error: unknown): Promise<never> => {
      const mayBeLocal = error instanceof CorruptDataError || error instanceof LocalIoError;
      const [lost] = mayBeLocal ? await lostAmong(uploads.map(({ content }) => content)) : [];
      throw lost === undefined ? error : changedOnDisk(lost);
    };
    const sources = new Map(uploads.map(({ digest, content }) => [digest.sha256, content]));
    const stored = repair && base ? (await storedFilesOf(log, call)).values() : [];
    const repaired = await repairObjects(store, stored, sources, { ...call, dryRun }).catch(explain);
    const changes = changesFrom(base?.manifest, new Map(uploads.map(({ name, digest }) => [name, digest])));
    if (!base && !isNew) await warnOfHiddenObjects(store, uploads, warnings, { signal });
    const next = {
      number: (base?.manifest.number ?? 0) + 1,
      timeMs: Math.floor(systemClock.now()),
      data: data ?? base?.manifest.data ?? {},
    };
    const unchanged =
      isDeepStrictEqual(next.data, base?.manifest.data) &&
      [changes.added, changes.changed, changes.removed].every((names) => names.length === 0);
    // Only a new commit brings a new working set.
    const needsCommit = !unchanged || (repair && base && !workingSetOf(base));
    const kept = ifChanged && !needsCommit ? base?.manifest : undefined;
    const published = !dryRun && !kept;
    const commit = published
      ? await publish(publisher, next, uploads, base, call).catch(explain)
      : (kept ?? next);
    // The push that made this commit may have died before it wrote the pointer.
    if (kept && !dryRun) await new PointerWriter(log).mend({ signal });
    if (base && changes.files === 0 && changes.removed.length > 0) {
      warnings.add(
        `${source} has no files, so this push ${dryRun ? 'would empty' : 'emptied'} the shard. To go back: tierdir restore ${shellWord(store.location)} --commit ${base.manifest.number}`,
      );
    }
    return {
      commit: infoOf(commit),
      published,
      unchanged,
      ...changes,
      skipped,
      repaired,
      warnings: warnings.messages,
    };
  });
}

async function publish(
  publisher: Publisher,
  commit: CommitInfo,
  uploads: readonly Upload[],
  base: WholeCommit | undefined,
  options: ProgressOptions,
): Promise<CommitInfo> {
  const packed = base && workingSetOf(base);
  const packables = uploads.map(({ digest, content }) => ({
    ...digest,
    packed: packed?.get(digest.sha256),
    content: verified(content, digest),
  }));
  const draft = {
    ...commit,
    base,
    writer: randomId(),
    files: new Map(uploads.map(({ name, digest }) => [name, digest.sha256])),
    workingSet: await pack(packables, options.signal),
  };
  return (await publisher.publish(draft, uploads, options)).manifest;
}

/** An `IndexWriter` that has not committed yet has nothing that could replace the shard's index. */
function checkKeepsIndexes(
  base: WholeCommit | undefined,
  uncommitted: readonly string[],
  uploads: readonly Upload[],
  warnings: Warnings,
): void {
  for (const folder of uncommitted) {
    const message = `Lucene's IndexWriter has not committed yet, so there is no ${folder}segments_N to push`;
    const isHere = (name: string): boolean => folderOf(name) === folder;
    if ([...(base?.manifest.files.keys() ?? [])].filter(isHere).some(isLuceneCommitName)) {
      throw new InvalidArgumentError(`${message}, and the shard would lose its index`);
    }
    // Every segment has one of these, so another program's names are not blamed.
    if (uploads.some(({ name }) => isHere(name) && isSegmentFileName(name) && /\.(fdt|cfs)$/.test(name))) {
      warnings.add(message);
    }
  }
}

async function warnOfHiddenObjects(
  store: RemoteStore,
  files: readonly Upload[],
  warnings: Warnings,
  { signal }: Abortable,
): Promise<void> {
  const names = new Set(files.map(({ name }) => name));
  const invalidKeys = new Set<string>();
  const onInvalidKey = (key: string): void => void invalidKeys.add(key);
  // A push itself needs to list only its own keys, and a policy may allow no more.
  const plain = await unlessCode(
    'ACCESS_DENIED',
    listPlain(store, { signal, limit: MAX_LISTED_PLAIN, onInvalidKey }),
  );
  warnings.addNames(
    'A first commit hides the plain objects in its remote. These stay there, but are not part of the shard',
    [...(plain ?? []).map(({ key }) => key), ...invalidKeys].filter((key) => !names.has(key)).sort(),
  );
}

async function isMissingFolder({ location }: RemoteStore): Promise<boolean> {
  return isAbsolute(location) && !(await unlessCode('ENOENT', stat(location)));
}

/** For a command that the user may paste into a shell. */
function shellWord(text: string): string {
  return /^[\w./:@+=,-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
