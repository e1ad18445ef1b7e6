// Helpers for tests and benchmarks: a manual clock, seeded data, temporary folders, and in s3/ an S3 server on a
// loopback port that can be slowed down or made to fail.
export * from './certificate.js';
export * from './credential-agent.js';
export * from './loopback-gcs.js';
export * from './manual-clock.js';
export { REQUIRE_WATCH_ENV } from './require-watch.js';
export type { S3Speed } from './s3/exchange.js';
export * from './s3/gateway.js';
export * from './s3/latency.js';
export * from './s3/loopback-s3.js';
export type { ObjectContent } from './s3/objects.js';
export type { S3Fault, S3Operation, S3Request } from './s3/request.js';
export { S3Process } from './s3/s3-process.js';
export * from './scratch.js';
export * from './seeded.js';
export * from './static-server.js';
export * from './test-remotes.js';
