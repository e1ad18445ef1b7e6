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
import type { FileTable } from '../shard/file-table.js';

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
 */
export async function whilePublishing<T>(
  { ownFolder }: LocalFolder,
  base: number,
  publish: () => Promise<T>,
): Promise<T> {
  const path = join(ownFolder, MARK + base);
  await unlessOutOfSpace(writeFile(path, ''));
  try {
    return await publish();
  } finally {
    await unlink(path).catch(() => {});
  }
}

/** Whether a crash has left that mark. One on an older commit is removed: someone has committed since. */
export async function wasPublishing({ ownFolder }: LocalFolder, base: number): Promise<boolean> {
  const marks = (await readdir(ownFolder)).filter((name) => name.startsWith(MARK));
  for (const name of marks) await unlessMissing(unlink(join(ownFolder, name)));
  return marks.includes(MARK + base);
}
