import { fileMatcher } from '@tierdir/cache';

/** Those of Lucene, Tantivy, Sphinx, Xapian and RocksDB. `*.lock` would also take data, such as `Cargo.lock`. */
const LOCK_FILES = ['write.lock', '.tantivy-*.lock', '*.spl', 'flintlock', 'LOCK'];

/** Tells the files that are local to a node, and never committed: lock files, and what matches a glob. */
export function scratchMatcher(globs: readonly string[]): (path: string) => boolean {
  return fileMatcher([...LOCK_FILES, ...globs]);
}
