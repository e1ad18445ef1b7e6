import { type BigIntStats, fstatSync, readSync } from 'node:fs';
import { basename } from 'node:path';
import type { Content } from '../content.js';
import { closeDescriptorOf, descriptorOf } from './descriptor-pool.js';
import { changedOnDisk, fileContent, readFileInto, stampOf } from './files.js';

/**
 * A file on local disk, reached through a private hard link. So it needs no open descriptor to outlast a
 * rename or a delete. It starts with one holder, and the link goes with the last.
 */
export class LocalFile {
  readonly path: string;
  readonly link: string;
  readonly length: number;
  readonly stamp: string;
  readonly content: Content;
  readonly #onUnused: () => void;
  #holders = 1;

  constructor(path: string, stats: BigIntStats, onUnused: () => void) {
    this.path = path;
    this.link = basename(path);
    this.length = Number(stats.size);
    this.stamp = stampOf(stats);
    this.content = fileContent(path, this.length);
    this.#onUnused = onUnused;
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders > 0) return;
    closeDescriptorOf(this.path);
    this.#onUnused();
  }

  readIntoSync(target: Uint8Array, position: number): void {
    const fd = descriptorOf(this.path);
    for (let done = 0; done < target.length; ) {
      const bytesRead = readSync(fd, target, done, target.length - done, position + done);
      if (bytesRead === 0) throw changedOnDisk();
      done += bytesRead;
    }
    this.checkUnchanged();
  }

  async readInto(target: Uint8Array, position: number): Promise<void> {
    this.hold();
    try {
      await readFileInto(this.path, target, position);
      this.checkUnchanged();
    } finally {
      this.release();
    }
  }

  /**
   * An engine can write to a file in `localDir` again. A write moves the file's time before its bytes, so a
   * look after a read catches any that the read saw.
   */
  isUnchanged(): boolean {
    return stampOf(fstatSync(descriptorOf(this.path), { bigint: true })) === this.stamp;
  }

  checkUnchanged(): void {
    if (!this.isUnchanged()) throw changedOnDisk();
  }
}
