import { TierdirError } from '@tierdir/base';

/** SQLite rejected a statement, or failed while running it. */
export class SqlError extends TierdirError {
  readonly code = 'SQL';
}
