// What every store over HTTP shares. A store supplies its protocol, and a read goes down through:
//
//   download       one read: the `Retrier`, resuming and hedging
//   RangeRequest   one GET, and the checks of its answer
//   Traffic        what is known of the server: throttling, latencies and failures
//   Attempt        one request's deadlines
//   agents.ts      the connections, which S3's SDK or `HttpClient` sends on
import { type Clock, RemoteUnavailableError } from '@tierdir/base';
import { isThrottling } from '../retry-advice.js';
import type { Attempt } from './attempt.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { HedgePolicy } from './hedge-policy.js';
import { wasStale } from './stale-connections.js';

/** The requests to one bucket or server. */
export class Traffic {
  readonly hedging = new HedgePolicy();
  readonly #limit: ConcurrencyLimit;
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#limit = new ConcurrencyLimit(clock);
  }

  /** Sends a request when the server can take it, and learns from its failure. */
  async send<T>(attempt: Attempt, request: () => Promise<T>): Promise<T> {
    // The server may only have been slow, so this is no failure, and uses up no try.
    const resendIfStale = (error: unknown): Promise<T> =>
      wasStale(error) ? request() : Promise.reject(error);
    try {
      return await this.#limit.run(() => request().catch(resendIfStale), attempt.signal);
    } catch (error) {
      // A request that failed may still be sending its body, and would hold its socket.
      attempt.abort(error);
      if (error instanceof RemoteUnavailableError)
        this.hedging.recordFailure(this.#clock.now(), isThrottling(error));
      throw error;
    }
  }
}
