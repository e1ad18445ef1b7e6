import { type Clock, type Duration, RemoteUnavailableError, sleep } from '@tierdir/base';
import { type Checked, duration, positiveInteger } from '@tierdir/base/options';
import type { RequestOptions } from './remote-store.js';
import { adviceOn } from './retry-advice.js';

/** With the defaults, a remote that refuses connections is given up on in about a second. */
export interface RetryOptions {
  /** Consecutive tries that make no progress, the first included. Default: 6, not counting throttled ones. */
  readonly maxAttempts?: number | undefined;
  /** The wait before the first retry. It doubles each time, and up to half is taken off at random. Default: 50 ms. */
  readonly initialDelay?: Duration | undefined;
  /** Default: 5 s. */
  readonly maxDelay?: Duration | undefined;
  /** No retry starts later than this after the first failure in a row. Default: 15 s. */
  readonly giveUpAfter?: Duration | undefined;
}

const delay = duration.optional();
export const retryFields = {
  maxAttempts: positiveInteger.optional(),
  initialDelay: delay,
  maxDelay: delay,
  giveUpAfter: delay,
};

/** Failures with no progress between them. */
class FailureStreak {
  failures = 0;
  throttled = 0;
  rechecks = 0;
  sinceMs = 0;
}

const MAX_RECHECKS = 2;

/** Tries again after a `RemoteUnavailableError`, and after an error that comes with `RetryAdvice`. */
export class Retrier {
  readonly #maxAttempts: number;
  readonly #countsThrottling: boolean;
  readonly #initialDelayMs: number;
  readonly #maxDelayMs: number;
  readonly #giveUpAfterMs: number;
  readonly #clock: Clock;

  constructor(options: Checked<typeof retryFields>, clock: Clock) {
    this.#maxAttempts = options.maxAttempts ?? 6;
    this.#countsThrottling = options.maxAttempts !== undefined;
    this.#initialDelayMs = options.initialDelay ?? 50;
    this.#maxDelayMs = options.maxDelay ?? 5000;
    this.#giveUpAfterMs = options.giveUpAfter ?? 15_000;
    this.#clock = clock;
  }

  async run<T>(attempt: () => Promise<T>, options: RequestOptions): Promise<T> {
    const streak = new FailureStreak();
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        await this.#backOff(error, streak, options);
      }
    }
  }

  /**
   * Yields from `resume`, which must carry on from where its last stream broke. Each item resets the count of
   * failures, so a long transfer survives any number of separate breaks.
   */
  async *stream<T>(resume: () => AsyncIterable<T>, options: RequestOptions): AsyncGenerator<T> {
    let streak = new FailureStreak();
    for (;;) {
      try {
        for await (const item of resume()) {
          if (streak.failures > 0) streak = new FailureStreak();
          yield item;
        }
        return;
      } catch (error) {
        await this.#backOff(error, streak, options);
      }
    }
  }

  /** Waits until the next try, or throws if there will be none. */
  async #backOff(error: unknown, streak: FailureStreak, { signal, onRetry }: RequestOptions): Promise<void> {
    signal?.throwIfAborted();
    const delayMs = this.#nextDelayMs(error, streak);
    if (delayMs === undefined) throw error;
    onRetry?.(error);
    if (adviceOn(error)?.kind !== 'recheck') await sleep(this.#clock, delayMs, signal);
    else signal?.throwIfAborted();
  }

  #nextDelayMs(error: unknown, streak: FailureStreak): number | undefined {
    const advice = adviceOn(error);
    if (!advice && !(error instanceof RemoteUnavailableError)) return undefined;
    if (streak.failures === 0) streak.sinceMs = this.#clock.now();
    const leftMs = streak.sinceMs + this.#giveUpAfterMs - this.#clock.now();
    // The exponent is bounded, as throttling may go on for any number of tries.
    const ceilingMs = Math.min(this.#initialDelayMs * 2 ** Math.min(streak.failures++, 50), this.#maxDelayMs);
    let delayMs = ceilingMs * (1 - Math.random() / 2);
    if (advice?.kind === 'recheck') {
      if (++streak.rechecks > MAX_RECHECKS) return undefined;
      delayMs = 0;
    } else if (advice?.kind === 'throttled') {
      if (!this.#countsThrottling) streak.throttled++;
      if (advice.retryAfterMs >= leftMs) return undefined;
      // The jitter is added, so that those told to wait do not return together. The last try is at the deadline.
      delayMs = Math.min(advice.retryAfterMs + delayMs, leftMs);
    }
    return streak.failures - streak.throttled < this.#maxAttempts && delayMs <= leftMs ? delayMs : undefined;
  }
}
