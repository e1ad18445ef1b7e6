import { InvalidArgumentError } from '@tierdir/base';
import type { Connection } from './connection.js';
import { Statement } from './statement.js';

const MAX_IDLE_STATEMENTS = 64;

/** Keeps prepared statements by their text. One that is in use is out of the cache, so queries may nest. */
export class StatementCache {
  readonly #connection: Connection;
  /** Least recently used first. */
  readonly #idle = new Map<string, Statement>();
  readonly #inUse = new Set<Statement>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  take(sql: string): Statement {
    this.#connection.checkOpen();
    const statement = this.#idle.get(sql) ?? this.#prepare(sql);
    this.#idle.delete(sql);
    this.#inUse.add(statement);
    return statement;
  }

  giveBack(sql: string, statement: Statement): void {
    if (!this.#inUse.delete(statement)) return;
    statement.reset();
    this.#drop(sql);
    this.#idle.set(sql, statement);
    const [oldest] = this.#idle.keys();
    if (oldest !== undefined && this.#idle.size > MAX_IDLE_STATEMENTS) this.#drop(oldest);
  }

  finalizeAll(): void {
    for (const statement of [...this.#idle.values(), ...this.#inUse]) statement.finalize();
    this.#idle.clear();
    this.#inUse.clear();
  }

  #drop(sql: string): void {
    this.#idle.get(sql)?.finalize();
    this.#idle.delete(sql);
  }

  #prepare(sql: string): Statement {
    const statements: Statement[] = [];
    try {
      for (const statement of Statement.prepareEach(this.#connection, sql)) {
        if (statements.push(statement) > 1) break;
      }
      if (statements.length === 1) return statements.pop() as Statement;
      throw new InvalidArgumentError('sql must be one statement; exec runs several', this.#connection.place);
    } finally {
      for (const statement of statements) statement.finalize();
    }
  }
}
