export * from './manual-clock.js';
export type { S3Speed } from './s3/exchange.js';
export * from './s3/loopback-s3.js';
export type { ObjectContent } from './s3/objects.js';
export type { S3Fault, S3Operation, S3Request } from './s3/request.js';
export { S3Process } from './s3/s3-process.js';
export * from './scratch.js';
export * from './seeded.js';
export * from './test-remotes.js';
