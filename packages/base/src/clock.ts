import { type Abortable, onAbort } from './abort.js';

/** Time as tierdir sees it. Tests and simulations inject their own. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /**
   * Calls `callback` once, after `delayMs`, unless the returned function is called first.
   * A `background` timer does not keep the process alive.
   */
  setTimer(callback: () => void, delayMs: number, options?: { background?: boolean }): () => void;
}

/** Node fires a timer immediately if its delay does not fit in 31 bits. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => performance.timeOrigin + performance.now(),
  setTimer(callback, delayMs, options) {
    let timer: NodeJS.Timeout;
    const arm = (leftMs: number): void => {
      const fire = leftMs > MAX_DELAY_MS ? () => arm(leftMs - MAX_DELAY_MS) : callback;
      timer = setTimeout(fire, Math.min(leftMs, MAX_DELAY_MS));
      if (options?.background) timer.unref();
    };
    arm(delayMs);
    return () => clearTimeout(timer);
  },
};

/** Waits for `delayMs`, or rejects with the signal's reason. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const cancel = clock.setTimer(() => {
      stopListening();
      resolve();
    }, delayMs);
    const stopListening = onAbort(signal, (reason) => {
      cancel();
      reject(reason);
    });
  });
}

export interface Polling extends Abortable {
  readonly clock?: Clock | undefined;
  readonly intervalMs: number;
  readonly timeoutMs: number;
}

/** Calls `attempt` until it returns true, or the time is up. Returns whether it did. */
export async function poll(
  { clock = systemClock, intervalMs, timeoutMs, signal }: Polling,
  attempt: (earlierAttempts: number) => Promise<boolean>,
): Promise<boolean> {
  const deadlineMs = clock.now() + timeoutMs;
  for (let count = 0; !(await attempt(count)); count++) {
    if (clock.now() >= deadlineMs) return false;
    await sleep(clock, intervalMs, signal);
  }
  return true;
}

/** Waits for `work`, which must not reject, for at most `limitMs`. Returns whether it ended in time. */
export function endsWithin(clock: Clock, limitMs: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = clock.setTimer(() => resolve(false), limitMs);
    work.then(cancel).then(() => resolve(true));
  });
}

/**
 * Runs `task` in the background, `intervalMs` after each run ends, until the returned function is called.
 * The task handles its own errors.
 */
export function repeat(clock: Clock, intervalMs: number, task: () => void | Promise<void>): () => void {
  let stopped = false;
  let cancel: () => void;
  const arm = (): void => {
    if (!stopped) cancel = clock.setTimer(run, intervalMs, { background: true });
  };
  const run = (): void => {
    const running = task();
    if (running) running.then(arm, arm);
    else arm();
  };
  arm();
  return () => {
    stopped = true;
    cancel();
  };
}
