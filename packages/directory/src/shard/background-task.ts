import { type Clock, onAbort } from '@tierdir/base';

/** How long to wait after this many failures in a row. `undefined` gives up. */
export type RetryDelay = (failures: number, error: unknown) => number | undefined;

const EVERY_FIVE_SECONDS: RetryDelay = () => 5000;

/** Background work that runs when asked, one run at a time, and again later if it fails. */
export class BackgroundTask {
  #running: Promise<void> | undefined;
  #isWantedAgain = false;
  #failures = 0;
  #cancelRetry = (): void => {};
  #error: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly closed: AbortSignal,
    private readonly work: () => Promise<unknown>,
    private readonly retryDelay = EVERY_FIVE_SECONDS,
  ) {
    onAbort(closed, () => this.#cancelRetry());
  }

  /** Why the last run failed, if it did. */
  get error(): unknown {
    return this.#error;
  }

  /** Has the work run soon, or once more if it is running. */
  request(): void {
    this.#isWantedAgain = true;
    this.join().catch(() => {});
  }

  /** The outcome of the run under way, or else of a new one. */
  async join(): Promise<void> {
    if (!this.closed.aborted) this.#running ??= this.#run();
    await this.#running;
  }

  async #run(): Promise<void> {
    this.#cancelRetry();
    // Whoever asked may be in the middle of a change, and may ask many more times before it is done.
    await Promise.resolve();
    this.#isWantedAgain = false;
    try {
      await this.work();
      [this.#error, this.#failures] = [undefined, 0];
    } catch (error) {
      this.#error = error;
      this.#retryLater();
      throw error;
    } finally {
      this.#running = undefined;
      if (this.#isWantedAgain) this.request();
    }
  }

  #retryLater(): void {
    const delayMs = this.retryDelay(++this.#failures, this.#error);
    if (delayMs !== undefined && !this.closed.aborted)
      this.#cancelRetry = this.clock.setTimer(() => this.request(), delayMs, { background: true });
  }
}
