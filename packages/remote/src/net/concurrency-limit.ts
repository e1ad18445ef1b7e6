import { type Clock, onAbort } from '@tierdir/base';
import { isThrottling } from '../retry-advice.js';

/** For this long after throttling the limit grows by one for each round of replies. Then it doubles. */
const SLOW_GROWTH_MS = 1000;
/** The size of the connection pool, at which the limit is lifted. */
const MAX_LIMIT = 128;
/** A request goes anyway after this long, so that slow or lost replies cannot hold up the queue. */
const MAX_WAIT_MS = 2000;

/** Bounds the requests that await an answer. There is no bound until the remote throttles, which halves it. */
export class ConcurrencyLimit {
  readonly #clock: Clock;
  readonly #waiting = new Set<() => void>();
  #limit = Infinity;
  #running = 0;
  #decreases = 0;
  #throttledMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  async run<T>(request: () => Promise<T>, signal: AbortSignal): Promise<T> {
    if (this.#running < this.#limit) this.#running++;
    else await this.#waitForSlot(signal);
    const decreasesBefore = this.#decreases;
    try {
      const answer = await request();
      this.#increase();
      return answer;
    } catch (error) {
      // The requests that were sent together are throttled together, and count once.
      if (isThrottling(error) && decreasesBefore === this.#decreases) this.#decrease();
      throw error;
    } finally {
      this.#running--;
      for (const admit of this.#waiting) {
        if (this.#running >= this.#limit) break;
        admit();
      }
    }
  }

  #decrease(): void {
    this.#decreases++;
    this.#throttledMs = this.#clock.now();
    this.#limit = Math.max(1, Math.min(this.#limit, this.#running) / 2);
  }

  #increase(): void {
    if (this.#limit === Infinity) return;
    this.#limit += this.#clock.now() - this.#throttledMs < SLOW_GROWTH_MS ? 1 / this.#limit : 1;
    if (this.#limit >= MAX_LIMIT) this.#limit = Infinity;
  }

  #waitForSlot(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiting.delete(admit);
        cancelTimer();
        stopListening();
      };
      const admit = (): void => {
        leave();
        this.#running++;
        resolve();
      };
      const cancelTimer = this.#clock.setTimer(admit, MAX_WAIT_MS);
      const stopListening = onAbort(signal, (reason) => {
        leave();
        reject(reason);
      });
      this.#waiting.add(admit);
    });
  }
}
