import { readdir, unlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Abortable } from '@tierdir/base';
import type { FileSet } from '../content.js';
import { unlessMissing, unlessOutOfSpace } from '../local/files.js';
import type { LocalFolder } from '../local/local-folder.js';
import { isTemporary } from '../names.js';
import {
  folderOf,
  isLuceneCommitName,
  isSegmentFileName,
  luceneCommitFiles,
} from '../recognisers/lucene-commit.js';
import { isOlder, newestCommitName } from '../recognisers/lucene-names.js';
import type { FileTable } from '../shard/file-table.js';
import type { Workspace } from '../writer/workspace.js';

const MARK = 'publishing-';

/**
 * The local files for the commit in which an engine publishes `root`. It leaves out what the engine is still working
 * on: unfinished files, and the segments that Lucene's commit does not name, many of which are about to be deleted.
 */
export async function filesToPublish(
  table: FileTable,
  root: string,
  unfinished: ReadonlySet<string>,
  options: Abortable,
): Promise<string[]> {
  const local = [...table.localFiles.keys()].filter((name) => !isTemporary(name));
  const isBeside = (name: string): boolean => folderOf(name) === folderOf(root);
  const files: FileSet = { names: () => local, get: (name) => table.files.get(name)?.cachedContent };
  const roots = isLuceneCommitName(root) ? local.filter(isLuceneCommitName).filter(isBeside) : [];
  // If a commit cannot be read, as in a later format or during an outage, any segment may belong to it.
  const lists = await Promise.all(roots.map((it) => luceneCommitFiles(files, it, options).catch(() => {})));
  const isKnown = lists.length > 0 && lists.every(Boolean);
  const needed = new Set([root, ...lists.flat()]);
  return local.filter(
    (name) =>
      needed.has(name) || !(unfinished.has(name) || (isKnown && isBeside(name) && isSegmentFileName(name))),
  );
}

/**
 * Marks `localDir` while an engine publishes. After a crash the engine would find its commit there, and take it for
 * published. The mark is an empty file, so it needs no space.
 * @param base the number of the commit before
 * @returns the function that removes the mark
 */
export async function markPublishing({ ownFolder }: LocalFolder, base: number): Promise<() => Promise<void>> {
  const path = join(ownFolder, MARK + base);
  await unlessOutOfSpace(writeFile(path, ''));
  return () => unlink(path).catch(() => {});
}

/** The bases of the marks that a crash has left. */
export async function markedBases({ ownFolder }: LocalFolder): Promise<number[]> {
  const marks = (await readdir(ownFolder)).filter((name) => name.startsWith(MARK));
  return marks.map((name) => Number(name.slice(MARK.length)));
}

export async function removeMarks(folder: LocalFolder): Promise<void> {
  for (const base of await markedBases(folder))
    await unlessMissing(unlink(join(folder.ownFolder, MARK + base)));
}

/**
 * After such a crash, another node may have gone on until no name clashes any more. Lucene would still find the old
 * `segments_N`, miss its segments, and refuse to open the index.
 */
export async function setAsideIfOvertaken(
  { base, localFiles }: FileTable,
  workspace: Workspace,
  options: Abortable,
): Promise<void> {
  const isOvertaken = (name: string): boolean =>
    isLuceneCommitName(name) && isOlder(name, newestCommitName(base.files.keys(), folderOf(name)) ?? name);
  if ((await markedBases(workspace.folder)).length === 0 || ![...localFiles.keys()].some(isOvertaken)) return;
  await workspace.setAsideAll('A crash cut a commit short, and another writer has committed since', options);
}
