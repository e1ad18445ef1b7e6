/** An integer comes back as a `number` if that is exact, and otherwise as a `bigint`. */
export type SqlValue = null | number | bigint | string | Uint8Array;

/** An array for `?`, or an object for `:name`, `@name` and `$name`, whose keys may leave out the sign. */
export type SqlParams = ReadonlyArray<SqlValue | boolean> | Readonly<Record<string, SqlValue | boolean>>;

export type SqlRow = Record<string, SqlValue>;

/** A database file that never changes. A `SyncInput` is one. */
export interface SyncReader {
  /** For errors. */
  readonly name?: string | undefined;
  readonly length: number;
  /** Fills `target`, or throws. It is never asked for bytes past `length`. */
  readInto(target: Uint8Array, position: number): void;
}

export interface SyncDatabaseOptions {
  /** Asked often while a statement runs. True ends the statement with `SqlError`. */
  readonly shouldInterrupt?: (() => boolean) | undefined;
}

/**
 * A read-only SQLite connection on the calling thread. Temporary tables and sorts are kept in memory. Prepared
 * statements are cached by their text, so bind values rather than pasting them in.
 *
 * Every method throws what the reader threw, if a read fails; `SqlError` for bad SQL; `CorruptDataError` for
 * a damaged file; `ReadOnlyError` for a write; `InvalidArgumentError` for parameters that do not fit; and
 * `ClosedError` after `close`. The connection stays usable after any of the others.
 */
export interface SyncDatabase extends Disposable {
  all<Row = SqlRow>(sql: string, params?: SqlParams): Row[];
  /** The first row, if there is one. */
  get<Row = SqlRow>(sql: string, params?: SqlParams): Row | undefined;
  /** The rows as arrays. */
  values(sql: string, params?: SqlParams): SqlValue[][];
  /** The rows one by one, each read when it is asked for. */
  iterate<Row = SqlRow>(sql: string, params?: SqlParams): IterableIterator<Row>;
  /** Runs any number of statements, such as pragmas, and drops their rows. */
  exec(sql: string): void;
  /** Leaves the reader open. A second call does nothing. */
  close(): void;
}

/** SQLite, loaded into this thread. */
export interface Sqlite {
  /** @throws CorruptDataError if the file is not a SQLite database */
  open(reader: SyncReader, options?: SyncDatabaseOptions): SyncDatabase;
}
