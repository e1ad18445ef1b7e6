import type { ByteRange, Disk, DiskChange, DiskEntry, DiskFile, DiskSpace } from '@tierdir/cache';
import type { FileLock } from '@tierdir/native';
import type { Verdict } from '../verdict.js';
import type { Scheduler } from './scheduler.js';
import { damaged, StoredFile, UNIT_BYTES } from './stored-file.js';
import { systemError, Volume } from './volume.js';

const VOLUME_BYTES = 2 ** 20;

/** `lying` stores other bytes than it was given, and `crowded` has lost its free space to someone else. */
export type DriveFault = 'flaky' | 'full' | 'read-only' | 'dead' | 'hung' | 'lying' | 'crowded';

export class Drive extends Volume {
  fault: DriveFault | undefined;
  budgetBytes = Infinity;
  /** Whether it was handed a budget below what an earlier run was allowed to leave. */
  hasShrunk = false;
  /** Counts the times that a cache has taken over its block files. */
  owners = 0;
}

export const isBlockFile = (path: string): boolean => /(-\d+|\.blocks|\.index)$/.test(path);

interface Habits {
  readonly slowness: number;
  /** Whether the cache compares checksums, and so can be given damage that only they show. */
  readonly subtle: boolean;
  /** How often a page is not in the page cache. */
  readonly coldShare: number;
  /** Whether the file system has holes. If not, a file takes all of its length. */
  readonly isSparse: boolean;
}

interface OpenFile {
  readonly path: string;
  readonly file: StoredFile;
  readonly operations: Set<Promise<unknown>>;
}

/** The cache's drives: slow, out of order and faulty, and watching that the budget holds. */
export class Drives implements Disk {
  readonly all = [new Drive('/first'), new Drive('/second')] as const;
  readonly locks = new Set<FileLock>();
  readonly descriptors = new Map<number, OpenFile>();
  readonly #lockedFiles = new WeakMap<StoredFile, FileLock>();
  #lastDescriptor = 0;
  #hung: Array<() => void> = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly verdict: Verdict,
    private readonly habits: Habits,
  ) {}

  of(path: string): Drive {
    return this.all.find(({ root }) => path.startsWith(root)) ?? this.all[0];
  }

  /** Lets the operations that hang go on. */
  unhang(): void {
    for (const drive of this.all) if (drive.fault === 'hung') drive.fault = undefined;
    for (const wake of this.#hung.splice(0)) wake();
  }

  heal(): void {
    this.unhang();
    for (const drive of this.all) drive.fault = undefined;
  }

  /** Block files are not flushed, so a power loss may leave anything in them. */
  losePower(): void {
    const { dice } = this.scheduler;
    for (const [path, file] of this.all.flatMap(({ files }) => [...files])) {
      if (!isBlockFile(path) || !dice.chance(0.5)) continue;
      this.verdict.count(`${file.losePower(dice)} ${path.endsWith('.index') ? 'index' : 'block'} files`);
    }
  }

  /** Throws what the drive's fault does to an operation. */
  strike(path: string, access: 'read' | 'create' | 'change'): void {
    const { dice } = this.scheduler;
    const { fault } = this.of(path);
    let code: string | undefined;
    if (fault === 'dead') code = 'EIO';
    else if (fault === 'flaky' && dice.chance(0.1)) code = dice.oneOf('EIO', 'EMFILE');
    else if (fault === 'read-only' && access !== 'read') code = 'EROFS';
    else if (fault === 'full' && access === 'create') code = 'ENOSPC';
    if (!code) return;
    this.verdict.count('disk operations failed');
    throw systemError(code, path);
  }

  makeFolder(path: string): Promise<void> {
    return this.#do('makeFolder', path, 'read', (drive) => {
      if (drive.hasFolder(path)) return;
      this.strike(path, 'create');
      this.#withinBudget(drive, path, () => drive.makeFolder(path));
    });
  }

  removeFolder(path: string): Promise<void> {
    return this.#do('removeFolder', path, 'change', (drive) => drive.removeFolder(path));
  }

  list(path: string): Promise<string[]> {
    return this.#do('list', path, 'read', (drive) => [...drive.folder(path).names]);
  }

  stat(path: string): Promise<DiskEntry | undefined> {
    return this.#do('stat', path, 'read', (drive) => {
      if (drive.hasFolder(path))
        return { isFile: false, inode: 0, bytes: drive.folder(path).bytes, usedMs: 0 };
      const file = drive.files.get(path);
      return file && { isFile: true, inode: file.inode, bytes: file.bytes.length, usedMs: file.writtenMs };
    });
  }

  readFile(path: string, range: ByteRange): Promise<Uint8Array> {
    return this.#do('read', path, 'read', (drive) => copyOf(drive.file(path), range));
  }

  /** In two steps, so that a fault or a crash can come between making the file and filling it. */
  async writeFile(path: string, bytes: Uint8Array): Promise<void> {
    const file = new StoredFile(this.scheduler.clock.now());
    await this.#do('create', path, 'change', (drive) => drive.put(path, file));
    await this.#do('fill', path, 'create', (drive) =>
      this.#withinBudget(drive, path, () => file.write(0, bytes)),
    );
  }

  open(path: string, { create }: { create: boolean }): Promise<DiskFile> {
    const descriptor = ++this.#lastDescriptor;
    const opening = this.#do('open', path, 'change', (drive): DiskFile => {
      if (create && drive.files.has(path)) throw systemError('EEXIST', path);
      if (create)
        this.#withinBudget(drive, path, () => drive.put(path, new StoredFile(this.scheduler.clock.now())));
      const open = { path, file: drive.file(path), operations: new Set<Promise<unknown>>() };
      this.descriptors.set(descriptor, open);
      return {
        descriptor,
        inode: open.file.inode,
        tryRead: (target, position) => this.#tryRead(this.opened(descriptor), target, position),
        read: (range) =>
          during(
            [this.opened(descriptor)],
            this.#do('read', path, 'read', () => copyOf(open.file, range)),
          ),
        close: async () => {
          await Promise.allSettled(this.opened(descriptor).operations);
          this.descriptors.delete(descriptor);
          drive.unlinked.delete(open.file);
        },
      };
    });
    // The process may die before the answer reaches it.
    opening.catch(() => this.descriptors.delete(descriptor));
    return opening;
  }

  opened(descriptor: number): OpenFile {
    const open = this.descriptors.get(descriptor);
    if (open) return open;
    this.verdict.breach('A descriptor was used after it was closed');
    throw systemError('EBADF', String(descriptor));
  }

  /** Often in two steps, so that a fault or a crash can come in the middle of a batch, and of a write. */
  apply(changes: readonly DiskChange[]): Promise<void> {
    const { dice } = this.scheduler;
    const files = [...new Set(changes.map(({ file }) => this.opened(file.descriptor)))];
    const path = files[0]?.path ?? '/';
    const cut = dice.chance(0.4) ? dice.below(changes.length) : changes.length;
    const run = async (): Promise<void> => {
      await this.#do(`apply ${changes.map(({ kind }) => kind)}`, path, 'change', () => {
        for (const { file } of files) file.remember();
        for (const change of changes.slice(0, cut)) this.#change(change);
        const torn = changes[cut];
        if (torn?.kind !== 'write') return;
        this.#change({ ...torn, bytes: torn.bytes.subarray(0, dice.below(torn.bytes.length)) });
        this.verdict.count('writes in two steps');
      });
      if (cut === changes.length) return;
      await this.#do('apply the rest', path, 'change', () => {
        for (const change of changes.slice(cut)) this.#change(change);
      });
    };
    return during(files, run());
  }

  delete(path: string): Promise<void> {
    return this.#do('delete', path, 'change', (drive) => {
      const file = drive.files.get(path);
      drive.delete(path);
      if (file && [...this.descriptors.values()].some((open) => open.file === file)) drive.unlinked.add(file);
    });
  }

  space(path: string): Promise<DiskSpace> {
    return this.#do('space', path, 'read', (drive) => {
      if (path !== '/') drive.folder(path);
      const freeBytes = drive.fault === 'crowded' ? 0 : VOLUME_BYTES - drive.usedBytes;
      return { unitBytes: UNIT_BYTES, totalBytes: VOLUME_BYTES, freeBytes };
    });
  }

  lock(path: string): Promise<FileLock | undefined> {
    return this.#do('lock', path, 'change', (drive) => {
      const file = drive.files.get(path) ?? new StoredFile(0);
      if (this.locks.has(this.#lockedFiles.get(file) as FileLock)) return undefined;
      drive.put(path, file);
      if (path.endsWith('/owner')) drive.owners++;
      const lock: FileLock = {
        isHeld: () => this.#do('isHeld', path, 'read', () => drive.files.get(path) === file),
        release: async () => void this.locks.delete(lock),
      };
      this.locks.add(lock);
      this.#lockedFiles.set(file, lock);
      return lock;
    });
  }

  async #do<T>(
    name: string,
    path: string,
    access: 'read' | 'create' | 'change',
    effect: (drive: Drive) => T,
  ): Promise<T> {
    const { scheduler, habits } = this;
    const drive = this.of(path);
    if (drive.fault === 'hung') await new Promise<void>((wake) => this.#hung.push(wake));
    await scheduler.turn(habits.slowness);
    this.verdict.trace?.(`    disk ${name} ${path}${drive.fault ? ` (${drive.fault})` : ''}`);
    this.strike(path, access);
    const result = effect(drive);
    // The answer may be stale by the time that it arrives.
    if (scheduler.dice.chance(0.2)) await scheduler.turn(habits.slowness);
    return result;
  }

  #tryRead({ path, file }: OpenFile, target: Uint8Array, position: number): boolean {
    if (this.of(path).fault === 'hung' || this.scheduler.dice.chance(this.habits.coldShare)) return false;
    this.strike(path, 'read');
    const bytes = file.bytes.subarray(position, position + target.length);
    target.set(bytes);
    return bytes.length === target.length;
  }

  #change(change: DiskChange): void {
    const { path, file } = this.opened(change.file.descriptor);
    const drive = this.of(path);
    const { isSparse } = this.habits;
    const touch = (offset: number, length: number): void => {
      if (file.isHeld(offset, length)) this.verdict.breach(`A slot of ${path} was reused while it was held`);
    };
    const allocate = (offset: number, length: number): void => {
      if (drive.fault === 'full' && file.needsSpaceFor(offset, length)) this.strike(path, 'create');
      this.#withinBudget(drive, path, () => file.allocate(offset, length));
    };
    if (change.kind === 'expect') {
      if (file.bytes.length < change.length) throw systemError('ERANGE', path);
    } else if (change.kind === 'resize') {
      touch(change.length, Infinity);
      if (!isSparse) allocate(0, change.length);
      file.resize(change.length);
    } else if (change.kind === 'punch') {
      if (!isSparse) throw systemError('ENOTSUP', path);
      touch(change.position, change.length);
      file.punch(change.position, change.length);
      this.verdict.count('holes punched');
    } else if (change.kind === 'write') {
      touch(change.position, change.bytes.length);
      allocate(change.position, change.bytes.length);
      file.write(change.position, drive.fault === 'lying' ? this.#lie(change.bytes) : change.bytes);
    }
  }

  /** A write that is cut short leaves the slot's old bytes after it. */
  #lie(bytes: Uint8Array): Uint8Array {
    return this.habits.subtle ? damaged(bytes, this.scheduler.dice) : bytes.map((byte) => ~byte);
  }

  #withinBudget(drive: Drive, path: string, change: () => void): void {
    const before = drive.usedBytes;
    change();
    const after = drive.usedBytes;
    if (after <= Math.max(before, drive.budgetBytes)) return;
    // A drive that starts over its budget still has to be locked and probed, and its index files mended.
    if (drive.hasShrunk && /(probe\.tmp|blocks-v2|\.index)$/.test(path)) return;
    this.verdict.breach(`${path} takes the drive to ${after} bytes, over ${drive.budgetBytes}`);
  }
}

function copyOf({ bytes }: StoredFile, { offset, length }: ByteRange): Uint8Array {
  return new Uint8Array(bytes.subarray(offset, offset + length));
}

/** Closing any of the files waits for the operation. */
function during<T>(files: readonly OpenFile[], operation: Promise<T>): Promise<T> {
  for (const { operations } of files) operations.add(operation);
  return operation.finally(() => {
    for (const { operations } of files) operations.delete(operation);
  });
}
