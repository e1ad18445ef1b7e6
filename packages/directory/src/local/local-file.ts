import { type BigIntStats, closeSync, fstatSync, lstatSync, openSync, readSync } from 'node:fs';
import { LRUCache } from 'lru-cache';
import { digestOf } from '../commits/digest.js';
import type { Content } from '../content.js';
import type { Digest } from '../formats/manifest.js';
import { changedOnDisk, fileContent, readFileInto, stampOf } from './files.js';

/** For the whole process. Reads through them are synchronous, so none is in use when it is evicted. */
const descriptors = new LRUCache<string, number>({ max: 48, dispose: (fd) => closeSync(fd) });

/** Valid until the next call. */
function descriptorOf(path: string): number {
  let fd = descriptors.get(path);
  if (fd === undefined) {
    fd = openSync(path, 'r');
    descriptors.set(path, fd);
  }
  return fd;
}

function closeDescriptorOf(path: string): void {
  descriptors.delete(path);
}

export interface PrivateLink {
  readonly link: string;
  release(): void;
}

/**
 * A file on local disk, reached through a private hard link. So it needs no open descriptor to outlast a rename or a
 * delete. It starts with one reference, and the link is removed when the last one is released.
 *
 * On a disk with no room for a link, `path` is the file's own name, and reads fail once that changes.
 */
export class LocalFile {
  readonly path: string;
  readonly link: string | undefined;
  readonly length: number;
  readonly stamp: string;
  readonly content: Content;
  readonly #privateLink: PrivateLink | undefined;
  #references = 1;

  constructor(path: string, stats: BigIntStats, privateLink: PrivateLink | undefined) {
    this.path = path;
    this.link = privateLink?.link;
    this.length = Number(stats.size);
    this.stamp = stampOf(stats);
    this.content = fileContent(path, this.length);
    this.#privateLink = privateLink;
  }

  retain(): this {
    this.#references++;
    return this;
  }

  release(): void {
    if (--this.#references > 0) return;
    closeDescriptorOf(this.path);
    this.#privateLink?.release();
  }

  readIntoSync(target: Uint8Array, position: number): void {
    // A pooled descriptor could be one of an earlier file under the same name.
    if (!this.link) closeDescriptorOf(this.path);
    const fd = descriptorOf(this.path);
    for (let done = 0; done < target.length; ) {
      const bytesRead = readSync(fd, target, done, target.length - done, position + done);
      if (bytesRead === 0) throw changedOnDisk();
      done += bytesRead;
    }
    this.checkUnchanged();
  }

  async readInto(target: Uint8Array, position: number): Promise<void> {
    this.retain();
    try {
      await readFileInto(this.path, target, position);
      this.checkUnchanged();
    } finally {
      this.release();
    }
  }

  /**
   * An engine can write to a file in `localDir` again. A write updates the file's time before its bytes, so a check
   * after a read detects any write that the read saw.
   */
  isUnchanged(): boolean {
    const stats = this.stat();
    return stats !== undefined && stampOf(stats) === this.stamp;
  }

  /** `undefined` if the file was written to before or while it was read. */
  async digestIfUnchanged(signal: AbortSignal | undefined): Promise<Digest | undefined> {
    if (!this.isUnchanged()) return undefined;
    try {
      const digest = await digestOf(this.content, signal);
      return this.isUnchanged() ? digest : undefined;
    } catch (error) {
      if (signal?.aborted || this.isUnchanged()) throw error;
      return undefined;
    }
  }

  /** The file as it is now. */
  stat(): BigIntStats | undefined {
    return this.link
      ? fstatSync(descriptorOf(this.path), { bigint: true })
      : lstatSync(this.path, { bigint: true, throwIfNoEntry: false });
  }

  checkUnchanged(): void {
    if (!this.isUnchanged()) throw changedOnDisk();
  }
}
