// What the names of Lucene's files alone tell of an index. Commits and segments are numbered in base 36, and an index
// never uses a number twice.
import { byAge, folderOf, isLuceneCommitName, isSegmentFileName } from './lucene-commit.js';

/** For two names of one kind in one folder. */
export function isOlder(a: string, b: string): boolean {
  return byAge(a, b) < 0;
}

/** The segments_N with the highest generation in a folder. */
export function newestCommitName(names: Iterable<string>, folder: string): string | undefined {
  return highestOf([...names].filter((name) => isLuceneCommitName(name) && folderOf(name) === folder));
}

/**
 * Whether the index in `names` is a later state of the one in `oldNames`. Lucene gives an index no identity, so after
 * a merge of all the old segments, it can only be `likely`.
 * @param isSame whether a name that is in both has the same file
 */
export function continuesIndex(
  folder: string,
  names: readonly string[],
  oldNames: readonly string[],
  isSame: (name: string) => boolean,
): 'yes' | 'likely' | 'no' {
  const [commit, oldCommit] = [newestCommitName(names, folder), newestCommitName(oldNames, folder)];
  if (commit === undefined || oldCommit === undefined || !isOlder(oldCommit, commit)) return 'no';
  const isSegment = (name: string): boolean =>
    name.endsWith('.si') && isSegmentFileName(name) && folderOf(name) === folder;
  const [segments, oldSegments] = [names.filter(isSegment), oldNames.filter(isSegment)];
  const inBoth = segments.filter((name) => oldSegments.includes(name));
  if (inBoth.length > 0) return inBoth.some(isSame) ? 'yes' : 'no';
  // A merge gets its name when it begins, so only the one that took in the last old segment must have a later name.
  const [last, oldLast = ''] = [highestOf(segments), highestOf(oldSegments)];
  return last === undefined || isOlder(oldLast, last) ? 'likely' : 'no';
}

function highestOf(names: readonly string[]): string | undefined {
  return names.toSorted(byAge).at(-1);
}
