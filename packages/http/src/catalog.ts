import { hash } from 'node:crypto';
import type { FileEntry } from '@tierdir/directory';
import { LRUCache } from 'lru-cache';

/** What headers and listings say of one version of a file. */
export interface FileInfo {
  readonly version: string;
  readonly length: number;
  /** A strong validator. The version is hashed because it may hold any character, and names a stored object. */
  readonly etag: string;
  /** In whole seconds, as in HTTP. */
  readonly modifiedMs: number;
  readonly lastModified: string;
}

/** Forgetting a name only gives it the time that the tree has for it. */
const MAX_REMEMBERED_NAMES = 100_000;
const SECOND_MS = 1000;

/** Describes files. A name keeps its time while its bytes stay the same, and new bytes get a later one. */
export class Catalog {
  readonly #described = new LRUCache<string, FileInfo>({
    maxSize: MAX_REMEMBERED_NAMES,
    sizeCalculation: () => 1,
  });

  infoOf({ path: name, version, length, modifiedMs: entryMs }: FileEntry): FileInfo {
    const known = this.#described.get(name);
    if (known?.version === version && known.length === length) return known;
    const storedMs = Math.min(entryMs, Date.now());
    // New bytes must look newer, even if they came within a second, or from a writer whose clock is behind.
    const earliestMs = known ? known.modifiedMs + SECOND_MS : 0;
    const modifiedMs = Math.max(storedMs - (storedMs % SECOND_MS), earliestMs);
    // As that of an upload in one part. S3 clients take an ETag without a dash for an MD5, and what follows a dash for
    // the number of parts.
    const etag = `"${hash('sha256', version).slice(0, 32)}-1"`;
    const info = { version, length, etag, modifiedMs, lastModified: new Date(modifiedMs).toUTCString() };
    this.#described.set(name, info);
    return info;
  }
}

/** Whether an ETag stands for this version. Clients may still hold the two forms that release 0.2.0 gave out. */
export function isEtagOf({ etag, version }: FileInfo, given: string): boolean {
  if (given === etag) return true;
  const earlier = hash('sha256', version, 'base64url').slice(0, 27);
  return given === `"${earlier}"` || given === `"${earlier}-1"`;
}
