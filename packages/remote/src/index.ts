// Tier 3. `RemoteStore` is the contract, each folder but net/ implements it, and net/ is what the stores over HTTP
// share. `withRetry` and `withLatency` wrap any store.
export { keyFault } from './arguments.js';
export type { AzureCredential, AzureOptions, AzureStoreOptions } from './azure/azure-options.js';
export { AzureStore } from './azure/azure-store.js';
export { FsStore } from './fs/fs-store.js';
export type { GcsCredential } from './gcs/credentials.js';
export { type GcsOptions, GcsStore, type GcsStoreOptions } from './gcs/gcs-store.js';
export { GuardedStore } from './guarded-store.js';
export { freeingSpentChunks } from './net/spent-chunks.js';
export { openStore } from './open-store.js';
export { PrefixStore } from './prefix-store.js';
export type * from './remote-store.js';
export type { RetryOptions } from './retrier.js';
export { isThrottling } from './retry-advice.js';
export type { S3Options, S3StoreOptions, S3Timeouts } from './s3/s3-options.js';
export { isPlainS3Store, S3Store } from './s3/s3-store.js';
export { type HttpOptions, HttpStore } from './web/http-store.js';
export { type LatencyOptions, withLatency } from './with-latency.js';
export { withRetry } from './with-retry.js';
