import { check } from '@tierdir/base/options';
import type { CacheSettings } from '../options/settings.js';
import {
  type Allowance,
  allowanceFor,
  allowanceOf,
  type KernelPages,
  type ReadContext,
  type ReadPolicy,
  readPolicy,
} from '../read-policy.js';
import type { Tier } from '../stats/cache-stats.js';

/** Whether the node's rules let a file into the cache at all. */
export function admitsFile(rules: CacheSettings['admission'], name: string, length: number): boolean {
  return length >= rules.minFileBytes && length <= rules.maxFileBytes && !rules.excludes(name);
}

/** What one input may do to the cache. It does no I/O. */
export class Admission {
  readonly context: ReadContext | undefined;
  /** Whether it looks in the cache. */
  readonly usesCache: boolean;
  /** A merge or a read that is made once, which must leave the cache and the page cache as it found them. */
  readonly isOneOff: boolean;
  /** Whether it may bring blocks into either local tier. */
  readonly promotes: boolean;
  /** Its query's tally, if it has a query. */
  readonly queryReads: Record<Tier, number> | undefined;
  readonly kernel: KernelPages | undefined;
  readonly #allowances: readonly Allowance[];

  constructor(given: ReadPolicy, isFileAdmitted: boolean) {
    const policy = check(readPolicy, given);
    const { context } = policy;
    const own = allowanceFor(policy);
    const query = policy.query === undefined ? undefined : allowanceOf(policy.query);
    this.#allowances = query ? [own, query] : [own];
    this.queryReads = query?.reads;
    this.context = context;
    this.kernel = policy.kernel;
    this.usesCache = this.#allowances.every(({ useCache }) => useCache);
    this.isOneOff = context === 'merge' || context === 'once';
    this.promotes =
      isFileAdmitted && this.usesCache && !this.isOneOff && this.#allowances.every(({ store }) => store);
  }

  /** Whether it may store without limit, so that prefetch cannot use up an allowance meant for reads. */
  get storesFreely(): boolean {
    return this.promotes && this.#allowances.every(({ maxStoreBytes }) => maxStoreBytes === Infinity);
  }

  /** Takes `bytes` from its allowances, if they have that much left. */
  tryStore(bytes: number): boolean {
    const fits = ({ storedBytes, maxStoreBytes }: Allowance): boolean => storedBytes + bytes <= maxStoreBytes;
    if (!this.promotes || !this.#allowances.every(fits)) return false;
    for (const allowance of this.#allowances) allowance.storedBytes += bytes;
    return true;
  }
}

/** For an input that starts out on a local file, and meets the cache later. @throws InvalidOptionError */
export function checkReadPolicy(policy: ReadPolicy): void {
  new Admission(policy, true);
}
