import { types } from 'node:util';
import { InvalidArgumentError } from '@tierdir/base';
import { invalidArgument } from '@tierdir/directory/io';
import type { Connection } from './connection.js';
import { isTooDeep, MAX_EXPRESSION_DEPTH } from './expression-depth.js';
import { SqlError } from './sql-error.js';
import type { SqlParams, SqlValue } from './sync-database.js';
import { joinHalves, type Pointer, Result, ValueType, type WasmModule } from './wasm.js';

/** A prepared statement, and the conversion of values on their way in and out. */
export class Statement {
  readonly #connection: Connection;
  readonly #c: WasmModule;
  readonly #pointer: Pointer;

  private constructor(connection: Connection, pointer: Pointer) {
    this.#connection = connection;
    this.#c = connection.wasm.c;
    this.#pointer = pointer;
  }

  /** Prepares each statement of `sql` when it is asked for, as it may depend on the one before. */
  static *prepareEach(connection: Connection, sql: string): Generator<Statement, void> {
    if (typeof sql !== 'string' || sql.includes('\0')) {
      throw invalidArgument('sql', 'a string without NUL characters', sql, connection.place);
    }
    if (isTooDeep(sql)) {
      const detail = `An expression is more than ${MAX_EXPRESSION_DEPTH} levels deep: use IN or json_each for a long list`;
      throw new SqlError(detail, connection.place);
    }
    const { wasm } = connection;
    const [statementOut, tailOut] = wasm.out;
    const { pointer: start, bytes } = wasm.copyIn(sql);
    try {
      for (let rest = start; rest < start + bytes; ) {
        const result = wasm.c._sqlite3_prepare_v2(connection.pointer, rest, -1, statementOut, tailOut);
        const pointer = wasm.wordAt(statementOut);
        rest = wasm.wordAt(tailOut);
        try {
          connection.check(result);
        } catch (error) {
          wasm.c._sqlite3_finalize(pointer);
          throw error;
        }
        // A comment or a lone semicolon gives none.
        if (pointer !== 0) yield new Statement(connection, pointer);
      }
    } finally {
      wasm.c._sqlite3_free(start);
    }
  }

  bind(params: SqlParams): void {
    const { place } = this.#connection;
    const count = this.#c._sqlite3_bind_parameter_count(this.#pointer);
    if (Array.isArray(params)) {
      if (params.length !== count) {
        throw new InvalidArgumentError(
          `The statement takes ${count} parameters, not ${params.length}`,
          place,
        );
      }
      for (let index = 1; index <= count; index++) this.#bindOne(index, `${index}`, params[index - 1]);
      return;
    }
    if (typeof params !== 'object' || params === null || ArrayBuffer.isView(params)) {
      throw invalidArgument('params', 'an array or an object', params, place);
    }
    const byName = new Map(Object.entries(params));
    for (let index = 1; index <= count; index++) {
      const name = this.#c.UTF8ToString(this.#c._sqlite3_bind_parameter_name(this.#pointer, index));
      if (name === '') throw invalidArgument('params', 'an array for "?"', params, place);
      this.#bindOne(index, name, byName.has(name) ? byName.get(name) : byName.get(name.slice(1)));
    }
  }

  /** Moves to the next row, or returns false. */
  step(): boolean {
    this.#connection.checkOpen();
    return this.#connection.check(this.#c._sqlite3_step(this.#pointer)) === Result.row;
  }

  columnNames(): string[] {
    return this.#eachColumn((column) =>
      this.#c.UTF8ToString(this.#c._sqlite3_column_name(this.#pointer, column)),
    );
  }

  values(): SqlValue[] {
    return this.#eachColumn((column) => this.#valueOf(column));
  }

  reset(): void {
    this.#c._sqlite3_reset(this.#pointer);
    this.#c._sqlite3_clear_bindings(this.#pointer);
  }

  finalize(): void {
    this.#c._sqlite3_finalize(this.#pointer);
  }

  #eachColumn<T>(read: (column: number) => T): T[] {
    const count = this.#c._sqlite3_column_count(this.#pointer);
    const results: T[] = [];
    for (let column = 0; column < count; column++) results.push(read(column));
    return results;
  }

  #bindOne(index: number, name: string, value: unknown): void {
    const c = this.#c;
    const { wasm, place } = this.#connection;
    let result: number;
    if (value === null) {
      result = c._sqlite3_bind_null(this.#pointer, index);
    } else if (typeof value === 'number' && !Number.isSafeInteger(value)) {
      result = c._sqlite3_bind_double(this.#pointer, index, value);
    } else if (typeof value === 'number' || typeof value === 'boolean' || isInt64(value)) {
      const integer = BigInt(value);
      result = c._sqlite3_bind_int64(
        this.#pointer,
        index,
        Number(integer & 0xffff_ffffn),
        Number(integer >> 32n),
      );
    } else if (typeof value === 'string' || types.isUint8Array(value)) {
      const { pointer, bytes } = wasm.copyIn(value);
      const bind = typeof value === 'string' ? c._sqlite3_bind_text : c._sqlite3_bind_blob;
      result = bind(this.#pointer, index, pointer, bytes, c._getSqliteFree());
    } else {
      const rule = 'null, a number, a 64-bit bigint, a boolean, a string or a Uint8Array';
      throw invalidArgument(`Parameter ${name}`, rule, value, place);
    }
    this.#connection.check(result);
  }

  #valueOf(column: number): SqlValue {
    const c = this.#c;
    const statement = this.#pointer;
    const { wasm } = this.#connection;
    switch (c._sqlite3_column_type(statement, column)) {
      case ValueType.integer: {
        const low = c._sqlite3_column_int64(statement, column);
        const high = c.getTempRet0();
        const value = joinHalves(low, high);
        return Number.isSafeInteger(value) ? value : (BigInt(high) << 32n) + BigInt(low >>> 0);
      }
      case ValueType.float:
        return c._sqlite3_column_double(statement, column);
      case ValueType.text: {
        const start = c._sqlite3_column_text(statement, column);
        const end = start + c._sqlite3_column_bytes(statement, column);
        return wasm.heap.toString('utf8', start, end);
      }
      case ValueType.blob: {
        const start = c._sqlite3_column_blob(statement, column);
        const end = start + c._sqlite3_column_bytes(statement, column);
        return c.HEAPU8.slice(start, end);
      }
      default:
        return null;
    }
  }
}

function isInt64(value: unknown): value is bigint {
  return typeof value === 'bigint' && BigInt.asIntN(64, value) === value;
}
