/** No ordinary wait is this long: TCP takes 200 ms to resend a packet. */
export const VERY_LATE_MS = 1000;

const WINDOW = 512;
const MIN_SAMPLES = 32;
const SORT_EVERY = 16;
/** Second requests for each first one. */
const BUDGET = 0.1;
const MAX_SAVED_HEDGES = 20;
/** Kept for very late replies, which gain the most. */
const RESERVED_HEDGES = 1;
/** Just above `1 - BUDGET`, so that the budget is seldom empty. */
const QUANTILE = 0.91;
/** If the remote's latencies vary little, a second request would not be faster. */
const MIN_TIMES_MEDIAN = 1.4;
const PAUSE_AFTER_FAILURE_MS = 1000;
const PAUSE_AFTER_THROTTLING_MS = 5000;
/** With this many sent since the last reply, the remote is more likely down than slow. */
const MAX_UNANSWERED_HEDGES = 2;

/** Decides when a slow read gets a second request, from the recent replies of one bucket. It does no I/O. */
export class HedgePolicy {
  readonly #latenciesMs = new Float64Array(WINDOW);
  #samples = 0;
  #delayMs: number | undefined;
  #savedHedges = 0;
  #unansweredHedges = 0;
  #pausedUntilMs = -Infinity;

  /** How long a read waits for its first bytes before it is hedged. `undefined` until enough is known. */
  get delayMs(): number | undefined {
    return this.#delayMs;
  }

  /** @param latencyMs from a read's first request to its first bytes, whichever request brought them */
  recordReply(latencyMs: number): void {
    this.#unansweredHedges = 0;
    this.#savedHedges = Math.min(this.#savedHedges + BUDGET, MAX_SAVED_HEDGES);
    this.#latenciesMs[this.#samples++ % WINDOW] = latencyMs;
    if (this.#samples < MIN_SAMPLES || this.#samples % SORT_EVERY !== 0) return;
    const sorted = this.#latenciesMs.slice(0, this.#samples).sort();
    const at = (quantile: number): number => sorted[Math.floor(sorted.length * quantile)] as number;
    this.#delayMs = Math.max(at(QUANTILE), MIN_TIMES_MEDIAN * at(0.5));
  }

  /** Stops hedging for a while, and until a read succeeds. */
  recordFailure(nowMs: number, isThrottled: boolean): void {
    const pauseMs = isThrottled ? PAUSE_AFTER_THROTTLING_MS : PAUSE_AFTER_FAILURE_MS;
    this.#pausedUntilMs = Math.max(this.#pausedUntilMs, nowMs + pauseMs);
    this.#unansweredHedges = MAX_UNANSWERED_HEDGES;
  }

  /** Whether a second request may be sent now. If so, it is taken from the budget. */
  tryHedge(nowMs: number, waitedMs: number): boolean {
    const isPaused = nowMs < this.#pausedUntilMs || this.#unansweredHedges >= MAX_UNANSWERED_HEDGES;
    const reserved = waitedMs >= VERY_LATE_MS ? 0 : RESERVED_HEDGES;
    if (isPaused || this.#savedHedges - reserved < 1) return false;
    this.#savedHedges--;
    this.#unansweredHedges++;
    return true;
  }
}
