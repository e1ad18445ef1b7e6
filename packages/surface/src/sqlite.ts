export {
  type Database,
  loadSqlite,
  openDatabase,
  SqlError,
  type Sqlite,
  type SqlParams,
  type SqlRow,
  type SqlValue,
  type SyncDatabase,
  type SyncDatabaseOptions,
  type SyncReader,
} from '@tierdir/adapters/sqlite';
