import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { TaskGroup } from '@tierdir/base';
import type { FileIo } from '@tierdir/native';
import type { ByteRange } from '../byte-source.js';
import type { DiskFile } from './disk.js';

export const FILE_MODE = 0o600;

/** A real open file. It is not a `FileHandle`, which the garbage collector may close. */
export class NodeFile implements DiskFile {
  readonly #operations = new TaskGroup();

  private constructor(
    readonly descriptor: number,
    readonly inode: number,
    private readonly io: FileIo,
  ) {}

  static async open(path: string, flags: number, io: FileIo): Promise<NodeFile> {
    const descriptor = await promisify(fs.open)(path, flags, FILE_MODE);
    try {
      return new NodeFile(descriptor, (await promisify(fs.fstat)(descriptor)).ino, io);
    } catch (error) {
      await promisify(fs.close)(descriptor);
      throw error;
    }
  }

  tryRead(target: Uint8Array, position: number): boolean {
    return this.io.tryRead(this.descriptor, target, position);
  }

  async read({ offset, length }: ByteRange): Promise<Uint8Array> {
    const target = Buffer.allocUnsafeSlow(length);
    const { bytesRead } = await this.keepOpenFor(
      promisify(fs.read)(this.descriptor, target, 0, length, offset),
    );
    return target.subarray(0, bytesRead);
  }

  /** Once closed, the descriptor's number goes to another file, and a late write would land there. */
  keepOpenFor<T>(operation: Promise<T>): Promise<T> {
    return this.#operations.track(operation);
  }

  async close(): Promise<void> {
    await this.#operations.settled();
    await promisify(fs.close)(this.descriptor);
  }
}
