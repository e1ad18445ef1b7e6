import type { Size } from '@tierdir/base';
import type { Tier } from './stats/cache-stats.js';

/**
 * How an input will be read. Without one, the cache watches the reads and adapts.
 * - `random`: never reads ahead.
 * - `sequential`: reads ahead from the first read.
 * - `merge`, `once`: read ahead and use what is cached, but store, map and refresh nothing.
 */
export type ReadContext = 'random' | 'sequential' | 'merge' | 'once';

export interface CacheUse {
  /** False reads from the remote even what is cached, and stores nothing. Default: true. */
  readonly useCache?: boolean | undefined;
  /** False uses what is cached but adds nothing. Default: true. */
  readonly store?: boolean | undefined;
  /** Once this much was added to the cache, further reads pass through. Default: no limit. */
  readonly maxStoreBytes?: Size | undefined;
}

/** One query's limits and tally, shared by all the inputs that are opened with it. */
export declare class QueryScope {
  constructor(use?: CacheUse);
  /** Block reads, by the tier that served them. */
  readonly reads: Readonly<Record<Tier, number>>;
  /** Bytes that the query has added to the cache. */
  readonly storedBytes: number;
}

/** How one input uses the cache. Where it also has a query, the stricter setting holds. */
export interface ReadPolicy extends CacheUse {
  readonly context?: ReadContext | undefined;
  readonly query?: QueryScope | undefined;
}
