export { type Database, openDatabase } from './database.js';
export { loadSqlite } from './load-sqlite.js';
export { SqlError } from './sql-error.js';
export type * from './sync-database.js';
