import { abortable, KiB, RemoteUnavailableError } from '@tierdir/base';
import { Call } from '../lifetime.js';
import type { RequestOptions } from '../remote-store.js';
import { fromNetworkError } from './errors.js';
import type { RequestSettings } from './settings.js';

export const UPLOAD_SLICE_BYTES = 128 * KiB;

/** One HTTP request, under deadlines. The makers' libraries set none that fits a transfer of any length. */
export class Attempt extends Call {
  readonly settings: RequestSettings;
  readonly key: string | undefined;
  #stopTimer: (() => void) | undefined;

  constructor(settings: RequestSettings, key: string | undefined, options: RequestOptions) {
    super(options);
    this.settings = settings;
    this.key = key;
  }

  /** Waits for the answer to begin. */
  answer<T>(request: Promise<T>, deadlineMs = this.settings.firstByteMs): Promise<T> {
    return this.#withDeadline(deadlineMs, 'no answer', request);
  }

  /** The next step of a reply's body. No deadline runs between steps, so a slow reader causes no timeout. */
  receive<T>(step: Promise<T>): Promise<T> {
    return this.#withDeadline(this.settings.stallMs, 'no more of the body', step);
  }

  /** A body to send. Each slice renews the answer's deadline, so that a slow link is not mistaken for a dead one. */
  *slices(...parts: Uint8Array[]): Generator<Uint8Array> {
    for (const bytes of parts) {
      for (let at = 0; at < bytes.length; at += UPLOAD_SLICE_BYTES) {
        if (this.#stopTimer) this.#startTimer(this.settings.firstByteMs, 'no answer');
        yield bytes.subarray(at, at + UPLOAD_SLICE_BYTES);
      }
    }
  }

  async #withDeadline<T>(deadlineMs: number, timeoutReason: string, work: Promise<T>): Promise<T> {
    this.#startTimer(deadlineMs, timeoutReason);
    try {
      return await abortable(work, this.signal);
    } catch (error) {
      this.signal.throwIfAborted();
      throw fromNetworkError(this.settings, this.key, error);
    } finally {
      this.#stopTimer?.();
      this.#stopTimer = undefined;
    }
  }

  #startTimer(deadlineMs: number, timeoutReason: string): void {
    const { clock, location } = this.settings;
    this.#stopTimer?.();
    this.#stopTimer = clock.setTimer(() => {
      const detail = `${location} is unavailable: ${timeoutReason} within ${deadlineMs} ms`;
      this.abort(new RemoteUnavailableError(detail, { file: this.key }));
    }, deadlineMs);
  }
}
