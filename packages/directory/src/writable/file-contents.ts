import { readSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { type Abortable, ClosedError } from '@tierdir/base';
import type { ByteSource, ReadPolicy } from '@tierdir/cache';
import type { Shard } from '../shard/shard.js';
import type { ShardFile } from '../shard/shard-file.js';
import { refuse } from './posix-error.js';
import { ScanDetector } from './scan-detector.js';

/**
 * The bytes of an open file, which all its handles share. While it is being written they come from a descriptor.
 * Otherwise they come from the shard's file, whose readers a commit moves to the cache.
 */
export class FileContents {
  readers = 0;
  writers = 0;
  readonly #scans = new ScanDetector();
  #descriptor: FileHandle | undefined;
  #file: ShardFile | undefined;
  #reference: Disposable | undefined;
  #source: ByteSource | undefined;
  #scanSource: ByteSource | undefined;

  constructor(
    private readonly shard: Shard,
    private readonly policy: ReadPolicy,
  ) {}

  get descriptor(): FileHandle | undefined {
    return this.#descriptor;
  }

  get file(): ShardFile | undefined {
    return this.#file;
  }

  /** Lets go of what it had. With no argument it is closed. */
  async switchTo({ descriptor, file }: { descriptor?: FileHandle; file?: ShardFile } = {}): Promise<void> {
    const [oldDescriptor, oldReference] = [this.#descriptor, this.#reference];
    this.#source?.close();
    this.#scanSource?.close();
    this.#source = this.#scanSource = undefined;
    this.#descriptor = descriptor;
    this.#file = file;
    this.#reference = file?.retain();
    oldReference?.[Symbol.dispose]();
    try {
      if (this.readers > 0) this.prepareToRead();
    } finally {
      await oldDescriptor?.close();
    }
  }

  /** This starts to fetch the file's ends, which a program that only syncs it does not need. */
  prepareToRead(): void {
    if (!this.#file || this.#source) return;
    // A staged file that was deleted is dropped once it is uploaded.
    if (!this.#file.local && !this.#file.entry) refuse('ESTALE');
    if (this.#file.entry) this.shard.onRead();
    this.#source = this.shard.sourceOf(this.#file, this.policy);
  }

  /** Fills `target` now if that needs no waiting. Otherwise it returns the work that fills another of its length. */
  tryRead(
    target: Uint8Array,
    position: number,
  ): ((target: Uint8Array, options: Abortable) => Promise<void>) | undefined {
    if (this.#descriptor) return void readSync(this.#descriptor.fd, target, 0, target.length, position);
    const source = this.#sourceFor(position, target.length);
    if (source.tryReadInto(target, position)) return undefined;
    return (target, options) =>
      source.readInto(target, position, options).catch((error) => {
        if (!(error instanceof ClosedError && this.#descriptor)) throw error;
        // The file was truncated meanwhile.
        this.tryRead(target.fill(0), position);
      });
  }

  #sourceFor(position: number, length: number): ByteSource {
    const entry = this.#file?.entry;
    if (!entry || !this.#scans.isScan(position, length)) return this.#source ?? refuse('EBADF');
    this.#scanSource ??= entry.open({ context: 'merge' });
    return this.#scanSource;
  }
}
