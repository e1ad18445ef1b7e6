export type * from './byte-source.js';
export type * from './eviction/policy.js';
export * from './file-cache.js';
export type * from './options/cache-options.js';
export * from './read-policy.js';
export type * from './shard-contract.js';
export type * from './stats/cache-stats.js';
export type * from './stats/events.js';
