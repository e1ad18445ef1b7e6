export type * from './byte-source.js';
export type { FoundShard, ShardChoice, ShardJobs } from './coordination/control/jobs.js';
export { mergeStats } from './coordination/operator/merge-stats.js';
export {
  type FolderUser,
  NodeFolders,
  runningNodes,
  type VisitOptions,
} from './coordination/operator/node-folders.js';
export { openToRead } from './coordination/operator/open-to-read.js';
export type * from './disk/disk.js';
export type { ScrubResult } from './disk/scrub.js';
export { evictionPolicies } from './eviction/policies.js';
export type * from './eviction/policy.js';
export * from './file-cache.js';
export { checkReadPolicy } from './files/admission.js';
export { type Host, thisMachine } from './host.js';
export type { PruneOptions, PruneResult } from './lifecycle/prune.js';
export type * from './options/cache-options.js';
export { fileMatcher, pathMatcher } from './options/globs.js';
export { type CacheOptionSources, loadCacheOptions } from './options/load.js';
export { type CacheUse, QueryScope, type ReadContext, type ReadPolicy } from './read-policy.js';
export type * from './shard-contract.js';
export type * from './stats/cache-stats.js';
export type * from './stats/events.js';
export { formatLabels, toPrometheus } from './stats/prometheus.js';
