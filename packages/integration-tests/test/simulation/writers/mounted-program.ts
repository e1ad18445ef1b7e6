import {
  type Abortable,
  ClosedError,
  FileExistsError,
  FileNotFoundError,
  LocalIoError,
  TaskGroup,
} from '@tierdir/base';
import { type CompositeDirectory, PosixError } from '@tierdir/directory';
import { type FileInode, type Inode, inodeAt, type Place, WritableFolder } from '@tierdir/directory/writable';
import type { Program } from './program.js';

/** A rename to it commits. */
export const PUBLISHING_NAME = 'c';

/** A program on a writable mount, with the kernel left out. Like an engine, it writes a new file under another name. */
export class MountedProgram implements Program {
  readonly #tasks = new TaskGroup();
  #starting: Promise<void> | undefined;
  #written = 0;

  private constructor(private readonly folder: WritableFolder) {}

  static async open(directory: CompositeDirectory): Promise<MountedProgram> {
    try {
      return new MountedProgram(await WritableFolder.open(directory, { commitOn: [PUBLISHING_NAME] }));
    } catch (error) {
      await directory.close();
      throw error;
    }
  }

  write(name: string, bytes: Uint8Array): Promise<void> {
    const { folder } = this;
    return this.#change(async (options) => {
      if (this.#find(name)) throw new PosixError('EEXIST');
      const temporary = { folder: folder.root, name: `${this.#written++}.tmp` };
      const handle = await folder.create(temporary, 0o644, { reads: false, writes: true });
      try {
        for (let at = 0; at < bytes.length; ) at += folder.write(handle, bytes.subarray(at), at);
        await folder.sync(handle.inode);
      } finally {
        await folder.release(handle);
      }
      await folder.rename(temporary, await this.#placeFor(name), options);
    });
  }

  rename(from: string, to: string): Promise<void> {
    return this.#change(async (options) => {
      await using _source = this.#lookUp(from);
      await using _target = this.#lookUp(to);
      // POSIX keeps both names of one file.
      if (this.#fileAt(from) === this.#find(to)) return await this.folder.unlink(await this.#placeFor(from));
      await this.folder.rename(await this.#placeFor(from), await this.#placeFor(to), options);
    });
  }

  link(from: string, to: string): Promise<void> {
    return this.#change(async () => this.folder.link(this.#fileAt(from), await this.#placeFor(to)));
  }

  deleteFile(name: string): Promise<void> {
    return this.#change(async () => {
      await using _file = this.#lookUp(name);
      await this.folder.unlink(await this.#placeFor(name));
    });
  }

  commit({ signal }: Abortable): Promise<unknown> {
    return this.#change((options) => this.folder.commit(options), signal);
  }

  syncAll(): Promise<void> {
    const { folder } = this;
    return this.#run(async () => {
      for (const [, inode] of [...folder.root.descendants()]) await folder.sync(inode);
      await folder.sync(folder.root);
    });
  }

  read(name: string): Promise<Uint8Array> {
    const { folder } = this;
    return this.#run(async (options) => {
      const inode = this.#fileAt(name);
      await using _held = folder.hold(inode);
      const handle = await folder.open(inode, { reads: true, writes: false });
      try {
        const bytes = Buffer.alloc(inode.length);
        await handle.contents.tryRead(bytes, 0)?.(bytes, options);
        return bytes;
      } finally {
        await folder.release(handle);
      }
    });
  }

  async close(): Promise<void> {
    await this.#tasks.close(new ClosedError('The mount is closed'));
    await this.folder[Symbol.asyncDispose]();
  }

  /** The start is put off until the first change, so that the model has seen what the shard opened with. */
  #change<T>(work: (options: Abortable) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#run(async (options) => {
      this.#starting ??= this.#run((options) => this.#start(options)).catch((error) => {
        this.#starting = undefined;
        throw error;
      });
      await this.#starting;
      return work(options);
    }, signal);
  }

  async #start(options: Abortable): Promise<void> {
    const { root } = this.folder;
    await this.folder.finishPublishing(options);
    for (const name of [...root.children.keys()])
      if (name.endsWith('.tmp')) await this.folder.unlink({ folder: root, name });
  }

  /** Gives each error code the class that the shard's own call would throw. */
  #run<T>(work: (options: Abortable) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#tasks
      .run(signal, (stop) => work({ signal: stop.signal }))
      .catch((error) => {
        if (error.syscall) throw new LocalIoError(error.message, { cause: error });
        if (!(error instanceof PosixError)) throw error;
        if (error.code === 'ENOENT') throw new FileNotFoundError(error.code);
        throw error.code === 'EEXIST' ? new FileExistsError(error.code) : error;
      });
  }

  /** The kernel holds a file from its look-up, which comes before any call that takes its name. */
  #lookUp(path: string): AsyncDisposable | undefined {
    const inode = this.#find(path);
    return inode?.kind === 'file' ? this.folder.hold(inode) : undefined;
  }

  #find(path: string): Inode | undefined {
    return new Map(this.folder.root.descendants()).get(path);
  }

  #fileAt(path: string): FileInode {
    const inode = this.#find(path);
    if (inode?.kind !== 'file') throw new PosixError('ENOENT');
    return inode;
  }

  async #placeFor(path: string): Promise<Place> {
    const [first = '', second] = path.split('/');
    const top = { folder: this.folder.root, name: first };
    if (second === undefined) return top;
    const found = inodeAt(top);
    return {
      folder: found?.kind === 'folder' ? found : await this.folder.makeFolder(top, 0o755),
      name: second,
    };
  }
}
