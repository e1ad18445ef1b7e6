export { keyFault } from './arguments.js';
export { FsStore } from './fs/fs-store.js';
export { openStore } from './open-store.js';
export type * from './remote-store.js';
export type { RetryOptions } from './retrier.js';
export type { S3StoreOptions, S3Timeouts } from './s3/s3-options.js';
export { S3Store } from './s3/s3-store.js';
export { type LatencyOptions, withLatency } from './with-latency.js';
export { withRetry } from './with-retry.js';
