// The thread behind one `openDatabase`.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type PackedError, packError } from '../worker/error-transfer.js';
import { openSharedInput } from '../worker/open-shared-input.js';
import type { InputHandle } from '../worker/protocol.js';
import { loadSqlite } from './load-sqlite.js';
import type { SqlParams, SyncDatabase } from './sync-database.js';

export interface DatabaseWorkerData {
  readonly handle: InputHandle;
  /** 1 while the running query should stop. */
  readonly interrupt: Int32Array;
}

export interface Query {
  readonly method: 'all' | 'get' | 'values' | 'exec';
  readonly sql: string;
  readonly params: SqlParams | undefined;
}

export type Answer = { readonly value: unknown } | { readonly error: PackedError };

const port = parentPort as MessagePort;
let database: SyncDatabase | undefined;

async function open({ handle, interrupt }: DatabaseWorkerData): Promise<SyncDatabase> {
  const [sqlite, input] = await Promise.all([loadSqlite(), openSharedInput(handle)]);
  const shouldInterrupt = (): boolean => {
    // Asking also takes in recalls, which a long query over pages that SQLite holds would keep waiting.
    return input.closed || Atomics.load(interrupt, 0) !== 0;
  };
  return sqlite.open(input, { shouldInterrupt });
}

port.on('message', async ({ method, sql, params }: Query) => {
  try {
    database ??= await open(workerData);
    port.postMessage({ value: database[method](sql, params) } satisfies Answer);
  } catch (error) {
    port.postMessage({ error: packError(error) } satisfies Answer);
  }
});
