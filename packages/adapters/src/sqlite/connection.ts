import { ClosedError, CorruptDataError, ReadOnlyError } from '@tierdir/base';
import type { Place } from '@tierdir/directory/io';
import { OPEN_READ_ONLY, type ReadOnlyVfs } from './read-only-vfs.js';
import { SqlError } from './sql-error.js';
import type { SyncDatabaseOptions, SyncReader } from './sync-database.js';
import { type Pointer, Result, type Wasm } from './wasm.js';

/** Steps of SQLite's virtual machine between two calls of `shouldInterrupt`: well under a millisecond. */
const STEPS_PER_CHECK = 2000;

const ERROR_CLASSES = new Map<number, typeof CorruptDataError | typeof ReadOnlyError>([
  [Result.corrupt, CorruptDataError],
  [Result.notADatabase, CorruptDataError],
  [Result.readOnly, ReadOnlyError],
]);

export type SqlFunction = (context: Pointer, count: number, values: Pointer) => void;

/** A `sqlite3*`, and the way from its result codes back to what went wrong. */
export class Connection {
  readonly wasm: Wasm;
  readonly place: Place;
  readonly #shouldInterrupt: (() => boolean) | undefined;
  #db: Pointer = 0;
  #progressKey: Pointer = 0;
  readonly #functionKeys: Pointer[] = [];
  /** What a callback threw. SQLite would report it only as an I/O error, or as damage. */
  #failure: { readonly error: unknown } | undefined;

  constructor(wasm: Wasm, vfs: ReadOnlyVfs, reader: SyncReader, options: SyncDatabaseOptions) {
    this.wasm = wasm;
    this.place = { file: reader.name };
    this.#shouldInterrupt = options.shouldInterrupt;

    const name = wasm.copyIn(vfs.name).pointer;
    vfs.offer({ length: reader.length, read: (target, position) => this.#read(reader, target, position) });
    const result = wasm.c._sqlite3_open_v2(name, wasm.out[0], OPEN_READ_ONLY, name);
    this.#db = wasm.wordAt(wasm.out[0]);
    vfs.offer(undefined);
    wasm.c._sqlite3_free(name);
    try {
      this.check(result);
      if (this.#shouldInterrupt) this.#watchProgress();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** @throws ClosedError */
  get pointer(): Pointer {
    this.checkOpen();
    return this.#db;
  }

  checkOpen(): void {
    if (this.#db === 0) throw new ClosedError('The database is closed', this.place);
  }

  /** Returns the result of the last call into SQLite, unless it or a read under it failed. */
  check(result: number): number {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.error;
    if (result === Result.ok || result === Result.row || result === Result.done) return result;
    const { c } = this.wasm;
    const ErrorClass = ERROR_CLASSES.get(result) ?? SqlError;
    throw new ErrorClass(`SQLite: ${c.UTF8ToString(c._sqlite3_errmsg(this.#db))}`, this.place);
  }

  /** SQLite frees a function's key when its connection closes, so no two connections may share one. */
  addFunction(name: Pointer, arity: number, flags: number, xFunc: SqlFunction): void {
    const key = this.wasm.addCallback({ xFunc });
    this.#functionKeys.push(key);
    this.wasm.c._libfunction_create_function(this.pointer, name, arity, flags, key, 1, 0, 0);
  }

  close(): void {
    this.wasm.c._sqlite3_close_v2(this.#db);
    for (const key of this.#functionKeys.splice(0)) this.wasm.c.deleteCallback(key);
    this.wasm.removeCallback(this.#progressKey);
    this.#db = 0;
    this.#progressKey = 0;
  }

  #read(reader: SyncReader, target: Uint8Array, position: number): boolean {
    // Some steps, such as that of `count(*)`, read a whole table.
    if (this.#interrupted()) return false;
    try {
      reader.readInto(target, position);
      return true;
    } catch (error) {
      this.#failure ??= { error };
      return false;
    }
  }

  #interrupted(): boolean {
    try {
      if (!this.#shouldInterrupt?.()) return false;
      this.#failure ??= { error: new SqlError('SQLite: interrupted', this.place) };
    } catch (error) {
      this.#failure ??= { error };
    }
    return true;
  }

  #watchProgress(): void {
    this.#progressKey = this.wasm.addCallback(() => Number(this.#interrupted()));
    this.wasm.c._libprogress_progress_handler(this.#db, STEPS_PER_CHECK, 1, this.#progressKey);
  }
}
