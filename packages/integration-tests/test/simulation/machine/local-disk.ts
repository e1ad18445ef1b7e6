import crypto from 'node:crypto';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Verdict } from '../verdict.js';
import { LocalFaults } from './local-faults.js';
import type { Scheduler } from './scheduler.js';

// biome-ignore lint/suspicious/noExplicitAny: it stands for every function of node:fs
type Call = (...args: any[]) => unknown;

type WriteArguments = [fd: number, bytes: Uint8Array, offset: number, length: number, position: number];

interface WriteOptions {
  readonly flag: string;
  readonly flush?: boolean;
}

/** `realpath` is also asked about the cache's folders. */
const ALWAYS_DIVERTED = ['randomBytes', 'realpath'];
/** They take no turn, but can fail, and another process can act between two of them. */
const SYNCHRONOUS_CALLS = ['lstatSync', 'linkSync', 'renameSync', 'unlinkSync'];
/** `node:fs` as it is outside the simulation. */
export const realFs = { ...fs };
const isPath = (argument: unknown): boolean => typeof argument === 'string' && argument.startsWith('/');
const callsOf = (module: object): Record<string, Call | undefined> => module as Record<string, Call>;

/**
 * The shards' `localDir`s. They are real folders, but each call is made synchronously when the scheduler
 * says so, and names are drawn from its seed. So a schedule replays exactly, and can crash between any two.
 */
export class LocalDisk {
  static #current: LocalDisk | undefined;
  static #root = '';
  readonly descriptors = new Set<number>();
  hasLostPower = false;
  /** Is called before each of tierdir's calls, so that another process can act between any two. */
  beforeCall: ((path: string) => void) | undefined;
  /** For each inode that was written and not flushed, its length before that. */
  readonly #dirty = new Map<number, number>();
  /** For each inode, what lay under the writes in place that were not flushed, oldest first. */
  readonly #overwritten = new Map<number, Array<{ position: number; old: Buffer }>>();
  /** The path of each `FileHandle`, by its descriptor. */
  readonly #handlePaths = new Map<number, string>();
  readonly #faults: LocalFaults[] = [];

  /** Diverts `node:fs` for one temporary folder, until the result is disposed. */
  static install(): Disposable {
    const root = fs.mkdtempSync(join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'tierdir-'));
    LocalDisk.#root = root;
    const undo: Array<() => void> = [];
    const divert = (
      module: object,
      name: string,
      to: (disk: LocalDisk, ...args: never[]) => unknown,
    ): void => {
      const original = callsOf(module)[name] as Call;
      const isAlways = ALWAYS_DIVERTED.includes(name);
      callsOf(module)[name] = (...args) => {
        const disk = LocalDisk.#current;
        if (disk && String(args[0]).startsWith('/proc') && module === fs.promises) return askProc(name, args);
        const isOurs = isAlways || String(args[0]).startsWith(root) || disk?.descriptors.has(args[0]);
        return disk && isOurs ? to(disk, ...(args as never[])) : original(...args);
      };
      undo.push(() => Object.assign(module, { [name]: original }));
    };
    for (const name of Object.keys(fs.promises)) {
      const atOnce = callsOf(realFs)[`${name}Sync`];
      if (name === 'open') divert(fs.promises, name, (disk, path, ...rest) => disk.#openHandle(path, rest));
      else if (atOnce) {
        divert(fs.promises, name, (disk, ...args) =>
          disk.#do(name, () => disk.#call(name, atOnce, args), args),
        );
      }
    }
    for (const name of SYNCHRONOUS_CALLS) {
      divert(fs, name, (disk, ...args) => {
        if (disk.scheduler.isDead) throw new Error('The process has crashed');
        disk.#begin(name, args);
        return callsOf(realFs)[name]?.(...args);
      });
    }
    divert(fs, 'openSync', (disk, path, ...rest) => disk.#open(path, rest));
    divert(fs, 'closeSync', (disk, descriptor) => disk.#close(descriptor));
    divert(fs, 'writeSync', (disk, ...args) => disk.#writeSync(...(args as unknown as WriteArguments)));
    divert(crypto, 'randomBytes', ({ scheduler: { dice } }, length) => {
      const bytes = Buffer.alloc(length);
      for (let at = 0; at < length; at++) bytes[at] = dice.below(256);
      return bytes;
    });
    syncBuiltinESMExports();
    return {
      [Symbol.dispose]() {
        LocalDisk.#current = undefined;
        for (const restore of undo) restore();
        syncBuiltinESMExports();
        empty(root);
        fs.rmdirSync(root);
      },
    };
  }

  /** @param waitShare how many calls wait for a turn; the others return at once, which is cheaper */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly verdict: Verdict,
    public waitShare: number,
  ) {
    for (const descriptor of LocalDisk.#current?.descriptors ?? []) realFs.closeSync(descriptor);
    LocalDisk.#current = this;
    empty(LocalDisk.#root);
  }

  path(name: string): string {
    return join(LocalDisk.#root, name);
  }

  files(folder = LocalDisk.#root): string[] {
    return realFs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = `${folder}/${entry.name}`;
      return entry.isDirectory() ? this.files(path) : [path];
    });
  }

  /** Also for a file that another process has flushed. */
  flushed(inode: number): void {
    this.#dirty.delete(inode);
    this.#overwritten.delete(inode);
  }

  /** Gives a folder faults of its own. */
  addFaults(folder: string): LocalFaults {
    const faults = new LocalFaults(folder, this.verdict);
    this.#faults.push(faults);
    return faults;
  }

  /**
   * A file that was never flushed is emptied, and any other loses part of what was appended. A write in place is
   * torn. Names all survive.
   */
  losePower(): void {
    this.hasLostPower = true;
    for (const path of this.files()) {
      const { ino, size } = realFs.statSync(path);
      for (const { position, old } of this.#overwritten.get(ino)?.reverse() ?? []) {
        const lostFrom = this.scheduler.dice.below(Math.min(old.length, 2048) + 1);
        const fd = realFs.openSync(path, 'r+');
        realFs.writeSync(fd, old, lostFrom, old.length - lostFrom, position + lostFrom);
        realFs.closeSync(fd);
      }
      const flushed = Math.min(this.#dirty.get(ino) ?? size, size);
      if (flushed < size)
        realFs.truncateSync(path, flushed && flushed + this.scheduler.dice.below(size - flushed));
    }
    this.#dirty.clear();
    this.#overwritten.clear();
  }

  async #do<T>(name: string, effect: () => T, about: unknown[]): Promise<T> {
    const { scheduler } = this;
    if (scheduler.isDead || scheduler.dice.chance(this.waitShare)) await scheduler.turn(1);
    this.#begin(name, about);
    return effect();
  }

  #begin(name: string, about: unknown[]): void {
    const path = String(about[0]);
    this.beforeCall?.(path);
    this.verdict.trace?.(
      `    local ${name} ${about.filter(isPath).join(' ').replaceAll(LocalDisk.#root, '')}`,
    );
    this.#faultsAt(path)?.strike(name, path);
  }

  #faultsAt(path: string): LocalFaults | undefined {
    return this.#faults.find(({ folder }) => path.startsWith(folder));
  }

  /** The calls that take space are watched, and the others go straight through. */
  #call(name: string, atOnce: Call, args: unknown[]): unknown {
    const [path, second, options] = args as [string, never, WriteOptions | undefined];
    if (name === 'writeFile') this.#writeFile(path, second, { flag: 'w', ...options });
    else if (name === 'appendFile') this.#writeFile(path, second, { flag: 'a', ...options });
    else if (name === 'copyFile') this.#writeFile(second, realFs.readFileSync(path), { flag: 'w' });
    else {
      const faults = name === 'mkdir' ? this.#faultsAt(path) : undefined;
      if (faults?.maxLength(0) === 0 && !realFs.existsSync(path)) throw faults.error('ENOSPC', name, path);
      return atOnce(...args);
    }
    return undefined;
  }

  #writeFile(path: string, data: string | Uint8Array, { flag, flush }: WriteOptions): void {
    const fd = realFs.openSync(path, flag);
    try {
      this.#write(fd, path, Buffer.from(data));
      if (!flush) return;
      this.#faultsAt(path)?.strike('sync', path);
      this.flushed(realFs.fstatSync(fd).ino);
    } finally {
      realFs.closeSync(fd);
    }
  }

  /** On a full disk it writes what fits, and then throws. With no `position`, it writes at the end. */
  #write(fd: number, path: string, bytes: Uint8Array, position?: number | null): { bytesWritten: number } {
    const { ino, size } = realFs.fstatSync(fd);
    const faults = this.#faultsAt(path);
    const fitting = Math.min(bytes.length, (faults?.maxLength(size) ?? Infinity) - (position ?? size));
    this.#dirty.set(ino, Math.min(this.#dirty.get(ino) ?? size, size));
    if (typeof position === 'number' && position < size) {
      const old = Buffer.allocUnsafe(Math.min(bytes.length, size - position));
      realFs.readSync(fd, old, 0, old.length, position);
      this.#overwritten.set(ino, [...(this.#overwritten.get(ino) ?? []), { position, old }]);
    }
    realFs.writeSync(fd, bytes, 0, Math.max(0, fitting), position);
    if (faults && fitting < bytes.length) throw faults.error('ENOSPC', 'write', path);
    return { bytesWritten: bytes.length };
  }

  /** A mount writes this way. So does Node's own `writeFileSync`, which the model uses. */
  #writeSync(...args: WriteArguments): number {
    const [fd, bytes, offset, length, position] = args;
    const path = this.#handlePaths.get(fd);
    if (path === undefined) return realFs.writeSync(...args);
    if (this.scheduler.isDead) throw new Error('The process has crashed');
    this.#begin('write', [path]);
    return this.#write(fd, path, bytes.subarray(offset, offset + length), position).bytesWritten;
  }

  #open(path: string, rest: unknown[]): number {
    const descriptor = (realFs.openSync as Call)(path, ...rest) as number;
    this.descriptors.add(descriptor);
    return descriptor;
  }

  #close(descriptor: number): void {
    this.descriptors.delete(descriptor);
    this.#handlePaths.delete(descriptor);
    realFs.closeSync(descriptor);
  }

  /** As much of a `FileHandle` as tierdir uses. */
  async #openHandle(path: string, rest: unknown[]): Promise<object> {
    const fd = await this.#do('open', () => this.#open(path, rest), [path]);
    this.#handlePaths.set(fd, path);
    let isOpen = true;
    const close = async (): Promise<void> => {
      if (isOpen) this.#close(fd);
      isOpen = false;
    };
    const call = <T>(name: string, effect: () => T): Promise<T> => this.#do(name, effect, [path]);
    const flush = (): Promise<unknown> =>
      call('sync', () => this.#dirty.size > 0 && this.flushed(realFs.fstatSync(fd).ino));
    const writeAll = (data: string | Uint8Array): Promise<unknown> =>
      call('write', () => this.#write(fd, path, Buffer.from(data)));
    return {
      fd,
      close,
      [Symbol.asyncDispose]: close,
      sync: flush,
      datasync: flush,
      stat: (options?: fs.StatOptions) => call('stat', () => realFs.fstatSync(fd, options)),
      truncate: (length?: number) => call('truncate', () => realFs.ftruncateSync(fd, length)),
      read: (target: Uint8Array, offset: number, length: number, position: number) =>
        call('read', () => ({ bytesRead: realFs.readSync(fd, target, offset, length, position) })),
      readFile: () => call('read', () => realFs.readFileSync(fd)),
      write: (bytes: Uint8Array, offset = 0, length = bytes.length - offset, position?: number) =>
        call('write', () => this.#write(fd, path, bytes.subarray(offset, offset + length), position)),
      writeFile: writeAll,
      appendFile: writeAll,
    };
  }
}

/** Shows only this process, in which the engines run, and takes no turn. */
async function askProc(name: string, args: unknown[]): Promise<unknown> {
  return args[0] === '/proc' ? [String(process.pid)] : callsOf(realFs)[`${name}Sync`]?.(...args);
}

/** Quicker than `rmSync`, which looks at each entry several times. */
export function empty(folder: string): void {
  for (const entry of realFs.readdirSync(folder, { withFileTypes: true })) {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) empty(path);
    (entry.isDirectory() ? realFs.rmdirSync : realFs.unlinkSync)(path);
  }
}
