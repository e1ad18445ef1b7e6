import { joinHalves, type Pointer, Result, type Wasm } from './wasm.js';

/** A database file as the VFS reads it. */
export interface VfsFile {
  readonly length: number;
  /** Fills `target`, or returns false. It must not throw, which would unwind SQLite's own stack. */
  read(target: Uint8Array, position: number): boolean;
}

export const OPEN_READ_ONLY = 1;

/**
 * Has SQLite take no locks, look for no journal, trust its page cache from one statement to the next, and
 * read a file in WAL mode without its log.
 */
const IOCAP_IMMUTABLE = 0x2000;

/** The `x…` methods are those of `sqlite3_vfs` and `sqlite3_io_methods`, which wa-sqlite calls by name. */
export class ReadOnlyVfs {
  readonly name = 'tierdir';
  readonly mxPathname = 64;
  readonly #wasm: Wasm;
  readonly #files = new Map<Pointer, VfsFile>();
  #offered: VfsFile | undefined;

  constructor(wasm: Wasm) {
    this.#wasm = wasm;
  }

  /** Has the next `xOpen` open `file`. Files have no names, so `ATTACH` cannot reach another's. */
  offer(file: VfsFile | undefined): void {
    this.#offered = file;
  }

  hasAsyncMethod(): boolean {
    return false;
  }

  xOpen(_vfs: Pointer, _name: Pointer, handle: Pointer, _flags: number, flagsOut: Pointer): number {
    if (!this.#offered) return Result.cannotOpen;
    this.#files.set(handle, this.#offered);
    this.#offered = undefined;
    if (flagsOut) this.#wasm.setWord(flagsOut, OPEN_READ_ONLY);
    return Result.ok;
  }

  xClose(handle: Pointer): number {
    this.#files.delete(handle);
    return Result.ok;
  }

  xRead(handle: Pointer, data: Pointer, bytes: number, low: number, high: number): number {
    const file = this.#files.get(handle) as VfsFile;
    const position = joinHalves(low, high);
    const present = Math.max(0, Math.min(bytes, file.length - position));
    const heap = this.#wasm.c.HEAPU8;
    if (present > 0 && !file.read(heap.subarray(data, data + present), position)) return Result.ioError;
    if (present === bytes) return Result.ok;
    heap.fill(0, data + present, data + bytes);
    return Result.shortRead;
  }

  xFileSize(handle: Pointer, sizeOut: Pointer): number {
    const { length } = this.#files.get(handle) as VfsFile;
    this.#wasm.heap.writeBigInt64LE(BigInt(length), sizeOut);
    return Result.ok;
  }

  xFullPathname(_vfs: Pointer, _name: Pointer, bytes: number, pathOut: Pointer): number {
    this.#wasm.heap.write(`${this.name}\0`, pathOut, bytes);
    return Result.ok;
  }

  xAccess(_vfs: Pointer, _name: Pointer, _flags: number, existsOut: Pointer): number {
    this.#wasm.setWord(existsOut, 0);
    return Result.ok;
  }

  xCheckReservedLock(_handle: Pointer, lockedOut: Pointer): number {
    this.#wasm.setWord(lockedOut, 0);
    return Result.ok;
  }

  readonly xDeviceCharacteristics = (): number => IOCAP_IMMUTABLE;
  readonly xSectorSize = (): number => 512;
  readonly xFileControl = (): number => Result.notFound;
  readonly xGetLastError = (): number => Result.ok;
  readonly xLock = (): number => Result.ok;
  readonly xUnlock = (): number => Result.ok;
  readonly xSync = (): number => Result.ok;
  readonly xWrite = (): number => Result.readOnly;
  readonly xTruncate = (): number => Result.readOnly;
  readonly xDelete = (): number => Result.readOnly;
}
