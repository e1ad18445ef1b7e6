// A folder cannot be listed in one step, and an engine may be changing it. So `push` lists it, opens the files, and
// lists it again. If both listings agree, the folder had that state at the moment between them. The files stay open,
// so the engine may then delete and replace them for as long as the upload takes.

import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import {
  type Abortable,
  InvalidArgumentError,
  inParallel,
  LocalIoError,
  sleep,
  systemClock,
} from '@tierdir/base';
import type { Upload } from '../commits/batch.js';
import { type Content, fileSetOf } from '../content.js';
import { fileContent, stampOf, unlessMissing } from '../local/files.js';
import { writeStatesOf } from '../local/write-states.js';
import { checkIndex, segmentsWithoutCommit } from '../recognisers/check-index.js';
import {
  folderOf,
  isLuceneCommitName,
  isSegmentFileName,
  luceneCommitFiles,
} from '../recognisers/lucene-commit.js';
import { isSqliteDatabase, logNamesOf } from '../recognisers/sqlite-logs.js';
import { SourceFile } from './source-file.js';
import type { SourceFolder } from './source-folder.js';
import type { Warnings } from './warnings.js';

const PARALLEL_DIGESTS = 4;
const PARALLEL_STATS = 16;
/** It gives up after both this long and this many tries. */
const PATIENCE_MS = 10_000;
const MIN_TRIES = 4;
const PAUSE_MS = 5;
const LUCENE_LOCK = 'write.lock';

export interface Snapshot {
  readonly uploads: ReadonlyArray<Upload & { readonly content: SourceFile }>;
  readonly skipped: readonly string[];
  /** The folders in which an `IndexWriter` seems to be at work, and that have no commit of its. */
  readonly uncommitted: readonly string[];
}

/**
 * The files that a folder had at one moment, with their digests. Sizes and times cannot be trusted to tell what
 * differs from the remote, so all are read.
 * @throws LocalIoError if the folder never holds still
 */
export async function takeSnapshot(
  source: SourceFolder,
  warnings: Warnings,
  options: Abortable,
): Promise<Snapshot> {
  /** The folders in which an `IndexWriter` is at work. */
  const live = await lockedLuceneFolders(source.latest.files);
  let deadlineMs: number | undefined;
  for (let tries = 1; ; tries++) {
    const isLast = tries >= MIN_TRIES && systemClock.now() > (deadlineMs ?? Infinity);
    const result = await attempt(source, live, isLast, warnings, options);
    if (!Array.isArray(result)) return result;
    if (isLast) {
      throw new LocalIoError(
        'The local file keeps changing, so the folder has no state to push. Pause the program that writes it, or leave it out with --exclude',
        { file: result[0] },
      );
    }
    for (const name of result) {
      source.markChanging(name);
      if (isSegmentFileName(name) || isLuceneCommitName(name)) live.add(folderOf(name));
    }
    deadlineMs ??= systemClock.now() + PATIENCE_MS;
    await sleep(systemClock, PAUSE_MS, options.signal);
  }
}

/** Returns the names that changed, if it must be tried again. */
async function attempt(
  source: SourceFolder,
  live: ReadonlySet<string>,
  isLast: boolean,
  warnings: Warnings,
  options: Abortable,
): Promise<Snapshot | string[]> {
  const { signal } = options;
  // Such a file may have been unfinished when it was last looked at.
  for (const name of source.latest.files.keys()) if (live.has(folderOf(name))) source.markChanging(name);
  const { files: listed, others, shards } = await source.list(options);
  // The newest are the likeliest to change or go.
  const newestFirst = [...listed.values()].sort((a, b) => b.modifiedMs - a.modifiedMs);
  await SourceFile.keepOpen(newestFirst, options);
  try {
    const isUncommitted = await uncommittedTest(listed, live, options);
    const files = new Map([...listed].filter(([name]) => !isUncommitted(name)));
    const { files: again, gone } = await source.list(options);
    if (live.has('')) checkHasCommit([...listed.keys(), ...again.keys(), ...gone]);
    const changed = [...files.keys()].filter((name) => again.get(name) !== files.get(name));
    changed.push(...gone.filter((name) => !isUncommitted(name)));
    const added = [...again.keys()].filter((name) => !files.has(name) && !isUncommitted(name));
    if (changed.length > 0 || (added.length > 0 && !isLast)) return [...changed, ...added];

    const { faults, strays } = await inspect(files, options);
    const uploads: Snapshot['uploads'][number][] = [];
    const wanted = newestFirst.filter(({ name }) => files.has(name) && !strays.includes(name));
    await inParallel(wanted, { concurrency: PARALLEL_DIGESTS, signal }, async (file, signal) => {
      const digest = await file.digest({ signal });
      const state = await file.state();
      // A listing that took the file on trust cannot tell whether it was replaced before that moment, or after.
      if (state === 'lost' || (state === 'replaced' && !source.isChanging(file.name)))
        changed.push(file.name);
      uploads.push({ name: file.name, digest, content: file });
    });
    if (changed.length > 0) return changed;

    for (const name of others) warnings.add(`Skipped ${name}, which is not a file to push`);
    for (const name of shards) warnings.add(`Skipped ${name}, which is the folder of another shard`);
    for (const name of strays)
      warnings.add(`Skipped ${name}: SQLite uses the log beside the target of the link`);
    for (const fault of faults) warnings.add(fault);
    warnings.addNames(
      'Files never stopped appearing, so the commit may lack some that its others need',
      added,
    );
    const committed = new Set([...files.keys()].filter(isLuceneCommitName).map(folderOf));
    return {
      uncommitted: [...live].filter((folder) => !committed.has(folder)),
      uploads: uploads.sort((a, b) => (a.name < b.name ? -1 : 1)),
      skipped: [...others, ...shards, ...strays, ...[...listed.keys()].filter(isUncommitted)],
    };
  } catch (error) {
    const lost = error instanceof LocalIoError ? await lostAmong(newestFirst) : [];
    if (lost.length === 0) throw error;
    return lost;
  }
}

/** The names of the files whose bytes can no longer be read as they were. */
export async function lostAmong(files: readonly SourceFile[]): Promise<string[]> {
  const lost: string[] = [];
  await inParallel(files, { concurrency: PARALLEL_STATS }, async (file) => {
    if ((await file.state()) === 'lost') lost.push(file.name);
  });
  return lost;
}

/** An `IndexWriter` keeps its lock open. Where that cannot be seen, its changes give it away. */
async function lockedLuceneFolders(files: ReadonlyMap<string, SourceFile>): Promise<Set<string>> {
  // Each folder with a file that is closed by now, if it has one. The lock itself may be excluded.
  const samples = new Map<string, string>();
  for (const { name, path } of files.values()) {
    const folder = folderOf(name);
    const isLucene = isSegmentFileName(name) || name === folder + LUCENE_LOCK;
    const isClosed = isLuceneCommitName(name) || (isLucene && name.endsWith('.si'));
    if (isClosed || (isLucene && !samples.has(folder))) samples.set(folder, path);
  }
  const folders = new Set<string>();
  for (const [folder, path] of samples) {
    const [state] = await writeStatesOf([join(dirname(path), LUCENE_LOCK)], path);
    if (state === 'open') folders.add(folder);
  }
  return folders;
}

function checkHasCommit(names: readonly string[]): void {
  if (names.includes(LUCENE_LOCK) && names.every((name) => name === LUCENE_LOCK || isSegmentFileName(name))) {
    throw new InvalidArgumentError(
      "Lucene's IndexWriter has not committed yet, so there is no index to push",
    );
  }
}

/** Tells the files of running merges and of segments that no commit names yet. */
async function uncommittedTest(
  files: ReadonlyMap<string, SourceFile>,
  live: ReadonlySet<string>,
  options: Abortable,
): Promise<(name: string) => boolean> {
  const [indexes, needed] = [new Set<string>(), new Set<string>()];
  for (const root of [...files.keys()].filter(
    (name) => live.has(folderOf(name)) && isLuceneCommitName(name),
  )) {
    for (const name of (await luceneCommitFiles(fileSetOf(files), root, options)) ?? []) {
      indexes.add(folderOf(root));
      needed.add(name);
    }
  }
  return (name) => indexes.has(folderOf(name)) && isSegmentFileName(name) && !needed.has(name);
}

/**
 * Checks the files with the logs that SQLite would use, which may not be among them: it follows a link, and keeps
 * them beside the target. The strays are named like a log of a database, but are not its log.
 */
async function inspect(
  files: ReadonlyMap<string, SourceFile>,
  options: Abortable,
): Promise<{ faults: string[]; strays: string[] }> {
  const all = new Map<string, Content>(files);
  const strays: string[] = [];
  for (const [name, file] of files) {
    if (!(await isSqliteDatabase(file, options))) continue;
    const target = (await unlessMissing(realpath(file.path))) ?? file.path;
    const isLink = target !== join(await realpath(dirname(file.path)), basename(file.path));
    for (const ending of logNamesOf('')) {
      const listed = files.get(name + ending);
      if (listed && !isLink) continue;
      const stats = await stat(target + ending, { bigint: true }).catch(() => {});
      if (listed && listed.stamp !== (stats && stampOf(stats))) strays.push(listed.name);
      if (stats?.isFile()) all.set(name + ending, fileContent(target + ending, Number(stats.size)));
      else all.delete(name + ending);
    }
  }
  // A log that is not pushed may be unreadable, or go at any time.
  const faults = await checkIndex(fileSetOf(all), options).catch(() => checkIndex(fileSetOf(files), options));
  const lacking = await segmentsWithoutCommit(fileSetOf(files), options);
  return { faults: [...faults.map(({ message }) => message), ...lacking], strays };
}
