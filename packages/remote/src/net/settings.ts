import { type Clock, type Duration, InvalidNameError, InvalidOptionError, systemClock } from '@tierdir/base';
import { type Checked, flag, lazySection, period, unchecked } from '@tierdir/base/options';
import { keyFault } from '../arguments.js';
import { Retrier, type RetryOptions, retryFields } from '../retrier.js';

/** A request that misses a deadline is dropped and retried. */
export interface Timeouts {
  /** To open a connection, once the name is looked up. A `client` of your own keeps its setting. Default: 3 s. */
  readonly connect?: Duration | undefined;
  /** For the answer to begin, or for an upload to move on. Default: 10 s. */
  readonly firstByte?: Duration | undefined;
  /** For more of an object's bytes, while the reader is waiting for them. Default: 10 s. */
  readonly stall?: Duration | undefined;
}

/** The options of every store that is reached over HTTP. */
export interface NetworkOptions {
  readonly timeouts?: Timeouts | undefined;
  readonly retry?: RetryOptions | undefined;
  /** Whether a read that is slower than most is raced by a second request. Default: true. */
  readonly hedge?: boolean | undefined;
  /** @internal */
  readonly clock?: Clock | undefined;
}

const timeout = period.nullish();
export const networkFields = {
  timeouts: lazySection(() => ({ connect: timeout, firstByte: timeout, stall: timeout })).optional(),
  retry: lazySection(() => retryFields).optional(),
  hedge: flag.optional(),
  clock: unchecked<Clock>(),
};

/** `NetworkOptions` once checked. */
export interface RequestSettings {
  /** Names the store in messages. */
  readonly location: string;
  readonly hedge: boolean;
  readonly connectMs: number;
  readonly firstByteMs: number;
  readonly stallMs: number;
  readonly retrier: Retrier;
  readonly clock: Clock;
}

export function requestSettings(location: string, options: Checked<typeof networkFields>): RequestSettings {
  const { timeouts = {}, retry = {}, hedge = true, clock = systemClock } = options;
  return {
    location,
    hedge,
    connectMs: timeouts.connect ?? 3000,
    firstByteMs: timeouts.firstByte ?? 10_000,
    stallMs: timeouts.stall ?? 10_000,
    retrier: new Retrier(retry, clock),
    clock,
  };
}

/** A store's prefix, without a slash at either end. */
export function rootOf(prefix: string): string {
  if (typeof prefix !== 'string') throw new InvalidOptionError(`prefix must be text, not ${typeof prefix}`);
  const root = prefix.replace(/^\/|\/$/g, '');
  const fault = root && keyFault(root);
  if (fault) throw new InvalidNameError(`${JSON.stringify(prefix)} is not a valid prefix: ${fault}`);
  return root;
}

/** Without its final slash, and without a password or a query. */
export function checkedEndpoint(endpoint: string, name: string): string {
  if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint)) {
    throw new InvalidOptionError(`${name} must be an http:// or https:// URL`);
  }
  const { origin, pathname } = new URL(endpoint);
  return origin + pathname.replace(/\/$/, '');
}
