import { InvalidOptionError, type Size } from '@tierdir/base';
import { type Checked, check, flag, lazySection, oneOf, size, unchecked } from '@tierdir/base/options';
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

/** How one input uses the cache. Where it also has a query, the stricter setting holds. */
export interface ReadPolicy extends CacheUse {
  readonly context?: ReadContext | undefined;
  readonly query?: QueryScope | undefined;
  /** @internal Given by a mount, for an input whose bytes the kernel keeps. */
  readonly kernel?: KernelPages | undefined;
}

/** The kernel's copy of a file. */
export interface KernelPages {
  /** Has the kernel forget the file's pages soon, so that it asks again for those that are used. */
  dropPages(): void;
}

/** A `CacheUse` once checked, with what has been read and stored under it. */
export interface Allowance {
  readonly useCache: boolean;
  readonly store: boolean;
  readonly maxStoreBytes: number;
  readonly reads: Record<Tier, number>;
  storedBytes: number;
}

const useFields = {
  useCache: flag.default(true),
  store: flag.default(true),
  maxStoreBytes: size.default(Infinity),
};
const cacheUse = lazySection(() => useFields);

export const readPolicy = lazySection(() => ({
  ...useFields,
  context: oneOf<ReadContext>(['random', 'sequential', 'merge', 'once']).optional(),
  query: unchecked<QueryScope>(),
  kernel: unchecked<KernelPages>(),
}));

export function allowanceFor({ useCache, store, maxStoreBytes }: Checked<typeof useFields>): Allowance {
  return { useCache, store, maxStoreBytes, reads: { memory: 0, disk: 0, remote: 0 }, storedBytes: 0 };
}

const allowances = new WeakMap<QueryScope, Allowance>();

/** One query's limits and tally, shared by all the inputs that are opened with it. */
export class QueryScope {
  constructor(use: CacheUse = {}) {
    allowances.set(this, allowanceFor(check(cacheUse, use)));
  }

  /** Block reads, by the tier that served them. */
  get reads(): Readonly<Record<Tier, number>> {
    return { ...allowanceOf(this).reads };
  }

  /** Bytes that the query has added to the cache. */
  get storedBytes(): number {
    return allowanceOf(this).storedBytes;
  }
}

export function allowanceOf(query: QueryScope): Allowance {
  const allowance = allowances.get(query);
  if (!allowance) throw new InvalidOptionError('query must be a QueryScope');
  return allowance;
}
