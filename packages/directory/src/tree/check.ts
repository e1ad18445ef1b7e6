import { type Abortable, abortable, type Clock, endsWithin, RemoteUnavailableError } from '@tierdir/base';

/** A caller who can do with older knowledge waits only this long for a check. */
const PATIENCE_MS = 2000;
/** A check that has never succeeded is tried again this soon, after an outage and after any other failure. */
const RETRY_OUTAGE_MS = 1000;
const RETRY_MS = 10_000;

/** Asks the remote something when a caller needs to know, and at most once in each interval. Callers share a request. */
export class Check {
  #dueMs = -Infinity;
  #running: { readonly ended: Promise<void>; readonly endedOrSlow: Promise<unknown> } | undefined;
  #failure: { readonly error: unknown } | undefined;
  #hasSucceeded = false;

  constructor(
    private readonly clock: Clock,
    private readonly intervalMs: number,
    private readonly work: () => Promise<void>,
  ) {}

  /** For how long from now no request will be made. */
  get freshForMs(): number {
    return Math.max(0, this.#dueMs - this.clock.now());
  }

  /** Why the last request failed, if it did. */
  get error(): unknown {
    return this.#failure?.error;
  }

  /** The request under way, if there is one. It never rejects. */
  get running(): Promise<void> | undefined {
    return this.#running?.ended;
  }

  /** Counts the answer as known from elsewhere, for this long. */
  skipFor(delayMs: number): void {
    this.#dueMs = this.clock.now() + delayMs;
    this.#failure = undefined;
    this.#hasSucceeded = true;
  }

  /** Forgets the answer. */
  reset(): void {
    this.#dueMs = -Infinity;
    this.#hasSucceeded = false;
  }

  /** Makes the request if it is due, and does not wait. */
  start(): void {
    if (this.#running || this.freshForMs > 0) return;
    const ended = this.work()
      .then(
        () => this.skipFor(this.intervalMs),
        (error) => {
          const retryMs = error instanceof RemoteUnavailableError ? RETRY_OUTAGE_MS : RETRY_MS;
          this.#failure = { error };
          this.#dueMs = this.clock.now() + Math.min(this.intervalMs, this.#hasSucceeded ? Infinity : retryMs);
        },
      )
      .finally(() => {
        this.#running = undefined;
      });
    this.#running = { ended, endedOrSlow: endsWithin(this.clock, PATIENCE_MS, ended) };
  }

  /**
   * Waits for the request if it is due. If that is slow or fails, an earlier answer stands.
   * @param recall takes the answer that an earlier run noted, and says whether there is one
   * @throws the failure, if there is no earlier answer
   */
  async wait({ signal }: Abortable, recall?: () => Promise<boolean>): Promise<void> {
    this.start();
    if (this.#running) await abortable(this.#running.endedOrSlow, signal);
    if (this.#hasSucceeded) return;
    const isOutage = this.#running !== undefined || this.#failure?.error instanceof RemoteUnavailableError;
    if (isOutage && (await recall?.())) return;
    if (this.#running) await abortable(this.#running.ended, signal);
    if (!this.#hasSucceeded) throw this.#failure?.error;
  }

  /** As `wait`, for a caller who can do without any answer. */
  async waitBriefly({ signal }: Abortable): Promise<void> {
    this.start();
    if (this.#running) await abortable(this.#running.endedOrSlow, signal);
  }
}
