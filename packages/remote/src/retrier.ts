import {
  type Clock,
  checkOptionNames,
  type Duration,
  InvalidOptionError,
  parseDuration,
  RemoteUnavailableError,
  sleep,
} from '@tierdir/base';
import { isCount } from './arguments.js';
import type { RequestOptions } from './remote-store.js';

/** With the defaults, a remote that refuses connections is given up on in about a second. */
export interface RetryOptions {
  /** Tries in a row that bring nothing, the first included. Default: 6. */
  readonly maxAttempts?: number | undefined;
  /** The wait before the first retry. It doubles each time, and up to half is taken off at random. Default: 50 ms. */
  readonly initialDelay?: Duration | undefined;
  /** Default: 5 s. */
  readonly maxDelay?: Duration | undefined;
  /** No retry starts later than this after the first failure in a row. Default: 15 s. */
  readonly giveUpAfter?: Duration | undefined;
}

/** Failures with no progress between them. */
interface Streak {
  failures: number;
  sinceMs: number;
}

/** Tries again after a `RemoteUnavailableError`, and after nothing else. */
export class Retrier {
  readonly #maxAttempts: number;
  readonly #initialDelayMs: number;
  readonly #maxDelayMs: number;
  readonly #giveUpAfterMs: number;
  readonly #clock: Clock;

  constructor(options: RetryOptions, clock: Clock) {
    checkOptionNames('retry', options, ['maxAttempts', 'initialDelay', 'maxDelay', 'giveUpAfter']);
    const { maxAttempts = 6, initialDelay = 50, maxDelay = 5000, giveUpAfter = 15_000 } = options;
    if (!isCount(maxAttempts) || maxAttempts === 0) {
      throw new InvalidOptionError(`maxAttempts must be a whole number of 1 or more, not ${maxAttempts}`);
    }
    this.#maxAttempts = maxAttempts;
    this.#initialDelayMs = parseDuration(initialDelay, 'initialDelay');
    this.#maxDelayMs = parseDuration(maxDelay, 'maxDelay');
    this.#giveUpAfterMs = parseDuration(giveUpAfter, 'giveUpAfter');
    this.#clock = clock;
  }

  async run<T>(attempt: () => Promise<T>, options: RequestOptions): Promise<T> {
    const streak = { failures: 0, sinceMs: 0 };
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        await this.#backOff(error, streak, options);
      }
    }
  }

  /**
   * Yields from `resume`, which must carry on from where its last stream broke.
   * Each item ends the streak, so a long transfer survives any number of separate breaks.
   */
  async *stream<T>(resume: () => AsyncIterable<T>, options: RequestOptions): AsyncGenerator<T> {
    const streak = { failures: 0, sinceMs: 0 };
    for (;;) {
      try {
        for await (const item of resume()) {
          streak.failures = 0;
          yield item;
        }
        return;
      } catch (error) {
        await this.#backOff(error, streak, options);
      }
    }
  }

  /** Waits until the next try, or throws if there will be none. */
  async #backOff(error: unknown, streak: Streak, { signal, onRetry }: RequestOptions): Promise<void> {
    signal?.throwIfAborted();
    if (!(error instanceof RemoteUnavailableError)) throw error;
    if (streak.failures === 0) streak.sinceMs = this.#clock.now();
    const ceilingMs = Math.min(this.#initialDelayMs * 2 ** streak.failures, this.#maxDelayMs);
    const delayMs = ceilingMs * (1 - Math.random() / 2);
    const isLate = this.#clock.now() + delayMs > streak.sinceMs + this.#giveUpAfterMs;
    if (++streak.failures >= this.#maxAttempts || isLate) throw error;
    onRetry?.(error);
    await sleep(this.#clock, delayMs, signal);
  }
}
